# What a pair or a node did in one window, beside what it usually does. docs/method.md gives the reasons.
#
# Each measure is an excess and the noise that it is to be compared with. The engine only sums and selects these;
# anomrank/scoring/ judges them. Everything here is inline, as it runs once for every row.

from libc.math cimport sqrtf
from libc.stdint cimport UINT16_MAX, int32_t, uint16_t, uint32_t

from .rows cimport PairRow, RoleRow
from .signs cimport (
    FAN,
    MEASURES,
    NODE_RISE,
    PAIR_RISE,
    SLOW_FAN,
    TRICKLE,
    Shortlist,
    Sign,
    shortlist_add,
    shortlist_wants,
)
from .stats cimport EdgeStats, RoleStats
from .types cimport OUT
from .unit cimport Unit, size_of, weight_of

cdef enum:
    SLOW_WINDOWS = 24  # recent news leak away with this time constant
    LEAK_AGES = 256  # after this many windows nothing is left of them
    RECENT_WINDOWS = 32  # the bits of `EdgeStats.recent_uses`


# What the measures know of the window, and their findings in it so far.
cdef struct Survey:
    uint32_t window
    float per_step  # one over the number of earlier steps
    float scale  # what this window adds to a count, which with a half-life is more than 1
    float per_scale
    Unit* unit
    float unit_squared
    float unit_size
    float leaks[LEAK_AGES]  # what is left of recent news at each age
    Shortlist shortlists[MEASURES][2]


# Sums over the pairs of one row of the senders or receivers, which only the engine needs.
cdef struct RoleSums:
    float novelty
    float news
    float recent_news  # before this window
    float load  # its squared size, without the first few units on novel edges, which show as a fan
    float rise  # the largest of its pairs
    float usual_size  # of that pair
    int32_t pair  # that pair's row


cdef inline float learnt(float usual_size, float size, float times) noexcept nogil:
    """The running mean after one more size. It counts as twice the usual weight at most, so attacks teach little."""
    cdef float most_growth = 1.4142135
    cdef float memory = 64  # uses
    if usual_size == 0:
        return size
    return usual_size + (min(size, most_growth * usual_size) - usual_size) / min(times + 1, memory)


cdef inline float presence(const Survey* survey, float times) noexcept nogil:
    """Near 1 only for what is there nearly all the time."""
    cdef float share = min(times * survey.per_step, 1)
    return share * share


cdef inline float expected_size(const Survey* survey, float usual_size, float times) noexcept nogil:
    """Little is expected of what is seldom there, so an edge that floods now and then stays abnormal."""
    return usual_size * presence(survey, times)


cdef inline float rise_over(float size, float expected) noexcept nogil:
    cdef float gap = max(size - expected, 0)
    return gap * gap


cdef inline float novelty_of(const PairRow* pair) noexcept nogil:
    """An edge is as novel as it is rare; removing one is as novel as adding one."""
    return 1 if pair.before + pair.change <= 0 else 1 / (1 + pair.uses)


cdef inline int count_bits(uint32_t bits) noexcept nogil:
    cdef int count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


cdef inline void measure_trickle(
    Survey* survey, const EdgeStats* stats, const PairRow* pair, int32_t pair_row, float size
) noexcept nogil:
    """A pair that was seldom used and is now used in window after window. Call once this use is in `stats`."""
    cdef float full_uses = 12  # in the recent windows; more add nothing
    cdef float margin = 5  # over what its use of all time would explain
    cdef float most_units = 36  # more than this is no trickle, and shows as a rise
    cdef int uses = count_bits(stats.recent_uses)
    cdef float lately = min(stats.usual_size * min((uses - 1) / full_uses, 1), size)
    cdef float ever = stats.usual_size * max(pair.uses - uses / <float>2, 0) * survey.per_step
    cdef float excess = min(rise_over(lately, margin * ever), most_units * survey.unit_squared)
    cdef Shortlist* shortlist = &survey.shortlists[TRICKLE][OUT]
    if not shortlist_wants(shortlist, excess, survey.unit_squared):
        return
    cdef Sign* sign = shortlist_add(shortlist, excess, survey.unit_squared)
    sign.row = pair.roles[OUT]
    sign.pair = pair_row
    while sign.span < RECENT_WINDOWS and stats.recent_uses >> sign.span:
        sign.span += 1
    sign.amount = min(weight_of(survey.unit, stats.usual_size) * uses, pair.before + pair.change)
    sign.usual = weight_of(survey.unit, stats.usual_size) * max(pair.uses + 1 - uses, 0) * survey.per_step


cdef inline uint32_t uses_before(const EdgeStats* stats, uint32_t window) noexcept nogil:
    """Its `recent_uses`, counted back from this window."""
    cdef uint32_t age = window - stats.last_use
    return stats.recent_uses << age if age < RECENT_WINDOWS else 0


cdef inline void learn_pair(EdgeStats* stats, float size, float uses, uint32_t window) noexcept nogil:
    """Count a gain of weight into the edge's past."""
    stats.usual_size = learnt(stats.usual_size, size, uses)
    stats.recent_uses = uses_before(stats, window) | 1
    stats.last_use = window


