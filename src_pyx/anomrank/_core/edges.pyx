"""The table of edges. On a large graph a look-up waits for memory twice, so many are made at once and wait together."""

from libc.string cimport memset

from .memory cimport aligned_free, aligned_resize, release, resize
from .names cimport mix
from .types cimport ABSENT, FAR, NO_MEMORY, OK, prefetch

cdef enum:
    BATCH = 64  # look-ups that wait together
    LEAST_CAPACITY = 8

cdef size_t MOST_EDGES = <size_t>1 << 31


cdef inline uint64_t hash_of(const Edges* edges, pair_t pair) noexcept nogil:
    """Its low half chooses where probing starts, and its high half gives the fingerprint."""
    return mix(mix(pair ^ edges.seed))


cdef inline uint32_t home_of(const Edges* edges, uint64_t hashed) noexcept nogil:
    return <uint32_t>hashed & edges.mask


cdef inline uint32_t fingerprint_of(const Edges* edges, uint64_t hashed) noexcept nogil:
    return <uint32_t>(hashed >> 32) & ~edges.mask


cdef inline uint32_t next_match(const Edges* edges, uint32_t probe, uint32_t fingerprint) noexcept nogil:
    """The first place of the index, from `probe` on, that is empty or has this fingerprint."""
    while (edges.index[probe] != ABSENT) & (edges.index[probe] & ~edges.mask != fingerprint):
        probe = (probe + 1) & edges.mask
    return probe


cdef inline uint32_t probe_for(const Edges* edges, pair_t pair, uint64_t hashed, uint32_t start) noexcept nogil:
    """The place of the index that holds `pair`, or the empty one where it would go. It is not before `start`."""
    cdef uint32_t fingerprint = fingerprint_of(edges, hashed)
    cdef uint32_t probe = next_match(edges, start, fingerprint)
    while edges.index[probe] != ABSENT and edge_at(edges, edges.index[probe] & edges.mask).pair != pair:
        probe = next_match(edges, (probe + 1) & edges.mask, fingerprint)
    return probe


cdef inline uint32_t probe_of(const Edges* edges, pair_t pair) noexcept nogil:
    cdef uint64_t hashed = hash_of(edges, pair)
    return probe_for(edges, pair, hashed, home_of(edges, hashed))


cdef void edges_free(Edges* edges) noexcept nogil:
    aligned_free(&edges.table)
    release(edges.index)
    edges.index = NULL
    edges.size = edges.mask = 0


cdef inline size_t capacity_of(const Edges* edges) noexcept nogil:
    return (<size_t>edges.mask + 1) // 2


cdef void reindex(Edges* edges, size_t capacity) noexcept nogil:
    cdef uint64_t hashed
    cdef uint32_t position, probe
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
    if resize(<void**>&edges.index, 2 * capacity, sizeof(uint32_t)):
        return NO_MEMORY
    reindex(edges, capacity)
    return OK


cdef void edges_shrink(Edges* edges) noexcept nogil:
    """Give back the room that many removals left. If no smaller block can be had, the old one serves."""
    cdef size_t capacity = capacity_for(2 * <size_t>edges.size)
    if 4 * capacity <= capacity_of(edges):
        aligned_resize(&edges.table, capacity, sizeof(Edge))
        resize(<void**>&edges.index, 2 * capacity, sizeof(uint32_t))
        reindex(edges, capacity)


cdef uint32_t edges_find(const Edges* edges, pair_t pair) noexcept nogil:
    """The pair's position, or ABSENT."""
    if edges.size == 0:
        return ABSENT
    cdef uint32_t entry = edges.index[probe_of(edges, pair)]
    return ABSENT if entry == ABSENT else entry & edges.mask


cdef void open_batch(Edges* shared, const Change* changes, size_t count, uint32_t* positions) noexcept nogil:
    """Three passes: ask for the index entries, ask for the edges that they name, and only then compare."""
    cdef Edges edges = shared[0]  # a copy, which the compiler can keep in registers
    cdef uint64_t hashes[BATCH]
    cdef uint32_t probes[BATCH]
    cdef uint32_t probe, entry
    cdef Edge* edge
    cdef size_t row
    for row in range(count):
        hashes[row] = hash_of(&edges, changes[row].pair)
        prefetch(&edges.index[home_of(&edges, hashes[row])])
    for row in range(count):
        probes[row] = next_match(&edges, home_of(&edges, hashes[row]), fingerprint_of(&edges, hashes[row]))
        entry = edges.index[probes[row]]
        prefetch(edge_at(&edges, min(entry & edges.mask, edges.size)))  # for an empty entry, where the edge will go
    for row in range(count):
        probe = probe_for(&edges, changes[row].pair, hashes[row], probes[row])
        if edges.index[probe] == ABSENT:
            edges.index[probe] = fingerprint_of(&edges, hashes[row]) | edges.size
            edge = edge_at(&edges, edges.size)
            memset(edge, 0, sizeof(Edge))
            edge.pair = changes[row].pair
            edges.size += 1
        positions[row] = edges.index[probe] & edges.mask
    shared.size = edges.size


cdef Status edges_open(Edges* edges, const Change* changes, size_t count, uint32_t* positions) noexcept nogil:
    """Find the position of each change's pair. A new pair is appended, with no weight."""
    cdef size_t batch, done = 0
    while done < count:
        batch = min(count - done, <size_t>BATCH)
        if edges_reserve(edges, edges.size + batch):
            return NO_MEMORY
        open_batch(edges, changes + done, batch, positions + done)
        done += batch
    return OK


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
