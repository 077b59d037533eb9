"""Records what each window changed, as rows that scoring reads as NumPy arrays."""

import numpy as np

from libc.string cimport memcpy, memset

from .lane cimport Cell
from .memory cimport vector_bytes, vector_clear, vector_fill, vector_free, vector_reserve
from .names cimport names_has
from .types cimport ABSENT, FAR, NO_MEMORY, OK, prefetch
from .window cimport Change, end_of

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
        vector_free(&evidence.habits[side])


cdef Status evidence_reserve_habits(Evidence* evidence, size_t nodes) noexcept nogil:
    if vector_fill(&evidence.habits[0], nodes, sizeof(Habit)):
        return NO_MEMORY
    return vector_fill(&evidence.habits[1], nodes, sizeof(Habit))


cdef Status reserve_rows(Evidence* evidence, size_t nodes, size_t changes) noexcept nogil:
    cdef int side
    if evidence_reserve_habits(evidence, nodes):
        return NO_MEMORY
    for side in range(2):
        if vector_reserve(&evidence.roles[side], evidence.roles[side].size + min(changes, nodes), sizeof(RoleRow)):
            return NO_MEMORY
    if vector_reserve(&evidence.steps, evidence.steps.size + 1, sizeof(StepRow)):
        return NO_MEMORY
    return vector_reserve(&evidence.pairs, evidence.pairs.size + changes, sizeof(PairRow))


cdef inline bint has_row(const Habit* habit, node_t node, const RoleRow* rows, size_t first, size_t end) noexcept nogil:
    return first <= habit.row < end and rows[habit.row].node == node


cdef Status evidence_open(
    Evidence* evidence, const Graph* graph, const Lane* lanes, const Window* window
) noexcept nogil:
    """Before anything changes, give each sender and receiver of the window a row with what it had."""
    cdef const Change* changes = <const Change*>window.changes.items
    cdef RoleRow* rows = NULL
    cdef RoleRow* senders
    cdef Habit* habit
    cdef size_t index, first = 0, size = 0, first_sender = evidence.roles[0].size
    cdef node_t node
    cdef int side
    if reserve_rows(evidence, graph.names.end, window.changes.size):
        return NO_MEMORY
    for side in range(2):
        rows = <RoleRow*>evidence.roles[side].items
        first = size = evidence.roles[side].size
        for index in range(window.changes.size):
            if index + FAR < window.changes.size:
                prefetch(<Habit*>evidence.habits[side].items + end_of(&changes[index + FAR], side))
            node = end_of(&changes[index], side)
            habit = <Habit*>evidence.habits[side].items + node
            if not has_row(habit, node, rows, first, size):
                habit.row = <uint32_t>size
                memset(&rows[size], 0, sizeof(RoleRow))
                rows[size].usual_pairs = habit.pairs / habit.windows if habit.windows else 0
                rows[size].node, rows[size].step, rows[size].twin = node, <int32_t>evidence.steps.size, -1
                size += 1
        evidence.roles[side].size = size
        for index in range(first, size):
            rows[index].degree = graph.sides[side][rows[index].node].size
        note_scores(rows, first, size, lanes, side, 1)
    senders = <RoleRow*>evidence.roles[0].items
    for index in range(first_sender, evidence.roles[0].size):
        if index + FAR < evidence.roles[0].size:
            prefetch(<Habit*>evidence.habits[1].items + senders[index + FAR].node)
        habit = <Habit*>evidence.habits[1].items + senders[index].node
        if has_row(habit, senders[index].node, rows, first, size):
            senders[index].twin = habit.row
    return OK


