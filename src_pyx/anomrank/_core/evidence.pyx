"""Records what each window changed, as rows that scoring reads as NumPy arrays."""

import numpy as np

from libc.math cimport expf, fabs, sqrtf
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

from .edges cimport Update
from .ledger cimport Step, first_update, step_at, updates_of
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
from .memory cimport vector_clear, vector_free, vector_reserve
from .nodes cimport Role, nodes_extend, prefetch_role, role_of
from .rows cimport MemberRow, PairRow, RoleRow, StepRow
from .signs cimport GROUP, MEASURES, NO_ROW, PAIR_RISE, Sign, shortlist_clear, shortlist_empty
from .tables cimport take_table
from .types cimport FAR, IN, NO_MEMORY, OK, OUT, SIDES, end_of, node_t, opposite
from .unit cimport MOMENTS, add_moments, learn_grain, learn_moments, unit_fineness, unit_spread, unit_squared

cdef size_t UNIT_SAMPLE = 32  # pairs of a window from which the unit is learnt
cdef float LEAST_SURPRISE = 0.02  # of a link
cdef float RESTLESSNESS = 0.4  # how much each recent new peer of an end lessens a link's surprise
cdef float NEWCOMER = 0.1  # what is left of it if an end has never been seen

STEP = np.dtype(
    [("window", "i8"), ("records", "i8"), ("past", "f8"), ("spread", "f8"), ("fineness", "f8")]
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
    + [("windows", "f4"), ("excess", "f4"), ("noise", "f4"), ("news", "f8"), ("usual", "f8"), ("amount", "f8")]
)
MEMBER = np.dtype([("sign", "i4"), ("pair", "i4")])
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


cdef Status reserve_rows(Evidence* evidence, const Ledger* ledger) noexcept nogil:
    """For all the ledger's steps at once. Room that is never written to costs nothing."""
    cdef int side
    for side in range(SIDES):
        if vector_reserve(&evidence.roles[side], ledger.updates.size, sizeof(RoleRow)):
            return NO_MEMORY
    if vector_reserve(&evidence.steps, ledger.steps.size, sizeof(StepRow)):
        return NO_MEMORY
    return vector_reserve(&evidence.pairs, ledger.updates.size, sizeof(PairRow))


cdef Status reserve_scratch(Evidence* evidence, size_t updates) noexcept nogil:
    cdef int side
    for side in range(SIDES):
        if vector_reserve(&evidence.sums[side], updates, sizeof(RoleSums)):
            return NO_MEMORY
    evidence.links.links.size = 0
    return vector_reserve(&evidence.links.links, updates, sizeof(Link))


cdef void learn_unit(Survey* survey, const Update* updates, size_t count, double scale) noexcept nogil:
    """From an even sample of the window's pairs, before they are measured, so that the first window has a unit too."""
    cdef const Update* update
    cdef Unit* unit = survey.unit
    cdef size_t stride = count // UNIT_SAMPLE + 1
    cdef size_t index = 0, samples = 0
    cdef double weight, previous_weight = 0
    cdef double sums[MOMENTS]
    cdef float expected
    memset(sums, 0, sizeof(sums))
    while index < count:
        update = &updates[index]
        weight = fabs(update.after - update.before) / scale
        index += stride if weight else 1
        if weight == 0:
            continue
        if unit.grain == 0:
            unit.grain = weight
        learn_grain(unit, weight, previous_weight)
        previous_weight = weight
        expected = expected_size(survey, update.past.usual_size, update.past.uses * survey.per_scale)
        add_moments(sums, update.size, expected)
        samples += 1
    if samples:
        learn_moments(unit, sums, samples)
        survey.unit_squared = unit_squared(unit)
        survey.unit_size = sqrtf(survey.unit_squared)


cdef void begin_survey(Survey* survey, const Step* step, Unit* unit) noexcept nogil:
    cdef int measure, side
    survey.window = <uint32_t>step.window
    survey.per_step = <float>(1 / max(step.past / step.scale, 1))
    survey.scale = <float>step.scale
    survey.per_scale = <float>(1 / step.scale)
    survey.unit = unit
    for measure in range(MEASURES):
        for side in range(SIDES):
            shortlist_clear(&survey.shortlists[measure][side])


