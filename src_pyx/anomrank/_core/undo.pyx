"""Takes a window back out of the graph. Nodes are copied before they change, and edges return by their updates."""

from .adjacency cimport adjacency_shrink, adjacency_undo, neighbours_of
from .edges cimport Change, Edge, Update, edge_at, edges_remove
from .memory cimport vector_clear, vector_reserve
from .names cimport names_remove
from .nodes cimport Role, prefetch_role, role_of
from .types cimport FAR, NO_MEMORY, OK, SIDES, end_of, node_t


cdef struct Saved:
    Role ends[2]
    double totals[2]  # of the ends' lists of neighbours


cdef void undo_begin(Undo* undo, const Graph* graph) noexcept nogil:
    vector_clear(&undo.saved)
    undo.listed = 0
    undo.edges = graph.edges.size
    undo.names_end = graph.names.end


cdef Status undo_save(Undo* undo, const Graph* graph, const Window* window) noexcept nogil:
    """Call once the window's changes are listed, and its nodes have their records."""
    cdef const Change* changes = <const Change*>window.changes.items
    cdef size_t row, count = window.changes.size
    cdef Saved* saved
    cdef node_t node
    cdef int side
    if vector_reserve(&undo.saved, count, sizeof(Saved)):
        return NO_MEMORY
    for row in range(count):
        saved = <Saved*>undo.saved.items + row
        for side in range(SIDES):
            if row + FAR < count:
                prefetch_role(&graph.nodes, end_of(changes[row + FAR].pair, side), side)
            node = end_of(changes[row].pair, side)
            saved.ends[side] = role_of(&graph.nodes, node, side)[0]
            if graph.sides[side].built:
                saved.totals[side] = neighbours_of(&graph.sides[side], node).total
    undo.saved.size = count
    return OK


cdef void restore_lists(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    cdef const Update* update
    cdef size_t row = undo.listed
    cdef int side
    while row:
        row -= 1
        update = <const Update*>window.updates.items + row
        for side in range(SIDES):
            if graph.sides[side].built and update.before != update.after:
                adjacency_undo(&graph.sides[side], &graph.edges, update)


cdef void restore_edges(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    cdef const Update* update
    cdef size_t row
    for row in range(window.updates.size):
        update = <const Update*>window.updates.items + row
        edge_at(&graph.edges, update.position)[0] = Edge(update.pair, update.before, update.past)
    while graph.edges.size > undo.edges:
        edges_remove(&graph.edges, graph.edges.size - 1)
    graph.weightless = 0


cdef void restore_nodes(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    cdef const Saved* saved
    cdef size_t row
    cdef node_t node
    cdef int side
    for row in range(undo.saved.size):
        saved = <const Saved*>undo.saved.items + row
        for side in range(SIDES):
            node = end_of((<const Change*>window.changes.items)[row].pair, side)
            role_of(&graph.nodes, node, side)[0] = saved.ends[side]
            if graph.sides[side].built:
                neighbours_of(&graph.sides[side], node).total = saved.totals[side]


cdef void remove_born(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    """Latest first, which leaves the vacant ids in their old order."""
    cdef size_t row = window.born.size
    cdef node_t node
    cdef int side
    while row:
        row -= 1
        node = (<const node_t*>window.born.items)[row]
        for side in range(SIDES):
            adjacency_shrink(&graph.sides[side], node)
        names_remove(&graph.names, node)
        if node >= undo.names_end:  # the id was new, so it does not stay as a vacant one
            graph.names.first_vacant = <node_t>graph.names.keys[node].low
            graph.names.end = node


cdef void undo_apply(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    """Return to `undo_begin`, from anywhere in the window. Cannot fail."""
    restore_lists(undo, graph, window)
    restore_edges(undo, graph, window)
    restore_nodes(undo, graph, window)
    remove_born(undo, graph, window)
