from libc.stdint cimport uint32_t, uint64_t

from .names cimport Key, Names
from .neighbours cimport Neighbours
from .types cimport Status, node_t


# An undirected graph holds each edge as two out-edges, and its two sides are one array.
cdef struct Graph:
    Names names
    Neighbours* sides[2]
    uint32_t capacity
    bint directed
    uint64_t edges


# An edge as it was found: enough to change it without a second search, and to put it back.
cdef struct Edge:
    node_t ends[2]  # source, destination
    uint32_t positions[2]  # among the source's out-edges and the destination's in-edges
    double totals[2]
    double weight  # zero if there is no such edge
    float uses

cdef void graph_init(Graph* graph, bint directed) noexcept nogil
cdef void graph_free(Graph* graph) noexcept nogil
cdef Status graph_reserve(Graph* graph, size_t nodes) noexcept nogil
cdef node_t graph_add_node(Graph* graph, Key name) noexcept nogil
cdef void graph_find(const Graph* graph, node_t src, node_t dst, Edge* edge) noexcept nogil
cdef Status graph_set(Graph* graph, const Edge* edge, double weight, float uses) noexcept nogil
cdef void graph_undo(Graph* graph, const Edge* edge) noexcept nogil
cdef void graph_shrink(Graph* graph, const Edge* edge) noexcept nogil
cdef void graph_halve(Graph* graph, float fewest_uses) noexcept nogil
cdef double graph_resum(Graph* graph) noexcept nogil
