"""Lists of each node's neighbours, for propagation and for walking the graph. They are built only when asked for."""

from libc.string cimport memcpy

from .edges cimport Edge, edge_at, edges_find
from .memory cimport allocate, release, vector_fill, vector_free
from .types cimport NO_MEMORY, OK, OUT, end_of, opposite, pair_of, pair_t

# A total that falls this far has lost most of its digits, and is summed again.
cdef double CANCELLED = 1.0 / 1024


cdef void adjacency_free(Adjacency* adjacency) noexcept nogil:
    cdef node_t node
    for node in range(adjacency.lists.size):
        release(neighbours_of(adjacency, node).weights)
    vector_free(&adjacency.lists)
    vector_free(&adjacency.places)
    adjacency.built = False


cdef Status adjacency_reserve(Adjacency* adjacency, size_t nodes, size_t edges) noexcept nogil:
    if vector_fill(&adjacency.lists, nodes, sizeof(Neighbours)):
        return NO_MEMORY
    return vector_fill(&adjacency.places, edges, sizeof(uint32_t))


cdef Status move_to_block(Neighbours* neighbours, uint32_t capacity) noexcept nogil:
    cdef Neighbours moved = neighbours[0]
    moved.capacity = capacity
    moved.weights = <double*>allocate(capacity, sizeof(double) + sizeof(node_t))
    if moved.weights == NULL:
        return NO_MEMORY
    if neighbours.weights != NULL:
        memcpy(moved.weights, neighbours.weights, neighbours.size * sizeof(double))
        memcpy(nodes_of(&moved), nodes_of(neighbours), neighbours.size * sizeof(node_t))
    release(neighbours.weights)
    neighbours[0] = moved
    return OK


cdef Status fill(Adjacency* adjacency, const Edges* edges, size_t nodes, const uint32_t* places) noexcept nogil:
    cdef Neighbours* neighbours
    cdef const Edge* edge
    cdef uint32_t position, place
    cdef node_t node
    if adjacency_reserve(adjacency, nodes, edges.size):
        return NO_MEMORY
    for position in range(edges.size):
        neighbours = neighbours_of(adjacency, end_of(edge_at(edges, position).pair, adjacency.side))
        places_of(adjacency)[position] = neighbours.size if places == NULL else places[position]
        neighbours.size += 1
    for node in range(nodes):
        neighbours = neighbours_of(adjacency, node)
        if neighbours.size and move_to_block(neighbours, neighbours.size):
            return NO_MEMORY
    for position in range(edges.size):
        edge = edge_at(edges, position)
        neighbours = neighbours_of(adjacency, end_of(edge.pair, adjacency.side))
        place = places_of(adjacency)[position]
        nodes_of(neighbours)[place] = end_of(edge.pair, opposite(adjacency.side))
        neighbours.weights[place] = edge.weight
        neighbours.total += edge.weight
    return OK


cdef Status adjacency_build(
    Adjacency* adjacency, int side, const Edges* edges, size_t nodes, const uint32_t* places
) noexcept nogil:
    """Fill an empty adjacency. Each list is in the order of the table, or in that of `places` if they are not NULL."""
    adjacency.side = side
    if fill(adjacency, edges, nodes, places):
        adjacency_free(adjacency)
        return NO_MEMORY
    adjacency.built = True
    return OK


cdef Status adjacency_make_room(Adjacency* adjacency, const Update* update) noexcept nogil:
    """After this, `adjacency_apply` cannot fail."""
    cdef Neighbours* neighbours = neighbours_of(adjacency, end_of(update.pair, adjacency.side))
    if update.before != 0 or neighbours.size < neighbours.capacity:
        return OK
    # Growing by a quarter keeps the memory per edge low. Most nodes of a log have one neighbour, so start at one.
    return move_to_block(neighbours, neighbours.size + neighbours.size // 4 + 2 if neighbours.size else 1)


cdef void move_entry(
    Adjacency* adjacency, const Edges* edges, node_t node, uint32_t source, uint32_t target
) noexcept nogil:
    cdef Neighbours* neighbours = neighbours_of(adjacency, node)
    cdef node_t other = nodes_of(neighbours)[source]
    cdef pair_t pair = pair_of(node, other) if adjacency.side == OUT else pair_of(other, node)
    nodes_of(neighbours)[target] = other
    neighbours.weights[target] = neighbours.weights[source]
    places_of(adjacency)[edges_find(edges, pair)] = target


cdef inline void write(
    Adjacency* adjacency, const Edges* edges, const Update* update, double old_weight, double weight
) noexcept nogil:
    """A removal moves the last entry into its place, and an insertion moves what is in its place to the end. So one
    exactly undoes the other."""
    cdef node_t node = end_of(update.pair, adjacency.side)
    cdef Neighbours* neighbours = neighbours_of(adjacency, node)
    cdef uint32_t place = places_of(adjacency)[update.position]
    if weight == 0:
        neighbours.size -= 1
        if place != neighbours.size:
            move_entry(adjacency, edges, node, neighbours.size, place)
        return
    if old_weight == 0:
        if place != neighbours.size:
            move_entry(adjacency, edges, node, place, neighbours.size)
        neighbours.size += 1
        nodes_of(neighbours)[place] = end_of(update.pair, opposite(adjacency.side))
    neighbours.weights[place] = weight


cdef void resum(Neighbours* neighbours) noexcept nogil:
    cdef double total = 0
    cdef uint32_t place
    for place in range(neighbours.size):
        total += neighbours.weights[place]
    neighbours.total = total


cdef void adjacency_apply(Adjacency* adjacency, const Edges* edges, const Update* update) noexcept nogil:
    """The update must change the weight."""
    cdef Neighbours* neighbours = neighbours_of(adjacency, end_of(update.pair, adjacency.side))
    cdef double old_total = neighbours.total
    if update.before == 0:
        places_of(adjacency)[update.position] = neighbours.size
    write(adjacency, edges, update, update.before, update.after)
    neighbours.total += update.after - update.before
    if neighbours.size == 0 or neighbours.total < CANCELLED * old_total:
        resum(neighbours)


cdef void adjacency_undo(Adjacency* adjacency, const Edges* edges, const Update* update) noexcept nogil:
    """Take back the latest update not yet taken back, down to the order of the list. The caller restores the total."""
    write(adjacency, edges, update, update.after, update.before)


cdef void adjacency_shrink(Adjacency* adjacency, node_t node) noexcept nogil:
    """Give back room that removals left. If no smaller block can be had, the old one serves."""
    if node >= adjacency.lists.size:
        return
    cdef Neighbours* neighbours = neighbours_of(adjacency, node)
    if neighbours.size == 0:
        release(neighbours.weights)
        neighbours[0] = Neighbours(NULL, 0, 0, 0)
    elif neighbours.size < neighbours.capacity // 3:
        move_to_block(neighbours, neighbours.size + neighbours.size // 4 + 1)


cdef void adjacency_scale(Adjacency* adjacency, double factor) noexcept nogil:
    """Multiply every weight, and sum every total afresh."""
    cdef Neighbours* neighbours
    cdef uint32_t place
    cdef node_t node
    for node in range(adjacency.lists.size):
        neighbours = neighbours_of(adjacency, node)
        for place in range(neighbours.size):
            neighbours.weights[place] *= factor
        resum(neighbours)
