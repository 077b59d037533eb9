"""A model's logical state as plain arrays, and back. Nothing in them depends on a hash or a capacity."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITE
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint32_t

from .adjacency cimport Adjacency, Neighbours, adjacency_build, adjacency_free, neighbours_of
from .edges cimport Edge, edge_at, edges_open, edges_prefetch_index, edges_reserve
from .graph cimport Graph, graph_edge_weight
from .lane cimport Lane, lane_measure
from .names cimport names_export, names_has, names_import
from .nodes cimport Node, nodes_extend
from .propagation cimport Propagation, Weight, propagation_reserve
from .types cimport FAR, IN, OUT, end_of, node_t, pair_of
from .unit cimport LOG_DEVIATION, MOMENTS, Unit


cdef extern from "Python.h":
    object PyMemoryView_FromMemory(char* memory, Py_ssize_t size, int flags)

# The fields of the structs in stats.pxd, in their order: type, least and greatest value.
COUNT = ("f4", 0, 1e30)
SIZE = ("f4", 0, 2e12)
WORD = ("u4", 0, 2**32 - 1)
HALF_WORD = ("u2", 0, 2**16 - 1)
EDGE_STATS = {"uses": ("f4", 1e-9, 1e30), "usual_size": SIZE, "last_use": WORD, "recent_uses": WORD}
ROLE_STATS = {
    "windows": COUNT,
    "pairs": COUNT,
    "usual_size": SIZE,
    "usual_reach": SIZE,
    "news": COUNT,
    "recent_news": COUNT,
    "last_active": WORD,
    "run_windows": HALF_WORD,
    "run_peers": HALF_WORD,
}

ROLE_NAMES = ("sender", "receiver")
SIDE_NAMES = ("out", "in")
LANE_NAMES = ("forward_s", "forward_w", "reversed_s", "reversed_w")

EDGE = np.dtype(
    [("dst", "u4"), ("src", "u4"), ("weight", "f8")] + [(name, spec[0]) for name, spec in EDGE_STATS.items()],
    align=True,
)
ROLE = np.dtype(
    [("degree", "u4"), ("row_end", "u4")] + [(name, spec[0]) for name, spec in ROLE_STATS.items()], align=True
)
NODE = np.dtype([(name, ROLE) for name in ROLE_NAMES])
assert (EDGE.itemsize, NODE.itemsize) == (sizeof(Edge), sizeof(Node))


cdef object view(const void* items, size_t count, dtype):
    """The engine's own memory as an array, which must not outlive the caller."""
    if count == 0:
        return np.empty(0, dtype)
    return np.frombuffer(PyMemoryView_FromMemory(<char*>items, count * dtype.itemsize, PyBUF_WRITE), dtype)


cdef dict export_edges(const Model* model):
    edges = view(model.graph.edges.table.items, model.graph.edges.size, EDGE)
    return {f"edge_{name}": edges[name].copy() for name in ("src", "dst", "weight")}


cdef dict export_stats(const Graph* graph):
    edges = view(graph.edges.table.items, graph.edges.size, EDGE)
    nodes = view(graph.nodes.table.items, graph.names.end, NODE)
    state = {f"edge_{name}": edges[name].copy() for name in EDGE_STATS}
    for role in ROLE_NAMES:
        state |= {f"{role}_{name}": nodes[role][name].copy() for name in ROLE_STATS}
    return state


cdef dict export_adjacency(const Adjacency* adjacency, const Graph* graph):
    """The order of each node's neighbours decides the order of pushes, and so a lane's last bits."""
    cdef double[::1] totals = np.empty(graph.names.end)
    cdef node_t node
    for node in range(graph.names.end):
        totals[node] = neighbours_of(adjacency, node).total
    places = view(adjacency.places.items, graph.edges.size, np.dtype("u4")).copy()
    side = SIDE_NAMES[adjacency.side]
    return {f"{side}_places": places, f"{side}_totals": np.asarray(totals)}


