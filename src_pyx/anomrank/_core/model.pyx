"""Joins the graph and its lanes: applies a window all or nothing, and lets old weight fade.

Decay costs nothing per window because new weight is scaled up instead. Once every half-life that scale reaches 2, and
one pass halves everything and drops what has faded.
"""

from libc.math cimport ceil, exp2, fabs, floor
from libc.stdint cimport INT64_MAX
from libc.string cimport memset

from .evidence cimport (
    evidence_add_pair,
    evidence_close,
    evidence_free,
    evidence_halve,
    evidence_learn,
    evidence_open,
    evidence_prefetch,
    evidence_truncate,
)
from .graph cimport graph_find, graph_free, graph_halve, graph_init, graph_resum, graph_set, graph_shrink, graph_undo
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
from .memory cimport vector_clear, vector_free, vector_reserve
from .names cimport names_remove
from .neighbours cimport neighbours_prefetch, neighbours_shrink
from .types cimport BELOW_ZERO, CACHED_NODES, FAR, IN, INTERRUPTED, NEAR, NO_MEMORY, OK, OUT, Side, node_t, prefetch
from .window cimport Change, end_of, window_clear, window_free, window_load

cdef double ROUNDING = 1e-9  # what deletions leave of a fractional weight is zero if under this share of it
cdef double DRIFT = 2.0 ** -46  # bounds the rounding that weight leaves in the scores, as a share of that weight
cdef float FADED = 2.0 ** -10  # an edge used once lasts ten half-lives
cdef double FINEST_SOLVE = 1e-6
cdef size_t CHANGES_BETWEEN_POLLS = 1 << 18


cdef inline bint tracks(const Model* model, int lane) noexcept nogil:
    return model.settings.lanes >> lane & 1


cdef void model_init(Model* model, Settings settings) noexcept nogil:
    cdef int lane
    memset(model, 0, sizeof(Model))
    model.settings, model.evidence.dense = settings, settings.dense
    graph_init(&model.graph, settings.directed)
    for lane in range(LANES):
        lane_init(&model.lanes[lane], <Side>(lane >> 1), lane & 1, settings.damping, settings.tolerance)


cdef void model_free(Model* model) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        lane_free(&model.lanes[lane])
    graph_free(&model.graph)
    window_free(&model.window)
    evidence_free(&model.evidence)
    vector_free(&model.undo)


cdef Status model_reserve_lanes(Model* model) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        if tracks(model, lane) and lane_reserve(&model.lanes[lane], model.graph.capacity):
            return NO_MEMORY
    return OK


cdef double model_scale(const Model* model, int64_t window) noexcept nogil:
    """The stored weight of a unit that arrives in `window`."""
    if model.settings.half_life == 0:
        return 1
    return exp2(window / model.settings.half_life - model.progress.halvings)


cdef void model_begin(Model* model) noexcept nogil:
    cdef int lane
    model_commit(model)
    model.open = True
    model.saved_progress, model.saved_names_end = model.progress, model.graph.names.end
    model.saved_steps = model.evidence.steps.size
    for lane in range(LANES):
        if model.settings.atomic and tracks(model, lane):
            lane_begin(&model.lanes[lane])


cdef inline double rounding_error(double gross, double left) noexcept nogil:
    """Counts are exact. A fraction may carry the rounding of sums far larger than it now is."""
    return 0 if gross < 2.0 ** 53 and gross == floor(gross) and left == floor(left) else ROUNDING * gross


