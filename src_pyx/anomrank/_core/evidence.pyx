"""Records what each window changed, as rows that scoring reads as NumPy arrays."""

import numpy as np

from libc.math cimport expf, fabs, sqrtf
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy, memset

from .adjacency cimport Update
from .edges cimport edge_at
from .graph cimport Role, role_of
from .lane cimport Lane
from .linked cimport Link, linked_free, linked_gather, linked_list_members
from .measures cimport (
    LEAK_AGES,
    SLOW_WINDOWS,
    RoleSums,
    expected_size,
    measure_fan,
    measure_pair,
    measure_rises,
    measure_slow_fan,
    novelty_of,
    open_sums,
)
from .memory cimport vector_bytes, vector_clear, vector_free, vector_reserve
from .propagation cimport lane_of_kind
from .rows cimport MemberRow, PairRow, RoleRow
from .signs cimport GROUP, MEASURES, NO_ROW, PAIR_RISE, Sign, shortlist_clear, shortlist_empty
from .stats cimport EdgeStats
from .types cimport FAR, IN, NO_MEMORY, OK, OUT, SIDES, end_of, node_t, opposite, prefetch
from .unit cimport MOMENTS, add_moments, learn_grain, learn_moments, size_of, unit_spread, unit_squared

cdef size_t LONG_COPY = 1 << 18  # bytes; the thread that scores should not wait for such a copy
cdef size_t UNIT_SAMPLE = 32  # pairs of a window from which the unit is learnt
cdef float LEAST_SURPRISE = 0.02  # of a link
cdef float RESTLESSNESS = 0.4  # how much each recent new peer of an end lessens a link's surprise
cdef float NEWCOMER = 0.1  # what is left of it if an end has never been seen

STEP = np.dtype(
    [("window", "i8"), ("records", "i8"), ("past", "f8"), ("spread", "f8")]
    + [(f"{table}_end", "i8") for table in "pairs senders receivers signs members scores".split()]
)
PAIR = np.dtype(
    [("sender", "i4"), ("receiver", "i4"), ("step", "i4"), ("uses", "f4"), ("before", "f8"), ("change", "f8")]
)
ROLE = np.dtype(
    [(name, "i4") for name in "node step degree pairs gained lost".split()]
    + [("windows", "f4"), ("usual_pairs", "f4"), ("change", "f8")]
)
SIGN = np.dtype(
    [(name, "i4") for name in "step measure side row pair span node peer crowd".split()]
    + [("windows", "f4"), ("excess", "f4"), ("noise", "f4"), ("usual", "f8"), ("amount", "f8")]
)
MEMBER = np.dtype([("sign", "i4"), ("pair", "i4")])
FLOAT = np.dtype("f8")
assert (STEP.itemsize, PAIR.itemsize, ROLE.itemsize) == (sizeof(StepRow), sizeof(PairRow), sizeof(RoleRow))
assert (SIGN.itemsize, MEMBER.itemsize) == (sizeof(Sign), sizeof(MemberRow))


cdef void evidence_init(Evidence* evidence, bint dense) noexcept nogil:
    cdef int age
    memset(evidence, 0, sizeof(Evidence))
    evidence.dense = dense
    for age in range(LEAK_AGES):
        evidence.survey.leaks[age] = expf(-<float>age / SLOW_WINDOWS)


cdef void evidence_free(Evidence* evidence) noexcept nogil:
    cdef int side
    vector_free(&evidence.steps)
    vector_free(&evidence.pairs)
    vector_free(&evidence.signs)
    vector_free(&evidence.members)
    linked_free(&evidence.links)
    for side in range(SIDES):
        vector_free(&evidence.roles[side])
        vector_free(&evidence.sums[side])
        vector_free(&evidence.scores[side])


