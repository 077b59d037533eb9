"""The dynamic graph: named nodes, each with a dictionary of its out-edges and one of its in-edges."""

from libc.string cimport memset

from .memory cimport release, resize
from .names cimport names_add, names_chain_vacant, names_free, names_has, names_init, names_remove
from .neighbours cimport (
    neighbours_find,
    neighbours_insert,
    neighbours_remove,
    neighbours_reserve,
    neighbours_resum,
    neighbours_shrink,
    nodes_of,
    uses_of,
)
from .types cimport ABSENT, IN, NO_MEMORY, OK, OUT, Side

# A total that falls this far has lost most of its digits, and is summed again.
cdef double CANCELLED = 1.0 / 1024


cdef inline int stored_sides(const Graph* graph) noexcept nogil:
    return 2 if graph.directed else 1


cdef void graph_init(Graph* graph, bint directed) noexcept nogil:
    memset(graph, 0, sizeof(Graph))
    names_init(&graph.names)
    graph.directed = directed


cdef void graph_free(Graph* graph) noexcept nogil:
    cdef int side
    cdef node_t node
    for side in range(stored_sides(graph)):
        for node in range(graph.capacity):
            release(graph.sides[side][node].weights)
        release(graph.sides[side])
    names_free(&graph.names)
    graph_init(graph, graph.directed)


cdef Status graph_reserve(Graph* graph, size_t nodes) noexcept nogil:
    cdef int side
    if nodes <= graph.capacity:
        return OK
    nodes = max(nodes, <size_t>graph.capacity + graph.capacity // 8 + 16)
    for side in range(stored_sides(graph)):
        if resize(<void**>&graph.sides[side], nodes, sizeof(Neighbours)):
            return NO_MEMORY
        memset(graph.sides[side] + graph.capacity, 0, (nodes - graph.capacity) * sizeof(Neighbours))
    if not graph.directed:
        graph.sides[<int>IN] = graph.sides[<int>OUT]
    graph.capacity = <uint32_t>nodes
    return OK


cdef node_t graph_add_node(Graph* graph, Key name) noexcept nogil:
    """ABSENT when out of memory."""
    if graph_reserve(graph, <size_t>graph.names.end + 1):
        return ABSENT
    return names_add(&graph.names, name)


cdef void graph_find(const Graph* graph, node_t src, node_t dst, Edge* edge) noexcept nogil:
    cdef const Neighbours* leaving = &graph.sides[<int>OUT][src]
    cdef const Neighbours* arriving = &graph.sides[<int>IN][dst]
    cdef uint32_t position = neighbours_find(leaving, OUT, dst)
    edge.ends[0], edge.ends[1] = src, dst
    edge.totals[0], edge.totals[1] = leaving.total, arriving.total
    if position == ABSENT:
        edge.positions[0], edge.positions[1] = leaving.size, arriving.size
        edge.weight = edge.uses = 0
    else:
        edge.positions[0] = position
        edge.positions[1] = neighbours_find(arriving, IN, src) if graph.directed else ABSENT
        edge.weight, edge.uses = leaving.weights[position], uses_of(leaving)[position]


cdef inline void write(Graph* graph, const Edge* edge, int side, bint there, double weight, float uses) noexcept nogil:
    cdef Neighbours* entries = &graph.sides[side][edge.ends[side]]
    cdef uint32_t position = edge.positions[side]
    if weight == 0:
        neighbours_remove(entries, <Side>side, position)
    elif not there:
        neighbours_insert(entries, <Side>side, position, edge.ends[1 - side], weight, uses)
    else:
        entries.weights[position] = weight
        if side == OUT:
            uses_of(entries)[position] = uses
    if side == OUT:
        graph.edges += <int>(weight != 0) - <int>there


cdef Status graph_set(Graph* graph, const Edge* edge, double weight, float uses) noexcept nogil:
    """Give an edge just found another weight; zero removes it. On failure nothing has changed."""
    cdef int side
    cdef Neighbours* entries
    if edge.weight == 0:
        for side in range(stored_sides(graph)):
            if neighbours_reserve(&graph.sides[side][edge.ends[side]], <Side>side, edge.positions[side] + 1):
                return NO_MEMORY
    for side in range(stored_sides(graph)):
        write(graph, edge, side, edge.weight != 0, weight, uses)
        entries = &graph.sides[side][edge.ends[side]]
        entries.total += weight - edge.weight
        if entries.size == 0 or entries.total < CANCELLED * edge.totals[side]:
            neighbours_resum(entries)
    return OK


cdef void graph_undo(Graph* graph, const Edge* edge) noexcept nogil:
    """Take back the latest `graph_set` not yet taken back, down to the order of the neighbours."""
    cdef bint there = neighbours_find(&graph.sides[<int>OUT][edge.ends[0]], OUT, edge.ends[1]) != ABSENT
    cdef int side
    for side in range(stored_sides(graph)):
        write(graph, edge, side, there, edge.weight, edge.uses)
        graph.sides[side][edge.ends[side]].total = edge.totals[side]


cdef void graph_shrink(Graph* graph, const Edge* edge) noexcept nogil:
    """Give back the room around a removed edge, once its removal will not be undone."""
    cdef int side
    for side in range(stored_sides(graph)):
        neighbours_shrink(&graph.sides[side][edge.ends[side]], <Side>side)


cdef void graph_halve(Graph* graph, float fewest_uses) noexcept nogil:
    """Halve every weight and count of uses; drop edges left with too few uses, then nodes left with no edge."""
    cdef Neighbours* entries
    cdef Neighbours* arriving
    cdef uint32_t position
    cdef node_t node
    cdef int side
    for node in range(graph.names.end):
        entries = &graph.sides[<int>OUT][node]
        position = entries.size
        while position:
            position -= 1
            uses_of(entries)[position] *= 0.5
            if uses_of(entries)[position] >= fewest_uses:
                continue
            if graph.directed:
                arriving = &graph.sides[<int>IN][nodes_of(entries)[position]]
                neighbours_remove(arriving, IN, neighbours_find(arriving, IN, node))
            neighbours_remove(entries, OUT, position)
            graph.edges -= 1
    for node in range(graph.names.end):
        for side in range(stored_sides(graph)):
            entries = &graph.sides[side][node]
            neighbours_shrink(entries, <Side>side)
            for position in range(entries.size):
                entries.weights[position] *= 0.5
        if graph.sides[<int>OUT][node].size + graph.sides[<int>IN][node].size == 0 and names_has(&graph.names, node):
            names_remove(&graph.names, node)
    names_chain_vacant(&graph.names)


cdef double graph_resum(Graph* graph) noexcept nogil:
    """Sum every node's totals afresh, and return the weight of the whole graph."""
    cdef double total = 0
    cdef node_t node
    cdef int side
    for node in range(graph.names.end):
        for side in range(stored_sides(graph)):
            neighbours_resum(&graph.sides[side][node])
        total += graph.sides[<int>OUT][node].total
    return total
