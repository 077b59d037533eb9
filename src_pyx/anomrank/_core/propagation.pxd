from .edges cimport Update
from .graph cimport Graph
from .lane cimport Lane
from .memory cimport Vector
from .types cimport IN, OUT, Poll, Status


# A forward score flows along the edges, and a reversed one against them.
cdef enum:
    FORWARD_S = 0
    FORWARD_W = 1
    REVERSED_S = 2
    REVERSED_W = 3
    KINDS = 4


cdef struct Weight:
    double total  # of the whole graph
    double peak  # the most that it has been since the lanes were last rebuilt


# The scores that are kept up to date as the graph changes. There may be none.
cdef struct Propagation:
    Lane lanes[4]  # the first `count` are in use
    int kinds[4]  # of those lanes
    int count
    double damping
    double tolerance
    Weight weight
    Weight saved_weight

cdef Status propagation_keep(Propagation* propagation, Graph* graph, int kind) noexcept nogil
cdef void propagation_free(Propagation* propagation) noexcept nogil
cdef Status propagation_reserve(Propagation* propagation, const Graph* graph) noexcept nogil
cdef void propagation_reset_nodes(Propagation* propagation, const Vector* nodes, bint present) noexcept nogil
cdef void propagation_begin(Propagation* propagation) noexcept nogil
cdef void propagation_rollback(Propagation* propagation) noexcept nogil
cdef Status propagation_prepare(Propagation* propagation, const Update* update) noexcept nogil
cdef void propagation_shift(Propagation* propagation, const Update* update) noexcept nogil
cdef Status propagation_settle(Propagation* propagation, const Graph* graph, Poll poll) noexcept nogil
cdef void propagation_rebuild(Propagation* propagation, const Graph* graph) noexcept nogil
cdef void propagation_clear_drift(Propagation* propagation, Graph* graph) noexcept nogil
cdef Status propagation_scores(
    const Propagation* propagation, const Graph* graph, int kind, double* scores, Poll poll
) noexcept nogil


cdef inline int side_of_kind(int kind) noexcept nogil:
    """The end of an edge that gives score to the other."""
    return OUT if kind == FORWARD_S or kind == FORWARD_W else IN


cdef inline bint is_weighted(int kind) noexcept nogil:
    return kind == FORWARD_W or kind == REVERSED_W


cdef inline const Lane* lane_of_kind(const Propagation* propagation, int kind) noexcept nogil:
    """NULL if that score is not kept up to date."""
    cdef int lane
    for lane in range(propagation.count):
        if propagation.kinds[lane] == kind:
            return &propagation.lanes[lane]
    return NULL
