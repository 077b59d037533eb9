"""Records what each window changed, as rows that scoring reads as NumPy arrays."""

import numpy as np

from libc.string cimport memcpy, memset

from .adjacency cimport Update
from .edges cimport edge_at
from .graph cimport Role, role_of
from .lane cimport Lane
from .memory cimport vector_bytes, vector_clear, vector_free, vector_reserve
from .propagation cimport FORWARD_S, FORWARD_W, REVERSED_S, REVERSED_W, lane_of_kind
from .stats cimport EdgeStats
from .types cimport FAR, IN, NO_MEMORY, OK, OUT, SIDES, end_of, prefetch

cdef size_t LONG_COPY = 1 << 18  # bytes; the thread that scores should not wait for such a copy

STEP = np.dtype(
    [("window", "i8"), ("records", "i8"), ("past", "f8")]
    + [(f"{table}_end", "i8") for table in "pairs senders receivers scores".split()]
)
PAIR = np.dtype(
    [("sender", "i4"), ("receiver", "i4"), ("step", "i4"), ("uses", "f4"), ("before", "f8"), ("change", "f8")]
)
ROLE = np.dtype(
    [(name, "i4") for name in "node step degree pairs gained lost twin".split()]
    + [("usual_pairs", "f4")]
    + [(name, "f8") for name in "change moved_s moved_w".split()]
)
assert (STEP.itemsize, PAIR.itemsize, ROLE.itemsize) == (sizeof(StepRow), sizeof(PairRow), sizeof(RoleRow))


cdef void evidence_free(Evidence* evidence) noexcept nogil:
    cdef int side
    vector_free(&evidence.steps)
    vector_free(&evidence.pairs)
    for side in range(2):
        vector_free(&evidence.roles[side])
        vector_free(&evidence.scores[side])


cdef Status reserve_rows(Evidence* evidence, size_t nodes, size_t changes) noexcept nogil:
    cdef int side
    for side in range(2):
        if vector_reserve(&evidence.roles[side], evidence.roles[side].size + min(changes, nodes), sizeof(RoleRow)):
            return NO_MEMORY
    if vector_reserve(&evidence.steps, evidence.steps.size + 1, sizeof(StepRow)):
        return NO_MEMORY
    return vector_reserve(&evidence.pairs, evidence.pairs.size + changes, sizeof(PairRow))


cdef inline bint has_row(const Role* role, node_t node, const Vector* rows, size_t first) noexcept nogil:
    """Whether the role's row is of this window, whose rows start at `first`."""
    return first <= role.row < rows.size and (<const RoleRow*>rows.items)[role.row].node == node


cdef inline RoleRow* open_row(Evidence* evidence, Graph* graph, node_t node, int side, size_t first) noexcept nogil:
    cdef Vector* rows = &evidence.roles[side]
    cdef Role* role = role_of(graph, node, side)
    cdef RoleRow* row
    if has_row(role, node, rows, first):
        return <RoleRow*>rows.items + role.row
    role.row = <uint32_t>rows.size
    rows.size += 1
    row = <RoleRow*>rows.items + role.row
    memset(row, 0, sizeof(RoleRow))
    row.node = node
    row.step = <int32_t>evidence.steps.size
    row.degree = role.degree
    row.twin = -1
    row.usual_pairs = role.stats.pairs / role.stats.windows if role.stats.windows else 0
    return row


cdef void add_pairs(
    Evidence* evidence, Graph* graph, const Window* window, const StepRow* start, double scale
) noexcept nogil:
    """Give each pair whose weight changed a row, add it to the rows of its ends, and count its use."""
    cdef const Update* updates = <const Update*>window.updates.items
    cdef const Update* update
    cdef EdgeStats* stats
    cdef RoleRow* ends[2]
    cdef PairRow* pair
    cdef size_t index
    cdef int side, gained, lost
    for index in range(window.updates.size):
        update = &updates[index]
        if index + FAR < window.updates.size:
            prefetch(edge_at(&graph.edges, update[FAR].position))
            for side in range(SIDES):
                prefetch(role_of(graph, end_of(update[FAR].pair, side), side))
        for side in range(SIDES):
            ends[side] = open_row(evidence, graph, end_of(update.pair, side), side, start.roles_end[side])
        if update.before == update.after:
            continue
        stats = &edge_at(&graph.edges, update.position).stats
        pair = <PairRow*>evidence.pairs.items + evidence.pairs.size
        evidence.pairs.size += 1
        pair.step = <int32_t>evidence.steps.size
        pair.uses = <float>(stats.uses / scale)
        pair.before = update.before / scale
        pair.change = (update.after - update.before) / scale
        if update.after > update.before:
            stats.uses = <float>(stats.uses + scale)
        gained = update.before == 0
        lost = update.after == 0
        for side in range(SIDES):
            pair.roles[side] = <uint32_t>(ends[side] - <RoleRow*>evidence.roles[side].items)
            ends[side].pairs += 1
            ends[side].gained += gained
            ends[side].lost += lost
            ends[side].degree -= gained - lost
            ends[side].change += pair.change


