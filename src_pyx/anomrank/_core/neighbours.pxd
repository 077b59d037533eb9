from libc.stdint cimport uint32_t, uint64_t

from .types cimport ABSENT, OUT, Side, Status, node_t, prefetch


# One node's dictionary from neighbour to weight. One block holds dense columns, so a scan reads only what it needs:
# weights, nodes, uses (out-edges only) and, past LINEAR_LIMIT entries, a hash index of positions.
cdef struct Neighbours:
    double* weights
    uint32_t size
    uint32_t capacity
    double total

cdef enum:
    LINEAR_LIMIT = 32

cdef Status neighbours_reserve(Neighbours* entries, Side side, uint32_t count) noexcept nogil
cdef void neighbours_shrink(Neighbours* entries, Side side) noexcept nogil
cdef void neighbours_insert(
    Neighbours* entries, Side side, uint32_t position, node_t node, double weight, float uses
) noexcept nogil
cdef void neighbours_remove(Neighbours* entries, Side side, uint32_t position) noexcept nogil
cdef void neighbours_resum(Neighbours* entries) noexcept nogil


cdef inline node_t* nodes_of(const Neighbours* entries) noexcept nogil:
    return <node_t*>(entries.weights + entries.capacity)


cdef inline float* uses_of(const Neighbours* entries) noexcept nogil:
    """In how many windows each out-edge gained weight."""
    return <float*>(nodes_of(entries) + entries.capacity)


cdef inline uint32_t* index_of(const Neighbours* entries, Side side) noexcept nogil:
    return nodes_of(entries) + <size_t>entries.capacity * (2 if side == OUT else 1)


cdef inline uint32_t slot_count(uint32_t capacity) noexcept nogil:
    return capacity + capacity // 2 if capacity > LINEAR_LIMIT else 0


cdef inline uint32_t home_slot(node_t node, uint32_t slots) noexcept nogil:
    return <uint32_t>((node * 0x9E3779B97F4A7C15ULL >> 32) * <uint64_t>slots >> 32)


cdef inline uint32_t* slot_of(const Neighbours* entries, Side side, node_t node) noexcept nogil:
    """The index slot that holds `node`'s position, or the empty one where it would go."""
    cdef uint32_t* index = index_of(entries, side)
    cdef uint32_t slots = slot_count(entries.capacity), slot = home_slot(node, slots)
    while index[slot] != ABSENT and nodes_of(entries)[index[slot]] != node:
        slot = slot + 1 if slot + 1 < slots else 0
    return &index[slot]


cdef inline void neighbours_prefetch(const Neighbours* entries, Side side, node_t node) noexcept nogil:
    """Prepare for finding `node`, and for adding it."""
    if entries.capacity > LINEAR_LIMIT:
        prefetch(index_of(entries, side) + home_slot(node, slot_count(entries.capacity)))
    elif entries.capacity:
        prefetch(nodes_of(entries))
        prefetch(entries.weights)
    if entries.size < entries.capacity:
        prefetch(entries.weights + entries.size)
        prefetch(uses_of(entries) + entries.size if side == OUT else <float*>nodes_of(entries) + entries.size)


cdef inline uint32_t neighbours_find(const Neighbours* entries, Side side, node_t node) noexcept nogil:
    cdef uint32_t position
    if entries.capacity > LINEAR_LIMIT:
        return slot_of(entries, side, node)[0]
    for position in range(entries.size):
        if nodes_of(entries)[position] == node:
            return position
    return ABSENT