cdef Status reserve_rows(Evidence* evidence, size_t nodes, size_t changes) noexcept nogil:
    cdef size_t most_roles = min(changes, nodes)
    cdef int side
    for side in range(SIDES):
        if vector_reserve(&evidence.roles[side], evidence.roles[side].size + most_roles, sizeof(RoleRow)):
            return NO_MEMORY
        if vector_reserve(&evidence.sums[side], most_roles, sizeof(RoleSums)):
            return NO_MEMORY
    if vector_reserve(&evidence.steps, evidence.steps.size + 1, sizeof(StepRow)):
        return NO_MEMORY
    if vector_reserve(&evidence.links.links, changes, sizeof(Link)):
        return NO_MEMORY
    return vector_reserve(&evidence.pairs, evidence.pairs.size + changes, sizeof(PairRow))


cdef void learn_unit(Survey* survey, const Graph* graph, const Window* window, double scale) noexcept nogil:
    """From an even sample of the window's pairs, before they are measured, so that the first window has a unit too."""
    cdef const Update* update
    cdef const EdgeStats* stats
    cdef Unit* unit = survey.unit
    cdef size_t stride = window.updates.size // UNIT_SAMPLE + 1
    cdef size_t index = 0, samples = 0
    cdef double weight, previous_weight = 0
    cdef double sums[MOMENTS]
    cdef float expected
    memset(sums, 0, sizeof(sums))
    while index < window.updates.size:
        update = <const Update*>window.updates.items + index
        weight = fabs(update.after - update.before) / scale
        index += stride if weight else 1
        if weight == 0:
            continue
        if unit.reference == 0:
            unit.reference = weight
            unit.grain = weight
        learn_grain(unit, weight, previous_weight)
        previous_weight = weight
        stats = &edge_at(&graph.edges, update.position).stats
        expected = expected_size(survey, stats.usual_size, stats.uses * survey.per_scale)
        add_moments(sums, size_of(unit, weight), expected)
        samples += 1
    if samples:
        learn_moments(unit, sums, samples)
        survey.unit_squared = unit_squared(unit)
        survey.unit_size = sqrtf(survey.unit_squared)


cdef void begin_survey(Survey* survey, const StepRow* step, Unit* unit, double scale) noexcept nogil:
    cdef int measure, side
    survey.window = <uint32_t>step.window
    survey.per_step = <float>(1 / max(step.past, 1))
    survey.scale = <float>scale
    survey.per_scale = <float>(1 / scale)
    survey.unit = unit
    for measure in range(MEASURES):
        for side in range(SIDES):
            shortlist_clear(&survey.shortlists[measure][side])


cdef inline uint32_t open_row(Evidence* evidence, Graph* graph, node_t node, int side, size_t first) noexcept nogil:
    """The node's row in this window, whose rows start at `first`."""
    cdef Vector* rows = &evidence.roles[side]
    cdef Role* role = role_of(graph, node, side)
    if first <= role.row < rows.size and (<const RoleRow*>rows.items)[role.row].node == node:
        return role.row
    role.row = <uint32_t>rows.size
    rows.size += 1
    cdef RoleRow* row = <RoleRow*>rows.items + role.row
    memset(row, 0, sizeof(RoleRow))
    row.node = node
    row.step = <int32_t>evidence.steps.size
    row.degree = role.degree
    row.windows = role.stats.windows * evidence.survey.per_scale
    row.usual_pairs = role.stats.pairs / role.stats.windows if role.stats.windows else 0
    open_sums(&evidence.survey, &role.stats, <RoleSums*>evidence.sums[side].items + (role.row - first))
    return role.row


cdef inline void link_if_surprising(
    Evidence* evidence, const Graph* graph, const PairRow* pair, RoleRow** ends, RoleSums** sums
) noexcept nogil:
    """A pair surprises if it is novel, and both its ends are old and have found few new peers of late."""
    cdef float novelty = novelty_of(pair)
    cdef float surprise = novelty * novelty
    cdef int side
    surprise /= (1 + RESTLESSNESS * sums[OUT].recent_news) * (1 + RESTLESSNESS * sums[IN].recent_news)
    if surprise <= LEAST_SURPRISE or pair.change < 0 or ends[OUT].node == ends[IN].node:
        return
    for side in range(SIDES):
        if ends[side].windows == 0 and role_of(graph, ends[side].node, opposite(side)).stats.windows == 0:
            surprise *= NEWCOMER
    if surprise <= LEAST_SURPRISE:
        return
    cdef Link* link = <Link*>evidence.links.links.items + evidence.links.links.size
    evidence.links.links.size += 1
    link.pair = <int32_t>(pair - <const PairRow*>evidence.pairs.items)
    link.surprise = surprise
    for side in range(SIDES):
        link.ends[side] = ends[side].node


