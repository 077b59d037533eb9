from .adjacency cimport Adjacency
from .edges cimport Edges
from .names cimport Names
from .nodes cimport Nodes
from .types cimport OUT, Status, node_t, pair_t


# An undirected graph holds each edge as two directed ones, and has lists of neighbours only for the side OUT.
cdef struct Graph:
    Names names
    Nodes nodes
    Edges edges
    size_t weightless  # edges of the table that weigh nothing; there are none between windows
    Adjacency sides[2]
    bint directed

cdef void graph_init(Graph* graph, bint directed) noexcept nogil
cdef void graph_free(Graph* graph) noexcept nogil
cdef Status graph_list(Graph* graph, int side) noexcept nogil
cdef double graph_edge_weight(const Graph* graph, node_t src, node_t dst) noexcept nogil
cdef void graph_discard(Graph* graph, pair_t pair) noexcept nogil
cdef void graph_halve(Graph* graph, float fewest_uses) noexcept nogil


cdef inline size_t graph_edge_count(const Graph* graph) noexcept nogil:
    return graph.edges.size - graph.weightless


cdef inline int listed_side(const Graph* graph, int side) noexcept nogil:
    """The side whose lists of neighbours serve for `side`."""
    return side if graph.directed else OUT