cdef dict export_lane(const Lane* lane, const Graph* graph, str name):
    cdef double[::1] scores = np.empty(graph.names.end), rates = np.empty(graph.names.end)
    cdef node_t node
    for node in range(graph.names.end):
        scores[node] = lane.cells[node].score
        rates[node] = lane.cells[node].rate
    return {
        f"{name}_scores": np.asarray(scores),
        f"{name}_rates": np.asarray(rates),
        f"{name}_edge_slack": np.array([lane.edge_slack]),
    }


cdef dict export_model(const Model* model):
    cdef const Propagation* propagation = &model.propagation
    cdef int lane
    state = names_export(&model.graph.names) | export_edges(model) | export_stats(&model.graph)
    state["next_window"] = np.array([model.progress.next_window], np.int64)
    state["progress"] = np.array([model.progress.halvings, model.progress.steps])
    cdef Unit unit = model.progress.unit
    state["unit"] = np.array([unit.reference, unit.grain, unit.windows, *list(unit.means)])
    for lane in range(propagation.count):
        if f"{SIDE_NAMES[propagation.lanes[lane].adjacency.side]}_places" not in state:
            state |= export_adjacency(propagation.lanes[lane].adjacency, &model.graph)
        state |= export_lane(&propagation.lanes[lane], &model.graph, LANE_NAMES[propagation.kinds[lane]])
    if propagation.count:
        state["weight"] = np.array([max(propagation.weight.total, 0), propagation.weight.peak])
    return state


cdef object column(state, str name, dtype, size_t size, double least, double most):
    values = state[name]
    if values.dtype != dtype or values.shape != (size,) or not ((values >= least) & (values <= most)).all():
        raise ValueError(f"{name} has the wrong type, length or range")
    return values


cdef int import_pairs(Graph* graph, const uint32_t[::1] src, const uint32_t[::1] dst) except -1:
    cdef size_t row, count = src.shape[0]
    if edges_reserve(&graph.edges, count):
        raise MemoryError
    for row in range(count):
        if row + FAR < count:
            edges_prefetch_index(&graph.edges, pair_of(src[row + FAR], dst[row + FAR]))
        if not (names_has(&graph.names, src[row]) and names_has(&graph.names, dst[row])):
            raise ValueError("an edge has no node at one end")
        if edges_open(&graph.edges, pair_of(src[row], dst[row])) != row:
            raise ValueError("an edge occurs twice")
    return 0


cdef int import_graph(Graph* graph, state) except -1:
    names_import(&graph.names, state)
    cdef size_t ids = graph.names.end, count = len(state["edge_src"])
    ends = [column(state, name, np.uint32, count, 0, ids - 1.0) for name in ("edge_src", "edge_dst")]
    import_pairs(graph, ends[OUT], ends[IN])
    edges = view(graph.edges.table.items, count, EDGE)
    edges["weight"] = column(state, "edge_weight", np.float64, count, 1e-140, 1e130)
    for name, (dtype, least, most) in EDGE_STATS.items():
        edges[name] = column(state, f"edge_{name}", dtype, count, least, most)
    if not graph.directed:
        check_symmetry(graph)

    if nodes_extend(&graph.nodes, ids):
        raise MemoryError
    nodes = view(graph.nodes.table.items, ids, NODE)
    for role, end in zip(ROLE_NAMES, ends):
        nodes[role]["degree"] = np.bincount(end, minlength=ids)
        for name, (dtype, least, most) in ROLE_STATS.items():
            nodes[role][name] = column(state, f"{role}_{name}", dtype, ids, least, most)
    return 0


cdef int check_symmetry(const Graph* graph) except -1:
    cdef const Edge* edge
    cdef uint32_t position
    for position in range(graph.edges.size):
        edge = edge_at(&graph.edges, position)
        if graph_edge_weight(graph, end_of(edge.pair, IN), end_of(edge.pair, OUT)) != edge.weight:
            raise ValueError("an undirected edge has two weights")
    return 0