cdef Status apply_change(Model* model, const Change* change, double scale) noexcept nogil:
    cdef Edge* edge = <Edge*>model.undo.items + model.undo.size
    graph_find(&model.graph, end_of(change, OUT), end_of(change, IN), edge)
    cdef double gross = edge.weight + change.added * scale, weight = gross - change.deleted * scale
    if change.deleted != 0 and weight <= rounding_error(gross, weight):
        # Under decay a caller cannot know how much is left, so deleting too much just removes the edge.
        if weight < -rounding_error(gross, weight) and model.settings.half_life == 0:
            model.refused, model.refused_weight = edge[0], weight
            return BELOW_ZERO
        weight = 0
    if weight == edge.weight:
        return OK
    cdef double steps[2]
    cdef int lane
    steps[0], steps[1] = <int>(weight != 0) - <int>(edge.weight != 0), weight - edge.weight
    for lane in range(LANES):
        if tracks(model, lane) and steps[lane & 1] != 0:
            if lane_prepare(&model.lanes[lane], &model.graph, edge.ends[lane >> 1], steps[lane & 1]):
                return NO_MEMORY
    if graph_set(&model.graph, edge, weight, <float>(edge.uses + scale) if steps[1] > 0 else edge.uses):
        return NO_MEMORY
    model.undo.size += 1
    model.removed_edges |= weight == 0
    for lane in range(LANES):
        if tracks(model, lane) and steps[lane & 1] != 0:
            lane_shift(
                &model.lanes[lane], &model.graph, edge.ends[lane >> 1], edge.ends[1 - (lane >> 1)], steps[lane & 1]
            )
    model.progress.total += steps[1]
    model.progress.peak = max(model.progress.peak, model.progress.total)
    if model.settings.evidence:
        evidence_add_pair(&model.evidence, edge, weight, scale)
    return OK


cdef inline void prepare_changes(const Model* model, const Change* far, const Change* near) noexcept nogil:
    cdef int side, lane
    for side in range(2):
        prefetch(&model.graph.sides[side][end_of(far, side)])
        neighbours_prefetch(
            &model.graph.sides[side][end_of(near, side)], <Side>(side & model.graph.directed), end_of(near, 1 - side)
        )
        for lane in range(LANES):
            if tracks(model, lane):
                prefetch(&model.lanes[lane].cells[end_of(far, side)])
        if model.settings.evidence:
            evidence_prefetch(&model.evidence, side, end_of(far, side), end_of(near, side))


cdef Status model_step(Model* model, const Names* names, const Bucket* bucket) noexcept nogil:
    """Apply the window at the clock, once after `model_begin`. After a failure call `model_rollback`."""
    cdef Window* window = &model.window
    cdef const Change* change
    cdef Status status
    cdef size_t index
    cdef int lane
    if model.graph.names.count == 0 and model.settings.half_life != 0:
        model.progress.halvings = floor(model.progress.clock / model.settings.half_life)
    cdef double scale = model_scale(model, model.progress.clock)
    if (
        window_load(window, &model.graph, names, bucket)
        or model_reserve_lanes(model)
        or vector_reserve(&model.undo, window.changes.size, sizeof(Edge))
    ):
        return NO_MEMORY
    reset_born(model, True)
    model.evidence.step.window, model.evidence.step.records = model.progress.clock, bucket.records
    model.evidence.step.past = model.progress.steps / scale
    if model.settings.evidence and evidence_open(&model.evidence, &model.graph, model.lanes, window):
        return NO_MEMORY
    for index in range(window.changes.size):
        change = <Change*>window.changes.items + index
        if model.graph.names.end > CACHED_NODES and index + FAR < window.changes.size:
            prepare_changes(model, change + <int>FAR, change + <int>NEAR)
        status = apply_change(model, change, scale)
        if status != OK:
            return status
        if (index + 1) % CHANGES_BETWEEN_POLLS == 0 and model.poll != NULL and model.poll():
            return INTERRUPTED
    for lane in range(LANES):
        status = lane_settle(&model.lanes[lane], &model.graph, model.poll) if tracks(model, lane) else OK
        if status != OK:
            return status
    if model.settings.evidence and evidence_close(&model.evidence, &model.graph, model.lanes, scale):
        return NO_MEMORY
    model.progress.clock += 1
    model.progress.steps += scale
    return OK


cdef void reset_born(Model* model, bint present) noexcept nogil:
    cdef node_t* born = <node_t*>model.window.born.items
    cdef size_t index
    cdef int lane
    for lane in range(LANES):
        for index in range(model.window.born.size if tracks(model, lane) else 0):
            if born[index] < model.lanes[lane].capacity:
                lane_reset_node(&model.lanes[lane], born[index], present)


