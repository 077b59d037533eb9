"""The dynamic graph: named nodes, a table of edges, and lists of neighbours on the sides that someone has asked for."""

from libc.stdint cimport uint32_t
from libc.string cimport memset

from .adjacency cimport (
    adjacency_apply,
    adjacency_build,
    adjacency_free,
    adjacency_scale,
    adjacency_shrink,
    places_of,
)
from .edges cimport Edge, Update, edge_at, edges_find, edges_free, edges_remove, edges_shrink
from .memory cimport aligned_free
from .names cimport names_chain_vacant, names_free, names_has, names_init, names_remove
from .nodes cimport Node, node_at, role_of
from .stats cimport halve_edge_stats, halve_role_stats
from .types cimport ABSENT, IN, OK, SIDES, end_of, pair_of


cdef void graph_init(Graph* graph, bint directed) noexcept nogil:
    memset(graph, 0, sizeof(Graph))
    names_init(&graph.names)
    graph.edges.seed = graph.names.seed
    graph.directed = directed


cdef void graph_free(Graph* graph) noexcept nogil:
    cdef int side
    for side in range(SIDES):
        adjacency_free(&graph.sides[side])
    edges_free(&graph.edges)
    aligned_free(&graph.nodes.table)
    names_free(&graph.names)


cdef Status graph_list(Graph* graph, int side) noexcept nogil:
    """Have lists of neighbours on this side from now on. Call it between windows."""
    side = listed_side(graph, side)
    if graph.sides[side].built:
        return OK
    return adjacency_build(&graph.sides[side], side, &graph.edges, graph.names.end, NULL)


cdef double graph_edge_weight(const Graph* graph, node_t src, node_t dst) noexcept nogil:
    """Zero if there is no such edge."""
    cdef uint32_t position = edges_find(&graph.edges, pair_of(src, dst))
    return 0 if position == ABSENT else edge_at(&graph.edges, position).weight


cdef void discard_at(Graph* graph, uint32_t position) noexcept nogil:
    """Take an edge that is in no list out of the table."""
    cdef uint32_t* places
    cdef int side
    for side in range(SIDES):
        if graph.sides[side].built:
            adjacency_shrink(&graph.sides[side], end_of(edge_at(&graph.edges, position).pair, side))
            places = places_of(&graph.sides[side])
            places[position] = places[graph.edges.size - 1]
    edges_remove(&graph.edges, position)


cdef void graph_discard(Graph* graph, pair_t pair) noexcept nogil:
    """Free the room of a weightless edge, once its removal will not be undone."""
    discard_at(graph, edges_find(&graph.edges, pair))
    graph.weightless -= 1
    edges_shrink(&graph.edges)


cdef void remove_edge(Graph* graph, uint32_t position) noexcept nogil:
    cdef const Edge* edge = edge_at(&graph.edges, position)
    cdef Update removal = Update(edge.pair, edge.weight, 0, position, 0, edge.stats)
    cdef int side
    for side in range(SIDES):
        role_of(&graph.nodes, end_of(edge.pair, side), side).degree -= 1
        if graph.sides[side].built:
            adjacency_apply(&graph.sides[side], &graph.edges, &removal)
    discard_at(graph, position)


cdef void graph_halve(Graph* graph, float fewest_uses) noexcept nogil:
    """Halve every weight and count; drop edges left with too few uses, then nodes left with no edge."""
    cdef uint32_t position = graph.edges.size
    cdef Edge* edge
    cdef Node* record
    cdef node_t node
    cdef int side
    # Every edge from `position` on is halved and stays, so the one that fills a hole needs no visit.
    while position:
        position -= 1
        edge = edge_at(&graph.edges, position)
        halve_edge_stats(&edge.stats)
        if edge.stats.uses < fewest_uses:
            remove_edge(graph, position)
        else:
            edge.weight *= 0.5
    edges_shrink(&graph.edges)
    for side in range(SIDES):
        adjacency_scale(&graph.sides[side], 0.5)
    for node in range(graph.names.end):
        record = node_at(&graph.nodes, node)
        if record.roles[OUT].degree or record.roles[IN].degree:
            for side in range(SIDES):
                halve_role_stats(&record.roles[side].stats)
        elif names_has(&graph.names, node):
            names_remove(&graph.names, node)
            memset(record, 0, sizeof(Node))
    names_chain_vacant(&graph.names)