cdef void add_pairs(
    Evidence* evidence, Graph* graph, const Window* window, const StepRow* start, double scale
) noexcept nogil:
    """Give each pair whose weight changed a row, add it to the rows of its ends, and count its use."""
    cdef const Update* updates = <const Update*>window.updates.items
    cdef const Update* update
    cdef EdgeStats* stats
    cdef RoleRow* ends[2]
    cdef RoleSums* sums[2]
    cdef PairRow* pair
    cdef size_t index
    cdef int side, gained, lost
    for index in range(window.updates.size):
        update = &updates[index]
        if index + FAR < window.updates.size:
            prefetch(edge_at(&graph.edges, update[FAR].position))
            for side in range(SIDES):
                prefetch(role_of(graph, end_of(update[FAR].pair, side), side))
        if update.before == update.after:
            continue
        stats = &edge_at(&graph.edges, update.position).stats
        pair = <PairRow*>evidence.pairs.items + evidence.pairs.size
        pair.step = <int32_t>evidence.steps.size
        pair.uses = stats.uses * evidence.survey.per_scale
        pair.before = update.before / scale
        pair.change = (update.after - update.before) / scale
        if update.after > update.before:
            stats.uses += evidence.survey.scale
        gained = update.before == 0
        lost = update.after == 0
        for side in range(SIDES):
            pair.roles[side] = open_row(evidence, graph, end_of(update.pair, side), side, start.roles_end[side])
            ends[side] = <RoleRow*>evidence.roles[side].items + pair.roles[side]
            sums[side] = <RoleSums*>evidence.sums[side].items + (pair.roles[side] - start.roles_end[side])
            ends[side].pairs += 1
            ends[side].gained += gained
            ends[side].lost += lost
            ends[side].degree -= gained - lost
            ends[side].change += pair.change
        if not evidence.dense:
            measure_pair(&evidence.survey, stats, pair, <int32_t>evidence.pairs.size, sums)
            link_if_surprising(evidence, graph, pair, ends, sums)
        evidence.pairs.size += 1


cdef void add_roles(Evidence* evidence, Graph* graph, int side, size_t first) noexcept nogil:
    """Measure each of the window's senders, or receivers, and count the window into its past."""
    cdef Survey* survey = &evidence.survey
    cdef const RoleSums* sums
    cdef const RoleRow* row
    cdef Role* role
    cdef size_t index
    for index in range(first, evidence.roles[side].size):
        row = <const RoleRow*>evidence.roles[side].items + index
        if index + FAR < evidence.roles[side].size:
            prefetch(role_of(graph, row[FAR].node, side))
        role = role_of(graph, row.node, side)
        if not evidence.dense:
            sums = <const RoleSums*>evidence.sums[side].items + (index - first)
            measure_fan(survey, &role.stats, row, sums, side, <int32_t>index)
            measure_rises(survey, &role.stats, row, sums, side, <int32_t>index)
            measure_slow_fan(survey, &role.stats, row, sums, side, <int32_t>index)
        role.stats.windows += survey.scale
        role.stats.pairs += row.pairs * survey.scale


cdef void describe_signs(Evidence* evidence, const StepRow* start) noexcept nogil:
    """Copy into the window's signs what scoring needs of their rows, so that it need not read those."""
    cdef const RoleRow* role
    cdef const PairRow* pair
    cdef Sign* sign
    cdef size_t index
    cdef int far_side
    for index in range(<size_t>start.signs_end, evidence.signs.size):
        sign = <Sign*>evidence.signs.items + index
        role = <const RoleRow*>evidence.roles[sign.side].items + sign.row
        sign.node = role.node
        sign.windows = role.windows
        sign.crowd = <int32_t>(evidence.roles[sign.side].size - start.roles_end[sign.side])
        sign.peer = NO_ROW
        if sign.pair != NO_ROW:
            pair = <const PairRow*>evidence.pairs.items + sign.pair
            far_side = opposite(sign.side)
            sign.peer = (<const RoleRow*>evidence.roles[far_side].items)[pair.roles[far_side]].node
            if sign.measure == PAIR_RISE:
                sign.amount = pair.change


