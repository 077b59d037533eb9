from libc.stdint cimport uint32_t

from .edges cimport Edges, Update
from .memory cimport Vector
from .types cimport Status, node_t


# One node's edges on one side. One block holds two dense columns, weights and then nodes.
cdef struct Neighbours:
    double* weights
    uint32_t size
    uint32_t capacity
    double total


# Every node's neighbours on one side, derived from the table of edges.
cdef struct Adjacency:
    Vector lists  # Neighbours, by node
    Vector places  # by position in the table: where that edge is in its node's list
    int side
    bint built

cdef void adjacency_free(Adjacency* adjacency) noexcept nogil
cdef Status adjacency_build(
    Adjacency* adjacency, int side, const Edges* edges, size_t nodes, const uint32_t* places
) noexcept nogil
cdef Status adjacency_reserve(Adjacency* adjacency, size_t nodes, size_t edges) noexcept nogil
cdef Status adjacency_make_room(Adjacency* adjacency, const Update* update) noexcept nogil
cdef void adjacency_apply(Adjacency* adjacency, const Edges* edges, const Update* update) noexcept nogil
cdef void adjacency_undo(Adjacency* adjacency, const Edges* edges, const Update* update) noexcept nogil
cdef void adjacency_shrink(Adjacency* adjacency, node_t node) noexcept nogil
cdef void adjacency_scale(Adjacency* adjacency, double factor) noexcept nogil


cdef inline Neighbours* neighbours_of(const Adjacency* adjacency, node_t node) noexcept nogil:
    return <Neighbours*>adjacency.lists.items + node


cdef inline node_t* nodes_of(const Neighbours* neighbours) noexcept nogil:
    return <node_t*>(neighbours.weights + neighbours.capacity)


cdef inline uint32_t* places_of(const Adjacency* adjacency) noexcept nogil:
    return <uint32_t*>adjacency.places.items
