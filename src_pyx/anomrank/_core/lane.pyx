"""Incremental PageRank: the paper's Lemmas 1 and 2, with what is not yet spread carried forward.

A lane keeps `score[v] = own[v] + damping * sum(rate[u] * weight(u, v))` true at all times; `own` is 1 for ScoreS and
the node's span for ScoreW. It is the exact solution when `rate * span = score` everywhere. The gap is the residual, and
the L1 error is at most `damping / (1 - damping)` times its norm. Pushing a node closes its gap.
"""

from libc.math cimport fabs
from libc.string cimport memset

from .adjacency cimport Neighbours, neighbours_of, nodes_of
from .graph cimport graph_edge_count
from .memory cimport release, resize, vector_clear, vector_free, vector_reserve
from .names cimport names_has
from .types cimport ABSENT, CACHED_NODES, FAR, INTERRUPTED, NO_MEMORY, OK, prefetch

cdef enum:
    VISITS_BETWEEN_POLLS = 1 << 22

# An edge that would briefly carry this many times its node's score would leave rounding errors behind.
cdef double LARGEST_OVERSHOOT = 1024


cdef struct Saved:
    Cell cell
    node_t node


cdef void lane_init(
    Lane* lane, const Adjacency* adjacency, bint weighted, double damping, double tolerance
) noexcept nogil:
    memset(lane, 0, sizeof(Lane))
    lane.adjacency = adjacency
    lane.weighted = weighted
    lane.damping = damping
    # Scaling to a sum of 1 can double the error. ScoreS spends half of the rest on `edge_slack`.
    lane.slack = max(tolerance * (1 - damping) / (damping * (2 if weighted else 4)), 1e-15)
    lane.slack = min(lane.slack, 0.5)
    lane.head = lane.tail = ABSENT


cdef void lane_free(Lane* lane) noexcept nogil:
    release(lane.cells)
    vector_free(&lane.journal)
    lane.cells = NULL
    lane.capacity = 0


cdef Status lane_reserve(Lane* lane, uint32_t nodes) noexcept nogil:
    cdef node_t node
    if nodes > lane.capacity:
        if resize(<void**>&lane.cells, nodes, sizeof(Cell)):
            return NO_MEMORY
        for node in range(lane.capacity, nodes):
            lane_reset_node(lane, node, False)
        lane.capacity = nodes
    return OK


cdef void lane_reset_node(Lane* lane, node_t node, bint present) noexcept nogil:
    lane.cells[node] = Cell(present and not lane.weighted, 0, 0, 0, ABSENT)


cdef void lane_begin(Lane* lane) noexcept nogil:
    """Journal changes from here on, so that `lane_rollback` can return to this point."""
    cdef node_t node
    vector_clear(&lane.journal)
    lane.saved_edge_slack = lane.edge_slack
    lane.stamp += 1
    if lane.stamp == 0:
        for node in range(lane.capacity):
            lane.cells[node].stamp = 0
        lane.stamp = 1


cdef void lane_rollback(Lane* lane) noexcept nogil:
    cdef Saved* saved = <Saved*>lane.journal.items
    cdef size_t entry
    while lane.head != ABSENT:
        dequeue(lane)
    for entry in range(lane.journal.size):
        lane.cells[saved[entry].node] = saved[entry].cell
        lane.cells[saved[entry].node].next = ABSENT
    lane.journal.size = 0
    lane.edge_slack = lane.saved_edge_slack


cdef inline Status reserve_journal(Lane* lane, size_t more) noexcept nogil:
    if lane.stamp == 0 or lane.journal.size + more <= lane.journal.capacity:
        return OK
    return vector_reserve(&lane.journal, lane.journal.size + more, sizeof(Saved))


cdef inline Cell* edit(Lane* lane, node_t node) noexcept nogil:
    cdef Cell* cell = &lane.cells[node]
    if lane.stamp != 0 and cell.stamp != lane.stamp:
        (<Saved*>lane.journal.items)[lane.journal.size] = Saved(cell[0], node)
        lane.journal.size += 1
        cell.stamp = lane.stamp
    return cell


