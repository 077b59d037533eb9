from libc.stdint cimport int64_t, uint32_t

from .adjacency cimport Adjacency
from .graph cimport Graph
from .memory cimport Vector
from .types cimport Poll, Status, node_t


# All that a visit to a node touches, in half a cache line.
cdef struct Cell:
    double score  # unscaled: the node's own share plus all that its neighbours have passed to it
    double rate  # how much of its score it has passed on, for each unit of its edges' weight
    double span  # the weight of its edges; their number for ScoreS
    uint32_t stamp  # equal to the lane's once the cell is in the journal
    node_t next  # in the queue of nodes to push; ABSENT if not in it


# One PageRank score, ScoreS or ScoreW, that flows along one side of the graph.
cdef struct Lane:
    Cell* cells
    uint32_t capacity
    const Adjacency* adjacency
    bint weighted
    double damping
    double slack  # the share of its score that a node may hold back
    double edge_slack  # and what it may hold back besides, for each unit of its span
    node_t head
    node_t tail
    int64_t until_poll
    uint32_t stamp  # zero if changes are not journalled
    Vector journal
    double saved_edge_slack

cdef void lane_init(
    Lane* lane, const Adjacency* adjacency, bint weighted, double damping, double tolerance
) noexcept nogil
cdef void lane_free(Lane* lane) noexcept nogil
cdef Status lane_reserve(Lane* lane, uint32_t nodes) noexcept nogil
cdef void lane_reset_node(Lane* lane, node_t node, bint present) noexcept nogil
cdef void lane_begin(Lane* lane) noexcept nogil
cdef void lane_rollback(Lane* lane) noexcept nogil
cdef Status lane_prepare(Lane* lane, node_t giver, double change) noexcept nogil
cdef void lane_shift(Lane* lane, node_t giver, node_t taker, double change) noexcept nogil
cdef Status lane_settle(Lane* lane, const Graph* graph, Poll poll) noexcept nogil
cdef Status lane_rebuild(Lane* lane, const Graph* graph, Poll poll) noexcept nogil
cdef void lane_measure(Lane* lane, const Graph* graph) noexcept nogil
