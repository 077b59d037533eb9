"""Applies a window's changes to the table of edges.

On a large graph the time goes to waiting for memory. So each edge is visited once, and the wait for later edges
overlaps the work on this one.
"""

from libc.math cimport fabs, floor

from .edges cimport Change, Edge, Edges, edge_at, edges_open, edges_prefetch_edge, edges_prefetch_index, edges_reserve
from .measures cimport learn_pair
from .types cimport BELOW_ZERO, FAR, INTERRUPTED, NO_MEMORY, OK, interrupted
from .unit cimport size_of

cdef double ROUNDING = 1e-9  # what deletions leave of a fractional weight is zero if under this share of it
cdef double EXACT_COUNTS = 2.0 ** 53


cdef double after_deleting(double gross, double deleted, bint fading) noexcept nogil:
    """What is left of a weight; below zero if the deletion must be refused."""
    cdef double left = gross - deleted
    # Counts are exact. A fraction may carry the rounding of sums far larger than it now is.
    cdef bint counts = gross < EXACT_COUNTS and gross == floor(gross) and left == floor(left)
    cdef double rounding = 0 if counts else ROUNDING * gross
    if left > rounding:
        return left
    # Under decay a caller cannot know how much is left, so deleting too much just removes the edge.
    return left if left < -rounding and not fading else 0


cdef inline void learn(Edge* edge, Update* update, const Terms* terms) noexcept nogil:
    """Count a change of weight into the edge's past."""
    cdef double change = (update.after - update.before) / terms.scale
    if terms.unit != NULL:
        if terms.unit.reference == 0:
            terms.unit.reference = fabs(change)
        update.size = size_of(terms.unit, change)
        if change > 0:
            learn_pair(&edge.stats, update.size, edge.stats.uses * <float>(1 / terms.scale), terms.window)
    if change > 0:
        edge.stats.uses += <float>terms.scale


cdef Status weights_update(Graph* graph, Window* window, Terms terms, Poll poll, Update* refused) noexcept nogil:
    """List one update for each pair. After a failure, those that are listed are all that was done to old edges."""
    cdef const Change* changes = <const Change*>window.changes.items
    cdef Update* update = <Update*>window.updates.items
    cdef size_t row = 0, rows = window.changes.size, weightless = 0
    cdef double added, deleted
    cdef Status status = OK
    cdef Edge* edge
    if edges_reserve(&graph.edges, graph.edges.size + rows):
        return NO_MEMORY
    cdef Edges edges = graph.edges  # a copy, which the compiler can keep in registers
    while row < rows and status == OK:
        if row + 2 * FAR < rows:
            edges_prefetch_index(&edges, changes[row + 2 * FAR].pair)
        if row + FAR < rows:
            edges_prefetch_edge(&edges, changes[row + FAR].pair)
        update.pair = changes[row].pair
        # A pair has at most two additions and two deletions here, and a sum of two does not depend on their order.
        added = deleted = 0
        while row < rows and changes[row].pair == update.pair:
            if changes[row].weight >= 0:
                added += changes[row].weight
            else:
                deleted -= changes[row].weight
            row += 1
        update.position = edges_open(&edges, update.pair)
        edge = edge_at(&edges, update.position)
        update.past = edge.stats
        update.before = edge.weight
        update.after = edge.weight + added * terms.scale
        if deleted != 0:
            update.after = after_deleting(update.after, deleted * terms.scale, terms.fading)
            if update.after < 0:
                refused[0] = update[0]
                status = BELOW_ZERO
                break
        edge.weight = update.after
        if update.after != update.before:
            learn(edge, update, &terms)
        weightless += update.after == 0
        if interrupted(poll, update - <Update*>window.updates.items):
            status = INTERRUPTED
        update += 1
    window.updates.size = update - <Update*>window.updates.items
    graph.edges.size = edges.size
    graph.weightless = weightless
    return status