cdef inline bint is_due(const Cell* cell, double slack, double edge_slack) noexcept nogil:
    cdef double residual = fabs(cell.score - cell.rate * cell.span)
    return (residual > slack * fabs(cell.score) + edge_slack * cell.span) & (cell.span != 0)


cdef inline void enqueue(Lane* lane, node_t node) noexcept nogil:
    if lane.head == ABSENT:
        lane.head = node
    else:
        lane.cells[lane.tail].next = node
    lane.cells[node].next = lane.tail = node  # the last in the queue points to itself


cdef inline node_t dequeue(Lane* lane) noexcept nogil:
    cdef node_t node = lane.head
    lane.head = ABSENT if node == lane.tail else lane.cells[node].next
    lane.cells[node].next = ABSENT
    return node


cdef inline void enqueue_if_due(Lane* lane, node_t node) noexcept nogil:
    if is_due(&lane.cells[node], lane.slack, lane.edge_slack) & (lane.cells[node].next == ABSENT):
        enqueue(lane, node)


cdef Status set_rate(Lane* lane, node_t node, double rate) noexcept nogil:
    """Change what a node passes on, and tell its neighbours. This loop is where propagation spends its time."""
    cdef const Neighbours* entries = neighbours_of(lane.adjacency, node)
    cdef uint32_t position, size = entries.size
    if reserve_journal(lane, <size_t>size + 1):
        return NO_MEMORY
    cdef Cell* cell = edit(lane, node)
    cdef double step = lane.damping * (rate - cell.rate), slack = lane.slack, edge_slack = lane.edge_slack
    cdef const node_t* nodes = nodes_of(entries)
    cdef const double* weights = entries.weights if lane.weighted else NULL
    cell.rate = rate
    for position in range(size):
        if position + FAR < size:
            prefetch(&lane.cells[nodes[position + FAR]])
        cell = edit(lane, nodes[position])
        cell.score += step * weights[position] if weights != NULL else step
        if is_due(cell, slack, edge_slack) & (cell.next == ABSENT):
            enqueue(lane, nodes[position])
    lane.until_poll -= size
    return OK


cdef Status lane_prepare(Lane* lane, node_t giver, double change) noexcept nogil:
    """Call before an edge of `giver` changes in the graph; then `lane_shift` cannot fail."""
    cdef Cell* cell = &lane.cells[giver]
    if cell.rate * change > LARGEST_OVERSHOOT * (fabs(cell.score) + change) and set_rate(lane, giver, 0):
        return NO_MEMORY
    return reserve_journal(lane, 2)


cdef inline double span_of(const Lane* lane, node_t node) noexcept nogil:
    cdef const Neighbours* entries = neighbours_of(lane.adjacency, node)
    return entries.total if lane.weighted else entries.size


cdef void lane_shift(Lane* lane, node_t giver, node_t taker, double change) noexcept nogil:
    """Call once the edge has changed: the update's first step, which touches only its two ends."""
    cdef Cell* cell = edit(lane, giver)
    cdef double span = span_of(lane, giver)
    edit(lane, taker).score += lane.damping * cell.rate * change
    if lane.weighted:
        cell.score += span - cell.span
    cell.span = span
    if span == 0:
        cell.rate = 0
    enqueue_if_due(lane, giver)
    enqueue_if_due(lane, taker)


cdef void fit_edge_slack(Lane* lane, const Graph* graph) noexcept nogil:
    """Let ScoreS hubs hold back more, as a push costs their degree. In all that stays under `slack` for each node."""
    if lane.weighted or graph_edge_count(graph) == 0:
        return
    cdef double most = lane.slack * graph.names.count / graph_edge_count(graph)
    cdef bint tightened = lane.edge_slack > most
    cdef node_t node
    if tightened or 4 * lane.edge_slack < most:
        lane.edge_slack = most / 2
    if tightened:  # the mean degree has doubled since the last time
        for node in range(graph.names.end):
            enqueue_if_due(lane, node)