cdef inline uint32_t open_row(Evidence* evidence, Nodes* nodes, node_t node, int side, size_t first) noexcept nogil:
    """The node's row in this window, whose rows start at `first`."""
    cdef Vector* rows = &evidence.roles[side]
    cdef Role* role = role_of(nodes, node, side)
    if role.row_end:
        return role.row_end - 1
    cdef uint32_t number = <uint32_t>rows.size
    rows.size += 1
    role.row_end = number + 1
    cdef RoleRow* row = <RoleRow*>rows.items + number
    memset(row, 0, sizeof(RoleRow))
    row.node = node
    row.step = <int32_t>evidence.steps.size
    row.degree = role.degree
    row.windows = role.stats.windows * evidence.survey.per_scale
    row.usual_pairs = role.stats.pairs / role.stats.windows if role.stats.windows else 0
    open_sums(&evidence.survey, &role.stats, <RoleSums*>evidence.sums[side].items + (number - first))
    return number


cdef inline void link_if_surprising(
    Evidence* evidence, const Nodes* nodes, const PairRow* pair, RoleRow** ends, RoleSums** sums
) noexcept nogil:
    """A pair surprises if it is novel, and both its ends are old and have found few new peers of late."""
    cdef float novelty = novelty_of(pair)
    cdef float surprise = novelty * novelty
    cdef int side
    surprise /= (1 + RESTLESSNESS * sums[OUT].recent_news) * (1 + RESTLESSNESS * sums[IN].recent_news)
    if surprise <= LEAST_SURPRISE or pair.change < 0 or ends[OUT].node == ends[IN].node:
        return
    for side in range(SIDES):
        if ends[side].windows == 0 and role_of(nodes, ends[side].node, opposite(side)).stats.windows == 0:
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
    Evidence* evidence, Nodes* nodes, const Update* updates, size_t count, const StepRow* start, double scale
) noexcept nogil:
    """Give each pair whose weight changed a row, and add it to the rows of its ends."""
    cdef const Update* update
    cdef RoleRow* ends[2]
    cdef RoleSums* sums[2]
    cdef PairRow* pair
    cdef size_t index
    cdef int side, gained, lost
    for index in range(count):
        update = &updates[index]
        if index + FAR < count:
            for side in range(SIDES):
                prefetch_role(nodes, end_of(update[FAR].pair, side), side)
        if update.before == update.after:
            continue
        pair = <PairRow*>evidence.pairs.items + evidence.pairs.size
        pair.step = <int32_t>evidence.steps.size
        pair.uses = update.past.uses * evidence.survey.per_scale
        pair.before = update.before / scale
        pair.change = (update.after - update.before) / scale
        gained = update.before == 0
        lost = update.after == 0
        for side in range(SIDES):
            pair.roles[side] = open_row(evidence, nodes, end_of(update.pair, side), side, start.roles_end[side])
            ends[side] = <RoleRow*>evidence.roles[side].items + pair.roles[side]
            sums[side] = <RoleSums*>evidence.sums[side].items + (pair.roles[side] - start.roles_end[side])
            ends[side].pairs += 1
            ends[side].gained += gained
            ends[side].lost += lost
            ends[side].change += pair.change
        if not evidence.dense:
            measure_pair(&evidence.survey, update.past, update.size, pair, <int32_t>evidence.pairs.size, sums)
            link_if_surprising(evidence, nodes, pair, ends, sums)
        evidence.pairs.size += 1