cdef void note_scores(
    RoleRow* rows, size_t first, size_t stop, const Lane* lanes, int side, double scale
) noexcept nogil:
    """Called before and after a window, this leaves the change of the scores that flow to a node in this role."""
    cdef const Cell* cells
    cdef size_t index
    cdef int weighted
    for weighted in range(2):
        cells = lanes[2 * (1 - side) + weighted].cells
        if cells == NULL:  # an undirected graph has only forward lanes
            cells = lanes[weighted].cells
        for index in range(first, stop if cells != NULL else first):
            rows[index].moved[weighted] = cells[rows[index].node].score - rows[index].moved[weighted]
            if weighted:
                rows[index].moved[weighted] /= scale


cdef void evidence_add_pair(Evidence* evidence, const Edge* edge, double weight, double scale) noexcept nogil:
    cdef PairRow* pair = <PairRow*>evidence.pairs.items + evidence.pairs.size
    cdef RoleRow* role
    cdef int side
    evidence.pairs.size += 1
    pair.step, pair.uses = <int32_t>evidence.steps.size, <float>(edge.uses / scale)
    pair.before, pair.change = edge.weight / scale, (weight - edge.weight) / scale
    for side in range(2):
        pair.roles[side] = (<Habit*>evidence.habits[side].items)[edge.ends[side]].row
        role = <RoleRow*>evidence.roles[side].items + pair.roles[side]
        role.pairs += 1
        role.gained += edge.weight == 0
        role.lost += weight == 0
        role.change += pair.change


cdef StepRow ends_after(const Evidence* evidence, size_t steps) noexcept nogil:
    cdef StepRow ends
    memset(&ends, 0, sizeof(StepRow))
    return (<StepRow*>evidence.steps.items)[steps - 1] if steps else ends


cdef Status evidence_close(Evidence* evidence, const Graph* graph, const Lane* lanes, double scale) noexcept nogil:
    """Once the scores have settled, note how far they moved."""
    cdef StepRow start = ends_after(evidence, evidence.steps.size)
    cdef double* scores
    cdef size_t index
    cdef int side, lane
    for side in range(2):
        note_scores(
            <RoleRow*>evidence.roles[side].items, start.roles_end[side], evidence.roles[side].size, lanes, side, scale
        )
    for lane in range(2 if evidence.dense else 0):
        if vector_reserve(&evidence.scores[lane], evidence.scores[lane].size + graph.names.end, sizeof(double)):
            return NO_MEMORY
        scores = <double*>evidence.scores[lane].items + evidence.scores[lane].size
        for index in range(graph.names.end):
            scores[index] = lanes[lane].cells[index].score
        evidence.scores[lane].size += graph.names.end
    evidence.step.pairs_end = evidence.pairs.size
    evidence.step.roles_end[0], evidence.step.roles_end[1] = evidence.roles[0].size, evidence.roles[1].size
    evidence.step.scores_end = evidence.scores[0].size
    (<StepRow*>evidence.steps.items)[evidence.steps.size] = evidence.step
    evidence.steps.size += 1
    return OK


cdef void evidence_learn(Evidence* evidence, const Edge* edges, size_t count, double scale) noexcept nogil:
    """Count a committed window's edges into the habits of their ends."""
    cdef Habit* habit
    cdef size_t index
    cdef int side
    for side in range(2):
        for index in range(count):
            if index + FAR < count:
                prefetch(<Habit*>evidence.habits[side].items + edges[index + FAR].ends[side])
            habit = <Habit*>evidence.habits[side].items + edges[index].ends[side]
            habit.pairs += <float>scale
            if habit.row != ABSENT:  # the node's first edge in this window
                habit.row = ABSENT
                habit.windows += <float>scale


cdef void evidence_halve(Evidence* evidence, const Graph* graph) noexcept nogil:
    cdef Habit* habit
    cdef node_t node
    cdef int side
    for side in range(2):
        for node in range(min(evidence.habits[side].size, <size_t>graph.names.end)):
            habit = <Habit*>evidence.habits[side].items + node
            habit.windows *= 0.5 if names_has(&graph.names, node) else 0
            habit.pairs *= 0.5 if names_has(&graph.names, node) else 0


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
