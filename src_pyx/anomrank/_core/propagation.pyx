"""Moves all the lanes of a graph together, and solves a score that has no lane when someone asks for it."""

from libc.math cimport fabs
from libc.string cimport memset

from .adjacency cimport Adjacency, adjacency_build, adjacency_free, adjacency_scale, neighbours_of
from .graph cimport graph_list, listed_side
from .lane cimport (
    lane_begin,
    lane_free,
    lane_init,
    lane_prepare,
    lane_rebuild,
    lane_reserve,
    lane_reset_node,
    lane_rollback,
    lane_settle,
    lane_shift,
)
from .types cimport NO_MEMORY, OK, SIDES, end_of, node_t, opposite

cdef double DRIFT = 2.0 ** -46  # bounds the rounding that weight leaves in the scores, as a share of that weight
cdef double LOOSEST_SOLVE = 1e-6  # the tolerance of a score that is solved on request, unless the lanes' is finer


cdef Status propagation_keep(Propagation* propagation, Graph* graph, int kind) noexcept nogil:
    """Keep this score up to date from now on. The graph must still be empty."""
    cdef int side = listed_side(graph, side_of_kind(kind))
    if lane_of_kind(propagation, kind) != NULL:
        return OK
    if graph_list(graph, side):
        return NO_MEMORY
    cdef Lane* lane = &propagation.lanes[propagation.count]
    lane_init(lane, &graph.sides[side], is_weighted(kind), propagation.damping, propagation.tolerance)
    propagation.kinds[propagation.count] = kind
    propagation.count += 1
    return OK


cdef void propagation_free(Propagation* propagation) noexcept nogil:
    cdef int lane
    for lane in range(propagation.count):
        lane_free(&propagation.lanes[lane])


cdef Status propagation_reserve(Propagation* propagation, const Graph* graph) noexcept nogil:
    cdef int lane
    for lane in range(propagation.count):
        if propagation.lanes[lane].capacity < graph.names.end:
            if lane_reserve(&propagation.lanes[lane], graph.names.end + graph.names.end // 8):
                return NO_MEMORY
    return OK


cdef void propagation_reset_nodes(Propagation* propagation, const Vector* nodes, bint present) noexcept nogil:
    """For nodes that have just been added to the graph, or taken out of it."""
    cdef const node_t* ids = <const node_t*>nodes.items
    cdef size_t row
    cdef int lane
    for lane in range(propagation.count):
        for row in range(nodes.size):
            if ids[row] < propagation.lanes[lane].capacity:
                lane_reset_node(&propagation.lanes[lane], ids[row], present)


cdef void propagation_begin(Propagation* propagation) noexcept nogil:
    """Journal changes from here on, for `propagation_rollback`."""
    cdef int lane
    propagation.saved_weight = propagation.weight
    for lane in range(propagation.count):
        lane_begin(&propagation.lanes[lane])


cdef void propagation_rollback(Propagation* propagation) noexcept nogil:
    cdef int lane
    propagation.weight = propagation.saved_weight
    for lane in range(propagation.count):
        lane_rollback(&propagation.lanes[lane])


cdef inline double change_for(const Lane* lane, const Update* update) noexcept nogil:
    """ScoreW follows an edge's weight, and ScoreS only whether it is there."""
    if lane.weighted:
        return update.after - update.before
    return <int>(update.after != 0) - <int>(update.before != 0)


cdef Status propagation_prepare(Propagation* propagation, const Update* update) noexcept nogil:
    """Call before the update reaches the lists of neighbours; then `propagation_shift` cannot fail."""
    cdef Lane* lane
    cdef double change
    cdef int number
    for number in range(propagation.count):
        lane = &propagation.lanes[number]
        change = change_for(lane, update)
        if change != 0 and lane_prepare(lane, end_of(update.pair, lane.adjacency.side), change):
            return NO_MEMORY
    return OK


cdef void propagation_shift(Propagation* propagation, const Update* update) noexcept nogil:
    """Call once the update is in the lists of neighbours."""
    cdef Lane* lane
    cdef double change
    cdef int number, side
    for number in range(propagation.count):
        lane = &propagation.lanes[number]
        side = lane.adjacency.side
        change = change_for(lane, update)
        if change != 0:
            lane_shift(lane, end_of(update.pair, side), end_of(update.pair, opposite(side)), change)
    propagation.weight.total += update.after - update.before
    propagation.weight.peak = max(propagation.weight.peak, propagation.weight.total)


cdef Status propagation_settle(Propagation* propagation, const Graph* graph, Poll poll) noexcept nogil:
    cdef Status status
    cdef int lane
    for lane in range(propagation.count):
        status = lane_settle(&propagation.lanes[lane], graph, poll)
        if status != OK:
            return status
    return OK


cdef void propagation_rebuild(Propagation* propagation, const Graph* graph) noexcept nogil:
    """Call after the graph has changed behind the lanes' backs. Cannot fail."""
    cdef double total = 0
    cdef node_t node
    cdef int lane
    if propagation.count == 0:
        return
    for node in range(graph.names.end):
        total += neighbours_of(propagation.lanes[0].adjacency, node).total
    propagation.weight = Weight(total, total)
    for lane in range(propagation.count):
        lane_rebuild(&propagation.lanes[lane], graph, NULL)


cdef void propagation_clear_drift(Propagation* propagation, Graph* graph) noexcept nogil:
    """When nearly all weight has been deleted, the rounding that it left could outgrow the tolerance. Start afresh."""
    cdef node_t node
    cdef int lane, side
    if propagation.count == 0:
        return
    if DRIFT * propagation.weight.peak <= propagation.tolerance * fabs(propagation.weight.total):
        return
    for side in range(SIDES):
        adjacency_scale(&graph.sides[side], 1)
    for lane in range(propagation.count):
        for node in range(graph.names.end):
            propagation.lanes[lane].cells[node].rate = 0
    propagation_rebuild(propagation, graph)


cdef void copy_scores(const Lane* lane, const Graph* graph, double* scores) noexcept nogil:
    cdef node_t node
    for node in range(graph.names.end):
        scores[node] = max(lane.cells[node].score, 0)


cdef Status propagation_scores(
    const Propagation* propagation, const Graph* graph, int kind, double* scores, Poll poll
) noexcept nogil:
    """Write the unscaled score of every id, changing nothing.

    A score without a lane is solved on lists of neighbours made for the purpose. The graph's own, if it has any, are
    in an order that depends on when they were first asked for, and that would show in the last bits.
    """
    cdef const Lane* kept = lane_of_kind(propagation, kind)
    if kept != NULL:
        copy_scores(kept, graph, scores)
        return OK
    cdef Adjacency adjacency
    cdef Lane lane
    memset(&adjacency, 0, sizeof(Adjacency))
    lane_init(&lane, &adjacency, is_weighted(kind), propagation.damping, min(propagation.tolerance, LOOSEST_SOLVE))
    cdef Status status = adjacency_build(&adjacency, side_of_kind(kind), &graph.edges, graph.names.end, NULL)
    if status == OK:
        status = lane_reserve(&lane, graph.names.end)
    if status == OK:
        status = lane_rebuild(&lane, graph, poll)
    if status == OK:
        copy_scores(&lane, graph, scores)
    lane_free(&lane)
    adjacency_free(&adjacency)
    return status
