"""Joins the graph, its lanes and the evidence: applies a window all or nothing, and lets old weight fade.

A window goes through in passes, each a plain loop over its rows that can ask for memory before it needs it.

Decay costs nothing per window because new weight is scaled up instead. Once every half-life that scale reaches 2, and
one pass halves everything and drops what has faded.
"""

from libc.math cimport ceil, exp2, floor
from libc.stdint cimport INT64_MAX, uint32_t
from libc.string cimport memset

from .adjacency cimport adjacency_apply, adjacency_make_room, adjacency_reserve, neighbours_of, places_of
from .evidence cimport evidence_free, evidence_gather, evidence_init, evidence_truncate
from .graph cimport graph_discard, graph_free, graph_halve, graph_init
from .ledger cimport Step, ledger_add, ledger_free, ledger_truncate
from .memory cimport vector_free
from .nodes cimport nodes_extend, role_of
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
from .types cimport FAR, IN, INTERRUPTED, NEAR, NO_MEMORY, OK, OUT, SIDES, end_of, interrupted, node_t, prefetch
from .undo cimport undo_apply, undo_begin, undo_save
from .weights cimport Terms, weights_update
from .window cimport window_clear, window_forget_codes, window_free, window_load

cdef float FADED = 2.0 ** -10  # an edge used once lasts ten half-lives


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
    ledger_free(&model.ledger)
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
    model.saved_steps = model.ledger.steps.size
    undo_begin(&model.undo, &model.graph)
    if model.settings.atomic:
        model.saved_progress = model.progress
        propagation_begin(&model.propagation)


cdef void count_degrees(Model* model) noexcept nogil:
    """Where evidence is gathered, that counts them."""
    cdef const Update* update
    cdef size_t row
    cdef int side, gained
    for row in range(model.window.updates.size):
        update = <const Update*>model.window.updates.items + row
        gained = <int>(update.after > 0) - <int>(update.before > 0)
        for side in range(SIDES):
            role_of(&model.graph.nodes, end_of(update.pair, side), side).degree += gained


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
    if reserve_lists(&model.graph):
        return NO_MEMORY
    for row in range(rows):
        if row + FAR < rows:
            prefetch_lists(model, &updates[row + FAR], &updates[row + NEAR])
        if updates[row].before != updates[row].after and update_lists(model, &updates[row]):
            return NO_MEMORY
        model.undo.listed = row + 1
        if interrupted(model.poll, row):
            return INTERRUPTED
    return propagation_settle(&model.propagation, &model.graph, model.poll)


cdef Status reserve_lists(Graph* graph) noexcept nogil:
    cdef int side
    for side in range(SIDES):
        if graph.sides[side].built and adjacency_reserve(&graph.sides[side], graph.names.end, graph.edges.size):
            return NO_MEMORY
    return OK


cdef Status load(Model* model, const Names* names, const Bucket* bucket) noexcept nogil:
    """List the window's changes, and give its new nodes their room."""
    cdef Graph* graph = &model.graph
    if window_load(&model.window, graph, names, bucket) or propagation_reserve(&model.propagation, graph):
        return NO_MEMORY
    propagation_reset_nodes(&model.propagation, &model.window.born, True)
    if reserve_lists(graph):
        return NO_MEMORY
    if model.settings.evidence and not model.settings.atomic:  # the table of nodes may be in another thread's hands
        return OK
    if nodes_extend(&graph.nodes, graph.names.end):
        return NO_MEMORY
    return undo_save(&model.undo, graph, &model.window) if model.settings.atomic else OK


cdef Status record(Model* model, int64_t records, double scale) noexcept nogil:
    """Enter the window in the ledger, once its scores have settled."""
    cdef Step step = Step(model.progress.next_window, records, model.progress.steps, scale, model.graph.names.end, 0, 0)
    if ledger_add(&model.ledger, step, &model.window.updates, &model.propagation if model.settings.dense else NULL):
        return NO_MEMORY
    if model.settings.atomic:
        return evidence_gather(&model.evidence, &model.ledger, &model.graph.nodes, &model.progress.unit)
    return OK


cdef Status model_step(Model* model, const Names* names, const Bucket* bucket) noexcept nogil:
    """Apply the bucket as the next window, once after `model_begin`. After a failure call `model_rollback`.

    If `names` are not those of the last step, call `window_forget_codes` first.
    """
    cdef Progress* progress = &model.progress
    if model.graph.names.count == 0 and model.settings.half_life != 0:
        progress.halvings = floor(progress.next_window / model.settings.half_life)
    cdef double scale = model_scale(model, progress.next_window)
    cdef Unit* unit = NULL if model.settings.dense else &progress.unit
    cdef Terms terms = Terms(scale, model.settings.half_life != 0, <uint32_t>progress.next_window, unit)

    cdef Status status = load(model, names, bucket)
    if status == OK:
        status = weights_update(&model.graph, &model.window, terms, model.poll, &model.refused)
    if status == OK:
        status = propagate(model)
    if status == OK and model.settings.evidence:
        status = record(model, bucket.records, scale)
    elif status == OK:
        count_degrees(model)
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
        evidence_truncate(&model.evidence, model.saved_steps)
        model.progress = model.saved_progress
    window_forget_codes(&model.window)
    ledger_truncate(&model.ledger, model.saved_steps)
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
