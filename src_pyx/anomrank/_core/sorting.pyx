"""Sorts a window's changes by pair: all of them by source, and then each source's by destination.

In a stream with few repeats most sources have one change, so the second step has little to do.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .edges cimport Change
from .memory cimport vector_reserve
from .types cimport IN, NO_MEMORY, OK, OUT, end_of

cdef enum:
    FEW_CHANGES = 40  # up to here, sorting by insertion is faster
    WIDEST_DIGIT = 12  # in bits
    ID_BITS = 32


cdef void insertion_sort(Change* changes, size_t count) noexcept nogil:
    cdef size_t row, hole
    cdef Change moving
    for row in range(1, count):
        if changes[row - 1].pair <= changes[row].pair:
            continue
        moving = changes[row]
        hole = row
        while hole and changes[hole - 1].pair > moving.pair:
            changes[hole] = changes[hole - 1]
            hole -= 1
        changes[hole] = moving


cdef inline int bit_length(uint64_t value) noexcept nogil:
    cdef int bits = 0
    while value:
        value >>= 1
        bits += 1
    return bits


cdef void sort_by_digit(const Change* source, Change* target, size_t count, int shift, int bits) noexcept nogil:
    """Changes with the same digit keep their order."""
    cdef uint32_t starts[1 << WIDEST_DIGIT]
    cdef size_t row, digit, mask = (<size_t>1 << bits) - 1
    cdef uint32_t size, total = 0
    memset(starts, 0, (mask + 1) * sizeof(uint32_t))
    for row in range(count):
        starts[(source[row].pair >> shift) & mask] += 1
    for digit in range(mask + 1):
        size = starts[digit]
        starts[digit] = total
        total += size
    for row in range(count):
        digit = (source[row].pair >> shift) & mask
        target[starts[digit]] = source[row]
        starts[digit] += 1


cdef void sort_by_end(Change* changes, Change* spare, size_t count, int side) noexcept nogil:
    """Sort by the ids on one side, in as few digits as suit the number of changes."""
    cdef uint64_t varying = 0  # the bits in which some two pairs differ
    cdef size_t row
    for row in range(count):
        varying |= changes[row].pair ^ changes[0].pair
    cdef int first_bit = ID_BITS if side == OUT else 0
    cdef int bits = bit_length(end_of(varying, side))
    cdef int widest = min(bit_length(count), <int>WIDEST_DIGIT)
    cdef int width, digits = (bits + widest - 1) // widest
    cdef Change* source = changes
    cdef Change* target = spare
    while digits:
        width = bits // digits
        sort_by_digit(source, target, count, first_bit, width)
        source, target = target, source
        first_bit += width
        bits -= width
        digits -= 1
    if source != changes:
        memcpy(changes, source, count * sizeof(Change))


cdef inline bint same_source(const Change* first, const Change* second) noexcept nogil:
    return end_of(first.pair, OUT) == end_of(second.pair, OUT)


cdef void sort_long_runs(Change* changes, Change* spare, size_t count) noexcept nogil:
    """Of changes sorted by source, sort those of each source that has many. Such a run shows without a visit to all."""
    cdef size_t first, stop, row = 0
    cdef size_t stride = FEW_CHANGES // 2
    while row + stride < count:
        stop = row + stride
        if same_source(&changes[row], &changes[stop]):
            first = row
            while first and same_source(&changes[row], &changes[first - 1]):
                first -= 1
            while stop < count and same_source(&changes[row], &changes[stop]):
                stop += 1
            if stop - first > FEW_CHANGES:
                sort_by_end(changes + first, spare, stop - first, IN)
        row = stop


cdef Status sort_changes(Vector* changes, Vector* spare) noexcept nogil:
    cdef Change* items = <Change*>changes.items
    if changes.size > FEW_CHANGES:
        if changes.size >> 32 or vector_reserve(spare, changes.size, sizeof(Change)):
            return NO_MEMORY
        sort_by_end(items, <Change*>spare.items, changes.size, OUT)
        sort_long_runs(items, <Change*>spare.items, changes.size)
    insertion_sort(items, changes.size)  # no change is now more than a few places from its own
    return OK