cdef Status lane_settle(Lane* lane, const Graph* graph, Poll poll) noexcept nogil:
    """Push until every residual is within its allowance."""
    cdef double slack = lane.slack
    fit_edge_slack(lane, graph)
    cdef Status status = push_rounds(lane, graph, poll)
    # Still not done: only rounding errors are left, going round in circles. A wider allowance ends that.
    while status == OK and lane.head != ABSENT:
        lane.slack *= 2
        status = push_rounds(lane, graph, poll)
    lane.slack = slack
    return status


cdef int prepare_pushes(const Lane* lane) noexcept nogil:
    """Ask for the memory that the next few pushes need, level by level, so that the waits overlap. Returns how few."""
    cdef const Neighbours* entries[32]
    cdef node_t node = lane.head
    cdef int index, count = 0
    cdef uint32_t position
    while count < 32:
        entries[count] = neighbours_of(lane.adjacency, node)
        prefetch(entries[count])
        count += 1
        if node == lane.tail:
            break
        node = lane.cells[node].next
    for index in range(count):
        prefetch(nodes_of(entries[index]))
        prefetch(entries[index].weights)
    for index in range(count):
        if entries[index].size > 8:
            prefetch(entries[index].weights + 8)
        for position in range(min(entries[index].size, <uint32_t>FAR)):
            prefetch(&lane.cells[nodes_of(entries[index])[position]])
    return count


cdef Status push_rounds(Lane* lane, const Graph* graph, Poll poll) noexcept nogil:
    """Work through the queue, for as many rounds as shrink any residual beyond a double's precision."""
    cdef int rounds = <int>(50 / (1 - lane.damping)), prepared = 0
    cdef node_t node, last_of_round = lane.tail
    cdef Cell* cell
    while lane.head != ABSENT and rounds:
        if prepared == 0 and graph.names.end > CACHED_NODES:
            prepared = prepare_pushes(lane)
        node = dequeue(lane)
        prepared = max(prepared - 1, 0)
        cell = &lane.cells[node]
        if is_due(cell, lane.slack, lane.edge_slack) and set_rate(lane, node, cell.score / cell.span):
            return NO_MEMORY
        if node == last_of_round:
            rounds -= 1
            last_of_round = lane.tail
        if lane.until_poll < 0:
            lane.until_poll = VISITS_BETWEEN_POLLS
            if poll != NULL and poll():
                return INTERRUPTED
    return OK


cdef void lane_measure(Lane* lane, const Graph* graph) noexcept nogil:
    """Take every node's span from the graph."""
    cdef node_t node
    for node in range(graph.names.end):
        lane.cells[node].span = span_of(lane, node)


cdef Status lane_rebuild(Lane* lane, const Graph* graph, Poll poll) noexcept nogil:
    """Derive the scores from the rates again, after the graph changed behind the lane's back. Allocates nothing."""
    cdef const Neighbours* entries
    cdef Cell* cell
    cdef node_t node
    cdef uint32_t position, stamp = lane.stamp
    lane_measure(lane, graph)
    for node in range(graph.names.end):
        cell = &lane.cells[node]
        cell.score = cell.span if lane.weighted else names_has(&graph.names, node)
        if cell.span == 0:
            cell.rate = 0
    for node in range(graph.names.end):
        entries = neighbours_of(lane.adjacency, node)
        for position in range(entries.size):
            lane.cells[nodes_of(entries)[position]].score += (
                lane.damping * lane.cells[node].rate * (entries.weights[position] if lane.weighted else 1)
            )
    for node in range(graph.names.end):
        enqueue_if_due(lane, node)
    lane.stamp = 0
    cdef Status status = lane_settle(lane, graph, poll)
    lane.stamp = stamp
    return status