cdef int import_adjacency(Graph* graph, int side, state) except -1:
    cdef size_t ids = graph.names.end, count = graph.edges.size
    name = SIDE_NAMES[side]
    cdef const uint32_t[::1] places = column(state, f"{name}_places", np.uint32, count, 0, count)
    cdef const double[::1] totals = column(state, f"{name}_totals", np.float64, ids, 0, 1e140)
    owners = state["edge_src" if side == OUT else "edge_dst"]
    degrees = np.bincount(owners, minlength=ids)
    starts = degrees.cumsum() - degrees
    if (places >= degrees[owners]).any() or (np.bincount(starts[owners] + places) != 1).any():
        raise ValueError(f"{name}_places does not give each edge a place of its own")
    adjacency_free(&graph.sides[side])
    if adjacency_build(&graph.sides[side], side, &graph.edges, ids, &places[0] if count else NULL):
        raise MemoryError

    cdef Neighbours* neighbours
    cdef node_t node
    for node in range(ids):
        # The stored total keeps its own rounding, so that a resumed run is the same to the bit.
        neighbours = neighbours_of(&graph.sides[side], node)
        if fabs(totals[node] - neighbours.total) > 1e-4 * neighbours.total:
            raise ValueError("a node's total weight is not that of its edges")
        neighbours.total = totals[node]
    return 0


cdef int import_lane(Lane* lane, const Graph* graph, str name, state) except -1:
    cdef const double[::1] scores = column(state, f"{name}_scores", np.float64, graph.names.end, -1e150, 1e150)
    cdef const double[::1] rates = column(state, f"{name}_rates", np.float64, graph.names.end, -1e290, 1e290)
    cdef node_t node
    lane.edge_slack = column(state, f"{name}_edge_slack", np.float64, 1, 0, 1e10)[0]
    lane_measure(lane, graph)
    for node in range(graph.names.end):
        lane.cells[node].score = scores[node]
        lane.cells[node].rate = rates[node]
        if not fabs(rates[node]) * lane.cells[node].span < 1e160:
            raise ValueError(f"{name}_rates is out of range")
    return 0


cdef int import_propagation(Propagation* propagation, Graph* graph, state) except -1:
    cdef int lane, side
    if propagation.count == 0:
        return 0
    for side in (OUT, IN):
        if graph.sides[side].built:
            import_adjacency(graph, side, state)
    if propagation_reserve(propagation, graph):
        raise MemoryError
    for lane in range(propagation.count):
        import_lane(&propagation.lanes[lane], graph, LANE_NAMES[propagation.kinds[lane]], state)
    total, peak = column(state, "weight", np.float64, 2, 0, 1e150)
    propagation.weight = Weight(total, peak)
    return 0


cdef int import_unit(Unit* unit, state) except -1:
    reference, grain, windows, *means = column(state, "unit", np.float64, 3 + MOMENTS, -1e4, 1e130).tolist()
    if min(reference, grain, windows) < 0 or (windows > 0) != (reference > 0) or means[LOG_DEVIATION] > 70:
        raise ValueError("unit is out of range")
    unit.reference = reference
    unit.grain = grain
    unit.windows = windows
    unit.means = means
    return 0


cdef int import_model(Model* model, object state) except -1:
    """Fill a new model. The arrays are not trusted: a ValueError or KeyError says that they do not fit together."""
    cdef int64_t next_window = column(state, "next_window", np.int64, 1, 0, 4e18)[0]
    cdef double half_life = model.settings.half_life
    halvings, steps = column(state, "progress", np.float64, 2, 0, 1e150)
    import_graph(&model.graph, state)
    import_propagation(&model.propagation, &model.graph, state)
    if half_life and model.graph.names.count and abs(next_window / half_life - halvings) > 2:
        raise ValueError("the decay does not fit the number of windows")
    model.progress.next_window = next_window
    model.progress.halvings = halvings
    model.progress.steps = steps
    return import_unit(&model.progress.unit, state)