cdef Status add_signs(Evidence* evidence, const Graph* graph, const StepRow* start) noexcept nogil:
    cdef int32_t step = <int32_t>evidence.steps.size
    cdef size_t first_group = 0
    cdef int measure, side
    if linked_gather(&evidence.links, graph.names.end, &evidence.survey, &evidence.pairs):
        return NO_MEMORY
    for measure in range(MEASURES):
        if measure == GROUP:  # the last
            first_group = evidence.signs.size
        for side in range(SIDES):
            if shortlist_empty(&evidence.survey.shortlists[measure][side], &evidence.signs, step, measure, side):
                return NO_MEMORY
    if linked_list_members(&evidence.links, &evidence.signs, first_group, &evidence.members):
        return NO_MEMORY
    describe_signs(evidence, start)
    return OK


cdef Status evidence_gather(
    Evidence* evidence, Graph* graph, const Window* window, Unit* unit, double scale
) noexcept nogil:
    """Call once the window's updates are in the table of edges."""
    cdef StepRow start = ends_after(evidence, evidence.steps.size)
    cdef int side
    evidence.links.links.size = 0
    if reserve_rows(evidence, graph.names.end, window.updates.size):
        return NO_MEMORY
    begin_survey(&evidence.survey, &evidence.step, unit, scale)
    if not evidence.dense:
        learn_unit(&evidence.survey, graph, window, scale)
    evidence.step.spread = unit_spread(unit)
    add_pairs(evidence, graph, window, &start, scale)
    for side in range(SIDES):
        add_roles(evidence, graph, side, start.roles_end[side])
    return OK if evidence.dense else add_signs(evidence, graph, &start)


cdef StepRow ends_after(const Evidence* evidence, size_t steps) noexcept nogil:
    cdef StepRow ends
    memset(&ends, 0, sizeof(StepRow))
    return (<StepRow*>evidence.steps.items)[steps - 1] if steps else ends


cdef Status evidence_close(Evidence* evidence, const Graph* graph, const Propagation* propagation) noexcept nogil:
    """Call once the scores have settled."""
    cdef const Lane* source
    cdef double* scores
    cdef size_t index
    cdef int lane, side
    for lane in range(2 if evidence.dense else 0):
        if vector_reserve(&evidence.scores[lane], evidence.scores[lane].size + graph.names.end, sizeof(double)):
            return NO_MEMORY
        scores = <double*>evidence.scores[lane].items + evidence.scores[lane].size
        source = lane_of_kind(propagation, lane)
        for index in range(graph.names.end):
            scores[index] = source.cells[index].score
        evidence.scores[lane].size += graph.names.end
    evidence.step.pairs_end = evidence.pairs.size
    for side in range(SIDES):
        evidence.step.roles_end[side] = evidence.roles[side].size
    evidence.step.signs_end = evidence.signs.size
    evidence.step.members_end = evidence.members.size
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
    evidence.signs.size = ends.signs_end
    evidence.members.size = ends.members_end
    for side in range(SIDES):
        evidence.roles[side].size = ends.roles_end[side]
        evidence.scores[side].size = ends.scores_end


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
    """Steps, pairs, senders, receivers, signs, members and the two dense scores; the evidence is then empty."""
    cdef int side
    taken = (
        take(&evidence.steps, STEP),
        take(&evidence.pairs, PAIR),
        take(&evidence.roles[OUT], ROLE),
        take(&evidence.roles[IN], ROLE),
        take(&evidence.signs, SIGN),
        take(&evidence.members, MEMBER),
        take(&evidence.scores[0], FLOAT),
        take(&evidence.scores[1], FLOAT),
    )
    evidence_truncate(evidence, 0)
    vector_clear(&evidence.pairs)
    for side in range(SIDES):
        vector_clear(&evidence.roles[side])
    return taken
