"""The table of edges. On a large graph a look-up waits for memory twice: for the index, and then for the edge."""

from libc.string cimport memset

from .memory cimport aligned_free, aligned_resize, allocate, release
from .types cimport ABSENT, FAR, NO_MEMORY, OK, prefetch

cdef enum:
    LEAST_CAPACITY = 8

cdef size_t MOST_EDGES = <size_t>1 << 31


cdef inline uint32_t probe_of(const Edges* edges, pair_t pair) noexcept nogil:
    return probe_for(edges, pair, hash_of(edges, pair))


cdef void edges_free(Edges* edges) noexcept nogil:
    aligned_free(&edges.table)
    release(edges.index)
    edges.index = NULL
    edges.size = edges.mask = 0


cdef inline size_t capacity_of(const Edges* edges) noexcept nogil:
    return (<size_t>edges.mask + 1) // 2


cdef Status reindex(Edges* edges, size_t capacity) noexcept nogil:
    """On failure the old index stays."""
    cdef uint64_t hashed
    cdef uint32_t position, probe
    cdef uint32_t* index = <uint32_t*>allocate(2 * capacity, sizeof(uint32_t))
    if index == NULL:
        return NO_MEMORY
    release(edges.index)
    edges.index = index
    edges.mask = <uint32_t>(2 * capacity - 1)
    memset(edges.index, 0xFF, 2 * capacity * sizeof(uint32_t))
    for position in range(edges.size):
        if position + 2 * FAR < edges.size:
            prefetch(&edges.index[home_of(edges, hash_of(edges, edge_at(edges, position + 2 * FAR).pair))])
        hashed = hash_of(edges, edge_at(edges, position).pair)
        probe = home_of(edges, hashed)
        while edges.index[probe] != ABSENT:
            probe = (probe + 1) & edges.mask
        edges.index[probe] = fingerprint_of(edges, hashed) | position
    return OK


cdef size_t capacity_for(size_t count) noexcept nogil:
    cdef size_t capacity = LEAST_CAPACITY
    while capacity < count:
        capacity *= 2
    return capacity


cdef Status edges_reserve(Edges* edges, size_t count) noexcept nogil:
    """Spare room in the table is never touched, so the system gives it no memory."""
    if count <= capacity_of(edges):
        return OK
    if count > MOST_EDGES:
        return NO_MEMORY
    cdef size_t capacity = capacity_for(count)
    if aligned_resize(&edges.table, capacity, sizeof(Edge)):
        return NO_MEMORY
    return reindex(edges, capacity)


cdef void edges_shrink(Edges* edges) noexcept nogil:
    """Give back the room that many removals left. If no smaller block can be had, the old one serves."""
    cdef size_t capacity = capacity_for(2 * <size_t>edges.size)
    if 4 * capacity <= capacity_of(edges) and reindex(edges, capacity) == OK:
        aligned_resize(&edges.table, capacity, sizeof(Edge))


cdef uint32_t edges_find(const Edges* edges, pair_t pair) noexcept nogil:
    """The pair's position, or ABSENT."""
    if edges.size == 0:
        return ABSENT
    cdef uint32_t entry = edges.index[probe_of(edges, pair)]
    return ABSENT if entry == ABSENT else entry & edges.mask


cdef void unlink(Edges* edges, pair_t pair) noexcept nogil:
    """Take a pair out of the index, shifting the rest of its run back so that no tombstones pile up."""
    cdef uint32_t hole = probe_of(edges, pair)
    cdef uint32_t home, probe = (hole + 1) & edges.mask
    # An entry may fill the hole only if the hole lies on its way from its home to where it is.
    while edges.index[probe] != ABSENT:
        home = home_of(edges, hash_of(edges, edge_at(edges, edges.index[probe] & edges.mask).pair))
        if (probe - home) & edges.mask >= (probe - hole) & edges.mask:
            edges.index[hole] = edges.index[probe]
            hole = probe
        probe = (probe + 1) & edges.mask
    edges.index[hole] = ABSENT


cdef void edges_remove(Edges* edges, uint32_t position) noexcept nogil:
    """The last edge takes its position."""
    cdef uint32_t* entry
    unlink(edges, edge_at(edges, position).pair)
    edges.size -= 1
    if position != edges.size:
        entry = &edges.index[probe_of(edges, edge_at(edges, edges.size).pair)]
        entry[0] = (entry[0] & ~edges.mask) | position
        edge_at(edges, position)[0] = edge_at(edges, edges.size)[0]
