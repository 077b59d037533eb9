"""Sorts a window's changes by pair, in a few passes over them."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from .edges cimport Change
from .memory cimport vector_reserve
from .types cimport IN, NO_MEMORY, OK, OUT, end_of, node_t

cdef enum:
    FEW_CHANGES = 48  # up to here, sorting by insertion is faster
    WIDEST_DIGIT = 12  # in bits
    ID_BITS = 32


cdef void insertion_sort(Change* changes, size_t count) noexcept nogil:
    cdef size_t row, hole
    cdef Change moving
    for row in range(1, count):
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


cdef void sort_by_end(Vector* changes, Vector* spare, node_t varying, int first_bit) noexcept nogil:
    """Sort by the id that starts at `first_bit` of the pair, in as few digits as suit the number of changes."""
    cdef size_t count = changes.size
    cdef int bits = bit_length(varying)
    cdef int widest = min(bit_length(count), <int>WIDEST_DIGIT)
    cdef int width, digits = (bits + widest - 1) // widest
    while digits:
        width = bits // digits
        sort_by_digit(<const Change*>changes.items, <Change*>spare.items, count, first_bit, width)
        changes[0], spare[0] = spare[0], changes[0]
        changes.size = count
        first_bit += width
        bits -= width
        digits -= 1


cdef Status sort_changes(Vector* changes, Vector* spare) noexcept nogil:
    """The two vectors may trade their blocks."""
    cdef Change* items = <Change*>changes.items
    cdef uint64_t varying = 0  # the bits in which some two pairs differ
    cdef size_t row
    if changes.size <= FEW_CHANGES:
        insertion_sort(items, changes.size)
        return OK
    if changes.size >> 32 or vector_reserve(spare, changes.size, sizeof(Change)):
        return NO_MEMORY
    for row in range(changes.size):
        varying |= items[row].pair ^ items[0].pair
    sort_by_end(changes, spare, end_of(varying, IN), 0)
    sort_by_end(changes, spare, end_of(varying, OUT), ID_BITS)
    return OK