cdef void add_roles(Evidence* evidence, Nodes* nodes, int side, size_t first) noexcept nogil:
    """Measure each of the window's senders, or receivers, and count the window into its past."""
    cdef Survey* survey = &evidence.survey
    cdef const RoleSums* sums
    cdef const RoleRow* row
    cdef Role* role
    cdef size_t index
    for index in range(first, evidence.roles[side].size):
        row = <const RoleRow*>evidence.roles[side].items + index
        if index + FAR < evidence.roles[side].size:
            prefetch_role(nodes, row[FAR].node, side)
        role = role_of(nodes, row.node, side)
        if not evidence.dense:
            sums = <const RoleSums*>evidence.sums[side].items + (index - first)
            measure_fan(survey, &role.stats, row, sums, side, <int32_t>index)
            measure_rises(survey, &role.stats, row, sums, side, <int32_t>index)
            measure_slow_fan(survey, &role.stats, row, sums, side, <int32_t>index)
        role.row_end = 0
        role.degree += row.gained - row.lost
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


cdef Status add_signs(Evidence* evidence, size_t ids, const StepRow* start) noexcept nogil:
    cdef int32_t step = <int32_t>evidence.steps.size
    cdef size_t first_group = 0
    cdef int measure, side
    if linked_gather(&evidence.links, ids, &evidence.survey, &evidence.pairs):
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


cdef void close_step(Evidence* evidence, const Step* step) noexcept nogil:
    cdef StepRow* row = <StepRow*>evidence.steps.items + evidence.steps.size
    cdef int side
    row.window = step.window
    row.records = step.records
    row.past = step.past / step.scale
    row.spread = unit_spread(evidence.survey.unit)
    row.fineness = unit_fineness(evidence.survey.unit)
    row.pairs_end = evidence.pairs.size
    for side in range(SIDES):
        row.roles_end[side] = evidence.roles[side].size
    row.signs_end = evidence.signs.size
    row.members_end = evidence.members.size
    row.scores_end = step.scores_end
    evidence.steps.size += 1


cdef Status gather_step(Evidence* evidence, const Ledger* ledger, Nodes* nodes, Unit* unit) noexcept nogil:
    cdef const Step* step = step_at(ledger, evidence.steps.size)
    cdef const Update* updates = updates_of(ledger, evidence.steps.size)
    cdef size_t count = step.updates_end - first_update(ledger, evidence.steps.size)
    cdef StepRow start = ends_after(evidence, evidence.steps.size)
    cdef int side
    begin_survey(&evidence.survey, step, unit)
    if nodes_extend(nodes, step.ids) or reserve_scratch(evidence, count):
        return NO_MEMORY
    if not evidence.dense:
        learn_unit(&evidence.survey, updates, count, step.scale)
    add_pairs(evidence, nodes, updates, count, &start, step.scale)
    for side in range(SIDES):
        add_roles(evidence, nodes, side, start.roles_end[side])
    if not evidence.dense and add_signs(evidence, step.ids, &start):
        return NO_MEMORY
    close_step(evidence, step)
    return OK


cdef Status evidence_gather(Evidence* evidence, const Ledger* ledger, Nodes* nodes, Unit* unit) noexcept nogil:
    """Catch up with the ledger, and count its steps into the past of the nodes and the unit."""
    if reserve_rows(evidence, ledger):
        return NO_MEMORY
    while evidence.steps.size < ledger.steps.size:
        if gather_step(evidence, ledger, nodes, unit):
            return NO_MEMORY
    return OK


cdef StepRow ends_after(const Evidence* evidence, size_t steps) noexcept nogil:
    cdef StepRow ends
    memset(&ends, 0, sizeof(StepRow))
    return (<StepRow*>evidence.steps.items)[steps - 1] if steps else ends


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


cdef tuple evidence_take(Evidence* evidence):
    """Steps, pairs, senders, receivers, signs and members; the evidence is then empty."""
    cdef int side
    taken = (
        take_table(&evidence.steps, STEP),
        take_table(&evidence.pairs, PAIR),
        take_table(&evidence.roles[OUT], ROLE),
        take_table(&evidence.roles[IN], ROLE),
        take_table(&evidence.signs, SIGN),
        take_table(&evidence.members, MEMBER),
    )
    evidence_truncate(evidence, 0)
    vector_clear(&evidence.pairs)
    for side in range(SIDES):
        vector_clear(&evidence.roles[side])
    return taken
