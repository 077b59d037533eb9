"""A node's adjacency dictionary: expected O(1) insert, reweight and delete at any degree."""

from libc.string cimport memcpy, memset

from .memory cimport allocate, release
from .types cimport NO_MEMORY, OK


cdef Status move_to_block(Neighbours* entries, Side side, uint32_t capacity) noexcept nogil:
    cdef size_t words = <size_t>capacity * (4 if side == OUT else 3) + slot_count(capacity)
    cdef Neighbours moved = Neighbours(<double*>allocate(words, 4), entries.size, capacity, entries.total)
    cdef uint32_t position
    if moved.weights == NULL:
        return NO_MEMORY
    if entries.size:
        memcpy(moved.weights, entries.weights, entries.size * sizeof(double))
        memcpy(nodes_of(&moved), nodes_of(entries), entries.size * sizeof(node_t))
        if side == OUT:
            memcpy(uses_of(&moved), uses_of(entries), entries.size * sizeof(float))
    if capacity > LINEAR_LIMIT:
        memset(index_of(&moved, side), 0xFF, slot_count(capacity) * sizeof(uint32_t))
        for position in range(moved.size):
            slot_of(&moved, side, nodes_of(&moved)[position])[0] = position
    release(entries.weights)
    entries[0] = moved
    return OK


cdef Status neighbours_reserve(Neighbours* entries, Side side, uint32_t count) noexcept nogil:
    if count <= entries.capacity:
        return OK
    # Growing by an eighth keeps the memory per edge low. Most nodes of a log have one neighbour, so start at one.
    cdef uint32_t roomy = entries.capacity + entries.capacity // 8 + 2 if entries.capacity else 1
    return move_to_block(entries, side, max(count, roomy))


cdef void neighbours_shrink(Neighbours* entries, Side side) noexcept nogil:
    """Give back room that deletions left. If no smaller block can be had, the old one serves."""
    if entries.size == 0:
        release(entries.weights)
        entries[0] = Neighbours(NULL, 0, 0, 0)
    elif entries.size < entries.capacity // 3:
        move_to_block(entries, side, entries.size + entries.size // 4 + 1)


cdef void move_entry(Neighbours* entries, Side side, uint32_t source, uint32_t target) noexcept nogil:
    cdef node_t node = nodes_of(entries)[source]
    if entries.capacity > LINEAR_LIMIT:
        slot_of(entries, side, node)[0] = target
    nodes_of(entries)[target] = node
    entries.weights[target] = entries.weights[source]
    if side == OUT:
        uses_of(entries)[target] = uses_of(entries)[source]


cdef void neighbours_insert(
    Neighbours* entries, Side side, uint32_t position, node_t node, double weight, float uses
) noexcept nogil:
    """Into reserved room. An entry at `position` goes to the end, which exactly undoes `neighbours_remove`."""
    if position != entries.size:
        move_entry(entries, side, position, entries.size)
    entries.size += 1
    nodes_of(entries)[position] = node
    entries.weights[position] = weight
    if side == OUT:
        uses_of(entries)[position] = uses
    if entries.capacity > LINEAR_LIMIT:
        slot_of(entries, side, node)[0] = position


cdef void unlink(Neighbours* entries, Side side, node_t node) noexcept nogil:
    """Take `node` out of the index, shifting the rest of its run back so that no tombstones pile up."""
    cdef uint32_t* index = index_of(entries, side)
    cdef uint64_t slots = slot_count(entries.capacity)
    cdef uint64_t hole = slot_of(entries, side, node) - index
    cdef uint64_t home, slot = (hole + 1) % slots
    while index[slot] != ABSENT:
        home = home_slot(nodes_of(entries)[index[slot]], <uint32_t>slots)
        if (slot + slots - home) % slots >= (slot + slots - hole) % slots:
            index[hole] = index[slot]
            hole = slot
        slot = (slot + 1) % slots
    index[hole] = ABSENT


cdef void neighbours_remove(Neighbours* entries, Side side, uint32_t position) noexcept nogil:
    """The last entry takes its place."""
    if entries.capacity > LINEAR_LIMIT:
        unlink(entries, side, nodes_of(entries)[position])
    entries.size -= 1
    if position != entries.size:
        move_entry(entries, side, entries.size, position)


cdef void neighbours_resum(Neighbours* entries) noexcept nogil:
    cdef double total = 0
    cdef uint32_t position
    for position in range(entries.size):
        total += entries.weights[position]
    entries.total = total