cdef inline void measure_pair(
    Survey* survey, EdgeStats stats, float size, const PairRow* pair, int32_t pair_row, RoleSums** ends
) noexcept nogil:
    """Add the pair to the sums of its two ends. `stats` is its past."""
    cdef float usual_size = stats.usual_size
    cdef float novelty = novelty_of(pair)
    cdef float rise = size * size
    cdef float news = 0
    cdef float load = 0
    cdef float units_of_a_contact = 4
    cdef uint32_t earlier_uses
    cdef int side
    if pair.change > 0:
        rise = rise_over(size, expected_size(survey, usual_size, pair.uses))
        news = novelty * novelty * novelty * novelty
        load = size * size - novelty * min(size * size, units_of_a_contact * survey.unit_squared)
        earlier_uses = uses_before(&stats, survey.window)
        if earlier_uses & (earlier_uses - 1):  # two or more
            learn_pair(&stats, size, pair.uses, survey.window)
            measure_trickle(survey, &stats, pair, pair_row, size)
    for side in range(2):
        ends[side].novelty += novelty
        ends[side].news += news
        ends[side].load += load
        if rise > ends[side].rise:
            ends[side].rise = rise
            ends[side].usual_size = usual_size
            ends[side].pair = pair_row


cdef inline void open_sums(const Survey* survey, const RoleStats* stats, RoleSums* sums) noexcept nogil:
    cdef uint32_t age = survey.window - stats.last_active
    sums.novelty = 0
    sums.news = 0
    sums.load = 0
    sums.rise = 0
    sums.recent_news = stats.recent_news * survey.leaks[age] if age < LEAK_AGES else 0


cdef inline Sign* offer(Survey* survey, int measure, int side, int32_t row, float excess, float noise) noexcept nogil:
    """The sign of this row if it is strong enough to be listed, else NULL."""
    cdef Shortlist* shortlist = &survey.shortlists[measure][side]
    if not shortlist_wants(shortlist, excess, noise):
        return NULL
    cdef Sign* sign = shortlist_add(shortlist, excess, noise)
    sign.row = row
    return sign


cdef inline void measure_fan(
    Survey* survey, RoleStats* stats, const RoleRow* role, const RoleSums* sums, int side, int32_t row
) noexcept nogil:
    """The novelty of the node's edges, over what it has in nearly every window."""
    cdef float reach = sqrtf(sums.novelty)
    cdef float excess = rise_over(reach, expected_size(survey, stats.usual_reach, role.windows))
    cdef Sign* sign = offer(survey, FAN, side, row, excess, 1)
    if sign != NULL:
        sign.usual = role.usual_pairs
        sign.amount = role.pairs
        sign.news = stats.news * survey.per_scale
    stats.usual_reach = learnt(stats.usual_reach, reach, role.windows)


cdef inline void measure_rises(
    Survey* survey, RoleStats* stats, const RoleRow* role, const RoleSums* sums, int side, int32_t row
) noexcept nogil:
    """The rise of the node's most risen pair, and that of all its pairs together."""
    cdef float own_noise = 0.17  # a busy node's noise grows as the root of its weight, so a large rise outgrows it
    cdef float experience = role.windows / (role.windows + 64)
    cdef float noise = survey.unit_squared + own_noise * experience * stats.usual_size * survey.unit_size
    cdef Sign* sign = offer(survey, PAIR_RISE, side, row, sums.rise, noise)
    if sign != NULL:
        sign.pair = sums.pair
        sign.usual = weight_of(survey.unit, sums.usual_size)
    if role.change <= 0:
        return
    cdef float size = size_of(survey.unit, role.change)
    cdef float margin = 1.5  # as a node's total swings with the time of day
    cdef float rise = rise_over(sqrtf(sums.load), margin * expected_size(survey, stats.usual_size, role.windows))
    rise -= sums.rise  # what one pair does is told of that pair
    rise *= presence(survey, role.windows)  # a rare node has no usual total, and its fan and its pairs tell all
    sign = offer(survey, NODE_RISE, side, row, rise, noise)
    if sign != NULL:
        sign.usual = role.usual_pairs
        sign.amount = role.change
    stats.usual_size = learnt(stats.usual_size, size, role.windows)


cdef inline void extend_run(const Survey* survey, RoleStats* stats, const RoleRow* role, bint ended) noexcept nogil:
    """Count the node's new peers exactly, so that a slow finding can say how many there were, and in what time."""
    cdef uint32_t age = survey.window - stats.last_active
    if ended or stats.run_windows + age > UINT16_MAX or stats.run_peers + role.gained > UINT16_MAX:
        stats.run_windows = 1
        stats.run_peers = <uint16_t>min(role.gained, UINT16_MAX)
    else:
        stats.run_windows += <uint16_t>age
        stats.run_peers += <uint16_t>role.gained


cdef inline void measure_slow_fan(
    Survey* survey, RoleStats* stats, const RoleRow* role, const RoleSums* sums, int side, int32_t row
) noexcept nogil:
    """New peers added up along time. It is read only in a window that adds to it."""
    cdef float most_news = 4  # that a window counts for; more show as a fan
    cdef float most_windows = 16  # the sum is read as no more than this many windows like the present one
    cdef float margin = 5  # about the root of SLOW_WINDOWS, which turns usual news for a window into a usual sum
    cdef float news = min(sums.news, most_news)
    cdef float old_news = max(stats.news * survey.per_scale - sums.recent_news, 0)  # so a scan does not excuse itself
    cdef float usual_news = old_news * survey.per_step
    cdef float lately = min(sums.recent_news + news, most_windows * news)
    cdef float excess = rise_over(sqrtf(lately), margin * sqrtf(usual_news) + 1)
    extend_run(survey, stats, role, sums.recent_news < 1)
    cdef Sign* sign = offer(survey, SLOW_FAN, side, row, excess, 1)
    if sign != NULL:
        sign.news = old_news
        sign.span = stats.run_windows
        sign.amount = stats.run_peers
        sign.usual = role.usual_pairs
    stats.news += news * survey.scale
    stats.recent_news = sums.recent_news + news
    stats.last_active = survey.window
