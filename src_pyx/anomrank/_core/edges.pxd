from libc.stdint cimport uint32_t, uint64_t

from .memory cimport Aligned
from .stats cimport EdgeStats
from .types cimport Status, pair_t


cdef struct Edge:
    pair_t pair
    double weight
    EdgeStats stats


# A weight to add to a pair; a negative one deletes.
cdef struct Change:
    pair_t pair
    double weight


# All edges in one dense array, and a hash index of their positions. Their order depends on no hash or capacity.
cdef struct Edges:
    Aligned table
    uint32_t size
    uint32_t mask  # the length of the index, less 1
    uint32_t* index  # linear probing, at most half full; an entry is a position, with bits of the hash above `mask`
    uint64_t seed

cdef void edges_free(Edges* edges) noexcept nogil
cdef Status edges_reserve(Edges* edges, size_t count) noexcept nogil
cdef void edges_shrink(Edges* edges) noexcept nogil
cdef uint32_t edges_find(const Edges* edges, pair_t pair) noexcept nogil
cdef Status edges_open(Edges* edges, const Change* changes, size_t count, uint32_t* positions) noexcept nogil
cdef void edges_remove(Edges* edges, uint32_t position) noexcept nogil


cdef inline Edge* edge_at(const Edges* edges, size_t position) noexcept nogil:
    return <Edge*>edges.table.items + position
