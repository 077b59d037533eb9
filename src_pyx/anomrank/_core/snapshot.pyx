"""A model's logical state as plain arrays, and back. Nothing in them depends on a hash or a capacity."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint32_t

from .evidence cimport Habit, evidence_reserve_habits
from .graph cimport Graph, graph_reserve
from .lane cimport Lane, lane_measure
from .model cimport LANES, model_reserve_lanes
from .names cimport names_export, names_has, names_import
from .neighbours cimport Neighbours, neighbours_find, neighbours_insert, neighbours_reserve, nodes_of, uses_of
from .types cimport ABSENT, IN, OUT, Side, node_t

SIDE_NAMES = ("out", "in")
LANE_NAMES = ("forward_s", "forward_w", "reversed_s", "reversed_w")


cdef dict export_side(const Graph* graph, Side side):
    cdef size_t weighted_edges = graph.edges if side == OUT else 0, used = 0
    cdef uint32_t[::1] degrees = np.empty(graph.names.end, np.uint32), nodes = np.empty(graph.edges, np.uint32)
    cdef double[::1] totals = np.empty(graph.names.end), weights = np.empty(weighted_edges)
    cdef float[::1] uses = np.empty(weighted_edges, np.float32)
    cdef const Neighbours* entries
    cdef node_t node
    cdef uint32_t position
    with nogil:
        for node in range(graph.names.end):
            entries = &graph.sides[<int>side][node]
            degrees[node], totals[node] = entries.size, entries.total
            for position in range(entries.size):
                nodes[used] = nodes_of(entries)[position]
                if side == OUT:
                    weights[used], uses[used] = entries.weights[position], uses_of(entries)[position]
                used += 1
    arrays = {"degrees": degrees, "totals": totals, "nodes": nodes}
    if side == OUT:
        arrays |= {"weights": weights, "uses": uses}
    return {f"{SIDE_NAMES[side]}_{key}": np.asarray(values) for key, values in arrays.items()}


cdef dict export_edges(const Model* model):
    return export_side(&model.graph, OUT)


cdef dict export_habits(const Model* model):
    cdef float[:, :, ::1] counts = np.zeros((2, 2, model.graph.names.end), np.float32)
    cdef const Habit* habits
    cdef node_t node
    cdef int side
    for side in range(2):
        habits = <const Habit*>model.evidence.habits[side].items
        for node in range(min(model.evidence.habits[side].size, <size_t>model.graph.names.end)):
            counts[side, 0, node], counts[side, 1, node] = habits[node].windows, habits[node].pairs
    return {"habits": np.asarray(counts).ravel()}


cdef int import_habits(Model* model, state) except -1:
    cdef size_t nodes = model.graph.names.end
    cdef const float[:, :, :] counts = column(state, "habits", np.float32, 4 * nodes, 0, 1e30).reshape(2, 2, nodes)
    cdef Habit* habits
    cdef node_t node
    cdef int side
    if evidence_reserve_habits(&model.evidence, nodes):
        raise MemoryError
    for side in range(2):
        habits = <Habit*>model.evidence.habits[side].items
        for node in range(nodes):
            habits[node] = Habit(0, counts[side, 0, node], counts[side, 1, node])
    return 0


cdef dict export_model(const Model* model):
    """The order of each node's neighbours is kept: it decides the order of pushes, and so the scores' last bits."""
    cdef double[::1] scores, rates
    cdef node_t node
    cdef int lane
    state = names_export(&model.graph.names) | export_edges(model) | export_habits(model)
    if model.graph.directed:
        state |= export_side(&model.graph, IN)
    state["clock"] = np.array([model.progress.clock], np.int64)
    state["progress"] = np.array(
        [model.progress.halvings, model.progress.steps, max(model.progress.total, 0), model.progress.peak]
    )
    for lane in range(LANES):
        if model.settings.lanes >> lane & 1:
            scores, rates = np.empty(model.graph.names.end), np.empty(model.graph.names.end)
            for node in range(model.graph.names.end):
                scores[node], rates[node] = model.lanes[lane].cells[node].score, model.lanes[lane].cells[node].rate
            state[f"{LANE_NAMES[lane]}_scores"] = np.asarray(scores)
            state[f"{LANE_NAMES[lane]}_rates"] = np.asarray(rates)
            state[f"{LANE_NAMES[lane]}_edge_slack"] = np.array([model.lanes[lane].edge_slack])
    return state


cdef object column(state, str name, dtype, size_t size, double least, double most):
    values = state[name]
    if values.dtype != dtype or values.shape != (size,) or not ((values >= least) & (values <= most)).all():
        raise ValueError(f"{name} has the wrong type, length or range")
    return values


cdef int import_side(Graph* graph, Side side, state) except -1:
    prefix = SIDE_NAMES[side]
    cdef uint32_t position, end = graph.names.end
    cdef const uint32_t[::1] degrees = column(state, f"{prefix}_degrees", np.uint32, end, 0, end)
    cdef size_t edges = np.sum(degrees, dtype=np.int64), used = 0
    cdef const uint32_t[::1] nodes = column(state, f"{prefix}_nodes", np.uint32, edges, 0, end - 1.0)
    cdef const double[::1] totals = column(state, f"{prefix}_totals", np.float64, end, 0, 1e140)
    cdef const double[::1] weights
    cdef const float[::1] uses
    cdef Neighbours* entries
    cdef double weight, total
    cdef node_t node, other
    if side == OUT:
        graph.edges = edges
        weights = column(state, "out_weights", np.float64, edges, 1e-140, 1e130)
        uses = column(state, "out_uses", np.float32, edges, 1e-9, 1e30)
    elif edges != graph.edges:
        raise ValueError("the in-edges and out-edges differ in number")
    for node in range(end):
        entries, total = &graph.sides[<int>side][node], 0
        if neighbours_reserve(entries, side, degrees[node]):
            raise MemoryError
        for position in range(degrees[node]):
            other = nodes[used]
            if neighbours_find(entries, side, other) != ABSENT:
                raise ValueError("an edge occurs twice")
            if not (names_has(&graph.names, node) and names_has(&graph.names, other)):
                raise ValueError("an edge has no node at one end")
            weight = weights[used] if side == OUT else weight_of(graph, other, node)
            neighbours_insert(entries, side, position, other, weight, uses[used] if side == OUT else 0)
            total += weight
            used += 1
        # The stored total keeps its own rounding, so that a resumed run is the same to the bit.
        if fabs(totals[node] - total) > 1e-4 * total:
            raise ValueError("a node's total weight is not that of its edges")
        entries.total = totals[node]
    return 0


cdef double weight_of(const Graph* graph, node_t src, node_t dst) except -1:
    cdef uint32_t position = neighbours_find(&graph.sides[<int>OUT][src], OUT, dst)
    if position == ABSENT:
        raise ValueError("an edge is known at only one of its ends")
    return graph.sides[<int>OUT][src].weights[position]


cdef int check_symmetry(const Graph* graph) except -1:
    cdef const Neighbours* entries
    cdef node_t node
    cdef uint32_t position
    for node in range(graph.names.end):
        entries = &graph.sides[<int>OUT][node]
        for position in range(entries.size):
            if weight_of(graph, nodes_of(entries)[position], node) != entries.weights[position]:
                raise ValueError("an undirected edge has two weights")
    return 0


cdef int import_lane(Lane* lane, const Graph* graph, str name, state) except -1:
    cdef const double[::1] scores = column(state, f"{name}_scores", np.float64, graph.names.end, -1e150, 1e150)
    cdef const double[::1] rates = column(state, f"{name}_rates", np.float64, graph.names.end, -1e290, 1e290)
    cdef node_t node
    lane.edge_slack = column(state, f"{name}_edge_slack", np.float64, 1, 0, 1e10)[0]
    lane_measure(lane, graph)
    for node in range(graph.names.end):
        lane.cells[node].score, lane.cells[node].rate = scores[node], rates[node]
        if not fabs(rates[node]) * lane.cells[node].span < 1e160:
            raise ValueError(f"{name}_rates is out of range")
    return 0


cdef int import_model(Model* model, object state) except -1:
    """Fill a new model. The arrays are not trusted: a ValueError or KeyError says that they do not fit together."""
    cdef int lane
    cdef int64_t clock = column(state, "clock", np.int64, 1, 0, 4e18)[0]
    halvings, steps, total, peak = column(state, "progress", np.float64, 4, 0, 1e150)
    names_import(&model.graph.names, state)
    if graph_reserve(&model.graph, model.graph.names.end) or model_reserve_lanes(model):
        raise MemoryError
    import_habits(model, state)
    import_side(&model.graph, OUT, state)
    if model.graph.directed:
        import_side(&model.graph, IN, state)
    else:
        check_symmetry(&model.graph)
    for lane in range(LANES):
        if model.settings.lanes >> lane & 1:
            import_lane(&model.lanes[lane], &model.graph, LANE_NAMES[lane], state)
    if model.settings.half_life and model.graph.names.count and abs(clock / model.settings.half_life - halvings) > 2:
        raise ValueError("the decay does not fit the clock")
    model.progress.clock, model.progress.halvings = clock, halvings
    model.progress.steps, model.progress.total, model.progress.peak = steps, total, peak
    return 0