cdef void close(Model* model) noexcept nogil:
    vector_clear(&model.undo)
    window_clear(&model.window)
    model.open = model.removed_edges = False


cdef void model_rollback(Model* model) noexcept nogil:
    """Return to `model_begin`. Allocates nothing."""
    cdef Names* names = &model.graph.names
    cdef node_t node
    cdef int lane
    if not model.open:
        return
    while model.undo.size:
        model.undo.size -= 1
        graph_undo(&model.graph, <Edge*>model.undo.items + model.undo.size)
    for lane in range(LANES):
        lane_rollback(&model.lanes[lane])
    reset_born(model, False)
    while model.window.born.size:
        model.window.born.size -= 1
        node = (<node_t*>model.window.born.items)[model.window.born.size]
        neighbours_shrink(&model.graph.sides[<int>OUT][node], OUT)
        neighbours_shrink(&model.graph.sides[<int>IN][node], IN)
        names_remove(names, node)
        if node >= model.saved_names_end:
            names.first_vacant, names.end = <node_t>names.keys[node].low, node
    evidence_truncate(&model.evidence, model.saved_steps)
    model.progress = model.saved_progress
    close(model)


cdef void rebuild(Model* model, bint from_scratch) noexcept nogil:
    cdef int lane
    cdef node_t node
    model.progress.total = model.progress.peak = graph_resum(&model.graph)
    for lane in range(LANES):
        if tracks(model, lane):
            for node in range(model.graph.names.end if from_scratch else 0):
                model.lanes[lane].cells[node].rate = 0
            lane_rebuild(&model.lanes[lane], &model.graph, NULL)


cdef void model_commit(Model* model) noexcept nogil:
    """Make the open window final. Cannot fail."""
    cdef size_t index
    if not model.open:
        return
    for index in range(model.undo.size if model.removed_edges else 0):
        graph_shrink(&model.graph, <Edge*>model.undo.items + index)
    if model.settings.evidence:
        evidence_learn(
            &model.evidence, <Edge*>model.undo.items, model.undo.size, model_scale(model, model.saved_progress.clock)
        )
    close(model)
    # When nearly all weight has been deleted, the rounding it left could outgrow the tolerance.
    if DRIFT * model.progress.peak > model.settings.tolerance * fabs(model.progress.total):
        rebuild(model, True)


cdef int64_t model_next_halving(const Model* model) noexcept nogil:
    """The first window that must wait for `model_expire`."""
    cdef double window = ceil((model.progress.halvings + 1) * model.settings.half_life)
    if model.settings.half_life == 0 or model.graph.names.count == 0 or window > 9e18:
        return INT64_MAX
    return <int64_t>window


cdef bint model_expire(Model* model) noexcept nogil:
    """Commit, and do one halving if one is due. What it moves is in no window's evidence."""
    model_commit(model)
    if model.progress.clock < model_next_halving(model):
        return False
    graph_halve(&model.graph, FADED)
    evidence_halve(&model.evidence, &model.graph)
    model.progress.halvings += 1
    model.progress.steps /= 2
    rebuild(model, False)
    return True


cdef Status model_scores(const Model* model, int lane, double* scores) noexcept nogil:
    """Write the unscaled score of every id. A lane that is not kept up to date is solved aside, changing nothing."""
    cdef Lane aside
    cdef const Lane* source = &model.lanes[lane]
    cdef Status status = OK
    cdef node_t node
    lane_init(&aside, <Side>(lane >> 1), lane & 1, model.settings.damping, min(model.settings.tolerance, FINEST_SOLVE))
    if not tracks(model, lane):
        source, status = &aside, lane_reserve(&aside, model.graph.names.end)
        if status == OK:
            status = lane_rebuild(&aside, &model.graph, model.poll)
    if status == OK:
        for node in range(model.graph.names.end):
            scores[node] = max(source.cells[node].score, 0)
    lane_free(&aside)
    return status
