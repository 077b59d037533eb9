"""Takes a window back out of the graph. Everything is copied before anything changes, so no other code keeps a log."""

from libc.string cimport memset

from .adjacency cimport Update, adjacency_shrink, adjacency_undo, neighbours_of
from .edges cimport Change, Edge, edge_at, edges_remove
from .graph cimport Node, node_at
from .memory cimport vector_clear, vector_reserve
from .names cimport names_remove
from .types cimport FAR, NO_MEMORY, OK, SIDES, end_of, node_t, prefetch


cdef struct Saved:
    Edge edge
    Node ends[2]
    double totals[2]  # of the ends' lists of neighbours


cdef void undo_begin(Undo* undo, const Graph* graph) noexcept nogil:
    vector_clear(&undo.saved)
    undo.listed = 0
    undo.edges = graph.edges.size
    undo.names_end = graph.names.end


cdef Status undo_save(Undo* undo, const Graph* graph, const Window* window) noexcept nogil:
    """Call once the window's edges have their positions."""
    cdef const Change* changes = <const Change*>window.changes.items
    cdef const uint32_t* positions = <const uint32_t*>window.positions.items
    cdef size_t row, count = window.changes.size
    cdef Saved* saved
    cdef node_t node
    cdef int side
    if vector_reserve(&undo.saved, count, sizeof(Saved)):
        return NO_MEMORY
    for row in range(count):
        saved = <Saved*>undo.saved.items + row
        saved.edge = edge_at(&graph.edges, positions[row])[0]
        for side in range(SIDES):
            if row + FAR < count:
                prefetch(node_at(graph, end_of(changes[row + FAR].pair, side)))
            node = end_of(changes[row].pair, side)
            saved.ends[side] = node_at(graph, node)[0]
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


cdef void restore_saved(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    cdef const Saved* saved
    cdef size_t row
    cdef node_t node
    cdef int side
    for row in range(undo.saved.size):
        saved = <const Saved*>undo.saved.items + row
        edge_at(&graph.edges, (<const uint32_t*>window.positions.items)[row])[0] = saved.edge
        for side in range(SIDES):
            node = end_of(saved.edge.pair, side)
            node_at(graph, node)[0] = saved.ends[side]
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
        memset(node_at(graph, node), 0, sizeof(Node))
        names_remove(&graph.names, node)
        if node >= undo.names_end:  # the id was new, so it does not stay as a vacant one
            graph.names.first_vacant = <node_t>graph.names.keys[node].low
            graph.names.end = node


cdef void undo_apply(const Undo* undo, Graph* graph, const Window* window) noexcept nogil:
    """Return to `undo_begin`, from anywhere in the window. Cannot fail."""
    restore_lists(undo, graph, window)
    restore_saved(undo, graph, window)
    while graph.edges.size > undo.edges:
        edges_remove(&graph.edges, graph.edges.size - 1)
    graph.weightless = 0
    remove_born(undo, graph, window)
