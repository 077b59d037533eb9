"""Joins the graph, its lanes and the evidence: applies a window all or nothing, and lets old weight fade.

A window goes through in passes, each a plain loop over its rows that can ask for memory before it needs it.

Decay costs nothing per window because new weight is scaled up instead. Once every half-life that scale reaches 2, and
one pass halves everything and drops what has faded.
"""

from libc.math cimport ceil, exp2, floor
from libc.stdint cimport INT64_MAX, uint32_t
from libc.string cimport memset

from .adjacency cimport adjacency_apply, adjacency_make_room, adjacency_reserve, neighbours_of, places_of
from .edges cimport Change, Edge, edge_at
from .evidence cimport evidence_close, evidence_free, evidence_gather, evidence_init, evidence_truncate
from .graph cimport graph_discard, graph_free, graph_halve, graph_init, role_of
from .memory cimport vector_free
from .propagation cimport (
    propagation_begin,
    propagation_clear_drift,
    propagation_free,
    propagation_prepare,
    propagation_rebuild,
    propagation_reserve,
    propagation_reset_nodes,
    propagation_rollback,
    propagation_settle,
    propagation_shift,
)
from .types cimport BELOW_ZERO, FAR, IN, INTERRUPTED, NEAR, NO_MEMORY, OK, OUT, SIDES, end_of, node_t, prefetch
from .undo cimport undo_apply, undo_begin, undo_save
from .window cimport window_clear, window_forget_codes, window_free, window_load

cdef double ROUNDING = 1e-9  # what deletions leave of a fractional weight is zero if under this share of it
cdef double EXACT_COUNTS = 2.0 ** 53
cdef float FADED = 2.0 ** -10  # an edge used once lasts ten half-lives

cdef enum:
    ROWS_BETWEEN_POLLS = 1 << 18


cdef void model_init(Model* model, Settings settings) noexcept nogil:
    memset(model, 0, sizeof(Model))
    model.settings = settings
    evidence_init(&model.evidence, settings.dense)
    model.propagation.damping = settings.damping
    model.propagation.tolerance = settings.tolerance
    graph_init(&model.graph, settings.directed)
    window_forget_codes(&model.window)


cdef void model_free(Model* model) noexcept nogil:
    propagation_free(&model.propagation)
    graph_free(&model.graph)
    window_free(&model.window)
    evidence_free(&model.evidence)
    vector_free(&model.undo.saved)


cdef double model_scale(const Model* model, int64_t window) noexcept nogil:
    """The stored weight of a unit that arrives in `window`."""
    if model.settings.half_life == 0:
        return 1
    return exp2(window / model.settings.half_life - model.progress.halvings)


cdef void model_begin(Model* model) noexcept nogil:
    model_commit(model)
    model.open = True
    model.saved_progress = model.progress
    model.saved_steps = model.evidence.steps.size
    undo_begin(&model.undo, &model.graph)
    if model.settings.atomic:
        propagation_begin(&model.propagation)


cdef inline bint interrupted(const Model* model, size_t row) noexcept nogil:
    return (row + 1) % ROWS_BETWEEN_POLLS == 0 and model.poll != NULL and model.poll()


cdef double after_deleting(const Model* model, double gross, double deleted) noexcept nogil:
    """What is left of a weight; below zero if the deletion must be refused."""
    cdef double left = gross - deleted
    # Counts are exact. A fraction may carry the rounding of sums far larger than it now is.
    cdef bint counts = gross < EXACT_COUNTS and gross == floor(gross) and left == floor(left)
    cdef double rounding = 0 if counts else ROUNDING * gross
    if left > rounding:
        return left
    # Under decay a caller cannot know how much is left, so deleting too much just removes the edge.
    return left if left < -rounding and model.settings.half_life == 0 else 0


cdef Status update_weights(Model* model, double scale) noexcept nogil:
    """Apply the window's changes to the table of edges and the degrees, and list one update for each pair."""
    cdef Graph* graph = &model.graph
    cdef const Change* changes = <const Change*>model.window.changes.items
    cdef const uint32_t* positions = <const uint32_t*>model.window.positions.items
    cdef Update* updates = <Update*>model.window.updates.items
    cdef size_t row = 0, rows = model.window.changes.size, done = 0, weightless = 0
    cdef double added, deleted
    cdef Update update
    cdef Edge* edge
    cdef int gained
    while row < rows:
        if row + FAR < rows:
            prefetch(edge_at(&graph.edges, positions[row + FAR]))
            prefetch(role_of(graph, end_of(changes[row + FAR].pair, OUT), OUT))
            prefetch(role_of(graph, end_of(changes[row + FAR].pair, IN), IN))
        update.pair = changes[row].pair
        update.position = positions[row]
        # A pair has at most two additions and two deletions here, and a sum of two does not depend on their order.
        added = deleted = 0
        while row < rows and changes[row].pair == update.pair:
            if changes[row].weight >= 0:
                added += changes[row].weight
            else:
                deleted -= changes[row].weight
            row += 1
        edge = edge_at(&graph.edges, update.position)
        update.before = edge.weight
        update.after = edge.weight + added * scale
        if deleted != 0:
            update.after = after_deleting(model, update.after, deleted * scale)
            if update.after < 0:
                model.refused = update
                return BELOW_ZERO
        edge.weight = update.after
        gained = <int>(update.after > 0) - <int>(update.before > 0)
        role_of(graph, end_of(update.pair, OUT), OUT).degree += gained
        role_of(graph, end_of(update.pair, IN), IN).degree += gained
        weightless += update.after == 0
        updates[done] = update
        if interrupted(model, done):
            return INTERRUPTED
        done += 1
    model.window.updates.size = done
    graph.weightless = weightless
    return OK