cdef void learn_roles(Evidence* evidence, Graph* graph, const StepRow* start, double scale) noexcept nogil:
    """Count the window into the past of each active node, and link each sender to its row as a receiver."""
    cdef RoleRow* row
    cdef Role* role
    cdef size_t index
    cdef int side
    for side in range(SIDES):
        for index in range(<size_t>start.roles_end[side], evidence.roles[side].size):
            row = <RoleRow*>evidence.roles[side].items + index
            if index + FAR < evidence.roles[side].size:
                prefetch(role_of(graph, row[FAR].node, side))
            role = role_of(graph, row.node, side)
            if row.pairs:
                role.stats.windows += <float>scale
                role.stats.pairs += <float>(row.pairs * scale)
            role = role_of(graph, row.node, IN)
            if side == OUT and has_row(role, row.node, &evidence.roles[IN], start.roles_end[IN]):
                row.twin = role.row


cdef void note_scores(Evidence* evidence, const Propagation* propagation, double scale) noexcept nogil:
    """Called before and after propagation, this leaves the change of the scores that flow to each node in its role."""
    cdef StepRow start = ends_after(evidence, evidence.steps.size)
    cdef const Lane* lane
    cdef RoleRow* row
    cdef size_t index
    cdef int side, weighted
    for side in range(SIDES):
        for weighted in range(2):
            lane = lane_of_kind(propagation, REVERSED_W if weighted else REVERSED_S) if side == OUT else NULL
            if lane == NULL:  # an undirected graph has only forward lanes
                lane = lane_of_kind(propagation, FORWARD_W if weighted else FORWARD_S)
            if lane == NULL:
                continue
            for index in range(<size_t>start.roles_end[side], evidence.roles[side].size):
                row = <RoleRow*>evidence.roles[side].items + index
                row.moved[weighted] = lane.cells[row.node].score - row.moved[weighted]
                if weighted:
                    row.moved[weighted] /= scale


cdef Status evidence_gather(
    Evidence* evidence, Graph* graph, const Propagation* propagation, const Window* window, double scale
) noexcept nogil:
    """Call once the window's updates are in the table of edges, and before they are propagated."""
    cdef StepRow start = ends_after(evidence, evidence.steps.size)
    if reserve_rows(evidence, graph.names.end, window.updates.size):
        return NO_MEMORY
    add_pairs(evidence, graph, window, &start, scale)
    learn_roles(evidence, graph, &start, scale)
    note_scores(evidence, propagation, 1)
    return OK


cdef StepRow ends_after(const Evidence* evidence, size_t steps) noexcept nogil:
    cdef StepRow ends
    memset(&ends, 0, sizeof(StepRow))
    return (<StepRow*>evidence.steps.items)[steps - 1] if steps else ends


cdef Status evidence_close(
    Evidence* evidence, const Graph* graph, const Propagation* propagation, double scale
) noexcept nogil:
    """Once the scores have settled, note how far they moved."""
    cdef const Lane* source
    cdef double* scores
    cdef size_t index
    cdef int lane
    note_scores(evidence, propagation, scale)
    for lane in range(2 if evidence.dense else 0):
        if vector_reserve(&evidence.scores[lane], evidence.scores[lane].size + graph.names.end, sizeof(double)):
            return NO_MEMORY
        scores = <double*>evidence.scores[lane].items + evidence.scores[lane].size
        source = lane_of_kind(propagation, lane)
        for index in range(graph.names.end):
            scores[index] = source.cells[index].score
        evidence.scores[lane].size += graph.names.end
    evidence.step.pairs_end = evidence.pairs.size
    evidence.step.roles_end[0], evidence.step.roles_end[1] = evidence.roles[0].size, evidence.roles[1].size
    evidence.step.scores_end = evidence.scores[0].size
    (<StepRow*>evidence.steps.items)[evidence.steps.size] = evidence.step
    evidence.steps.size += 1
    return OK


cdef void evidence_truncate(Evidence* evidence, size_t steps) noexcept nogil:
    """Keep only the first `steps` steps."""
    evidence.steps.size = min(steps, evidence.steps.size)
    cdef StepRow ends = ends_after(evidence, evidence.steps.size)
    cdef int side
    evidence.pairs.size = ends.pairs_end
    for side in range(2):
        evidence.roles[side].size, evidence.scores[side].size = ends.roles_end[side], ends.scores_end


cdef size_t evidence_size(const Evidence* evidence) noexcept nogil:
    """In pair rows or their like."""
    return evidence.pairs.size + evidence.steps.size + evidence.scores[0].size // 32


cdef object take(Vector* rows, dtype):
    cdef size_t size = rows.size * dtype.itemsize
    if size < LONG_COPY:
        return np.frombuffer(vector_bytes(rows, dtype.itemsize), dtype)
    cdef unsigned char[::1] copy = np.empty(size, np.uint8)
    with nogil:
        memcpy(&copy[0], rows.items, size)
    return np.frombuffer(copy, dtype)


cdef tuple evidence_take(Evidence* evidence):
    """Steps, pairs, senders, receivers and the two dense scores; the evidence is then empty."""
    cdef int side
    floats = np.dtype("f8")
    taken = (
        take(&evidence.steps, STEP),
        take(&evidence.pairs, PAIR),
        take(&evidence.roles[0], ROLE),
        take(&evidence.roles[1], ROLE),
        take(&evidence.scores[0], floats),
        take(&evidence.scores[1], floats),
    )
    evidence_truncate(evidence, 0)
    vector_clear(&evidence.pairs)
    for side in range(2):
        vector_clear(&evidence.roles[side])
    return taken