cdef inline void prefetch_lists(const Model* model, const Update* far, const Update* near) noexcept nogil:
    cdef const Graph* graph = &model.graph
    cdef int side, lane
    cdef node_t node
    for side in range(SIDES):
        node = end_of(far.pair, side)
        for lane in range(model.propagation.count):
            prefetch(&model.propagation.lanes[lane].cells[node])
        if graph.sides[side].built:
            prefetch(neighbours_of(&graph.sides[side], node))
            prefetch(places_of(&graph.sides[side]) + far.position)
            prefetch(neighbours_of(&graph.sides[side], end_of(near.pair, side)).weights)


cdef Status update_lists(Model* model, const Update* update) noexcept nogil:
    """Bring one update to the lists of neighbours and the lanes. After a failure it is in none of the lists."""
    cdef Graph* graph = &model.graph
    cdef int side
    for side in range(SIDES):
        if graph.sides[side].built and adjacency_make_room(&graph.sides[side], update):
            return NO_MEMORY
    if propagation_prepare(&model.propagation, update):
        return NO_MEMORY
    for side in range(SIDES):
        if graph.sides[side].built:
            adjacency_apply(&graph.sides[side], &graph.edges, update)
    propagation_shift(&model.propagation, update)
    return OK


cdef Status propagate(Model* model) noexcept nogil:
    cdef const Update* updates = <const Update*>model.window.updates.items
    cdef size_t row, rows = model.window.updates.size
    if not (model.graph.sides[OUT].built or model.graph.sides[IN].built):
        return OK
    for row in range(rows):
        if row + FAR < rows:
            prefetch_lists(model, &updates[row + FAR], &updates[row + NEAR])
        if updates[row].before != updates[row].after and update_lists(model, &updates[row]):
            return NO_MEMORY
        model.undo.listed = row + 1
        if interrupted(model, row):
            return INTERRUPTED
    return propagation_settle(&model.propagation, &model.graph, model.poll)


cdef Status load(Model* model, const Names* names, const Bucket* bucket) noexcept nogil:
    """Give the window's new nodes and edges their room everywhere."""
    cdef Graph* graph = &model.graph
    cdef int side
    if window_load(&model.window, graph, names, bucket) or propagation_reserve(&model.propagation, graph):
        return NO_MEMORY
    propagation_reset_nodes(&model.propagation, &model.window.born, True)
    for side in range(SIDES):
        if graph.sides[side].built and adjacency_reserve(&graph.sides[side], graph.names.end, graph.edges.size):
            return NO_MEMORY
    return undo_save(&model.undo, graph, &model.window) if model.settings.atomic else OK


cdef Status model_step(Model* model, const Names* names, const Bucket* bucket) noexcept nogil:
    """Apply the bucket as the next window, once after `model_begin`. After a failure call `model_rollback`.

    If `names` are not those of the last step, call `window_forget_codes` first.
    """
    cdef Progress* progress = &model.progress
    cdef Evidence* evidence = &model.evidence
    if model.graph.names.count == 0 and model.settings.half_life != 0:
        progress.halvings = floor(progress.next_window / model.settings.half_life)
    cdef double scale = model_scale(model, progress.next_window)
    evidence.step.window = progress.next_window
    evidence.step.records = bucket.records
    evidence.step.past = progress.steps / scale

    cdef Status status = load(model, names, bucket)
    if status == OK:
        status = update_weights(model, scale)
    if status == OK and model.settings.evidence:
        status = evidence_gather(evidence, &model.graph, &model.window, &progress.unit, scale)
    if status == OK:
        status = propagate(model)
    if status == OK and model.settings.evidence:
        status = evidence_close(evidence, &model.graph, &model.propagation)
    if status == OK:
        progress.next_window += 1
        progress.steps += scale
    return status


cdef void close(Model* model) noexcept nogil:
    window_clear(&model.window)
    undo_begin(&model.undo, &model.graph)
    model.open = False


cdef void model_rollback(Model* model) noexcept nogil:
    """Return to `model_begin`; cannot fail. A model that is not atomic is only fit to be freed afterwards."""
    if not model.open:
        return
    if model.settings.atomic:
        undo_apply(&model.undo, &model.graph, &model.window)
        propagation_rollback(&model.propagation)
        propagation_reset_nodes(&model.propagation, &model.window.born, False)
    window_forget_codes(&model.window)
    evidence_truncate(&model.evidence, model.saved_steps)
    model.progress = model.saved_progress
    close(model)


cdef void model_commit(Model* model) noexcept nogil:
    """Make the open window final. Cannot fail."""
    cdef const Update* updates = <const Update*>model.window.updates.items
    cdef size_t row
    if not model.open:
        return
    if model.graph.weightless:
        for row in range(model.window.updates.size):
            if updates[row].after == 0:
                graph_discard(&model.graph, updates[row].pair)
    close(model)
    propagation_clear_drift(&model.propagation, &model.graph)


cdef int64_t model_next_halving(const Model* model) noexcept nogil:
    """The first window that must wait for `model_expire`."""
    cdef double window = ceil((model.progress.halvings + 1) * model.settings.half_life)
    if model.settings.half_life == 0 or model.graph.names.count == 0 or window > 9e18:
        return INT64_MAX
    return <int64_t>window


cdef bint model_expire(Model* model) noexcept nogil:
    """Commit, and do one halving if one is due. What it moves is in no window's evidence."""
    model_commit(model)
    if model.progress.next_window < model_next_halving(model):
        return False
    graph_halve(&model.graph, FADED)
    window_forget_codes(&model.window)
    model.progress.halvings += 1
    model.progress.steps /= 2
    propagation_rebuild(&model.propagation, &model.graph)
    return True
