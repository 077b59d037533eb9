from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from .memory cimport Aligned
from .names cimport mix
from .stats cimport EdgeStats
from .types cimport ABSENT, Status, pair_t, prefetch


cdef struct Edge:
    pair_t pair
    double weight
    EdgeStats stats


# A weight to add to a pair; a negative one deletes.
cdef struct Change:
    pair_t pair
    double weight


# What a window did to the edge at `position`. Zero is the weight of an edge that is not there.
cdef struct Update:
    pair_t pair
    double before
    double after
    uint32_t position
    float size  # of the change; see `unit.pxd`
    EdgeStats past


# All edges in one dense array, and a hash index of their positions. Their order depends on no hash or capacity.
cdef struct Edges:
    Aligned table
    uint32_t size
    uint32_t mask  # the length of the index, less 1
    uint32_t* index  # linear probing, at most half full; an entry is a position, with bits of the hash above `mask`
    uint64_t seed

cdef void edges_free(Edges* edges) noexcept nogil
cdef Status edges_reserve(Edges* edges, size_t count) noexcept nogil
cdef void edges_shrink(Edges* edges) noexcept nogil
cdef uint32_t edges_find(const Edges* edges, pair_t pair) noexcept nogil
cdef void edges_remove(Edges* edges, uint32_t position) noexcept nogil


cdef inline Edge* edge_at(const Edges* edges, size_t position) noexcept nogil:
    return <Edge*>edges.table.items + position


cdef inline uint64_t hash_of(const Edges* edges, pair_t pair) noexcept nogil:
    """Its low half chooses where probing starts, and its high half gives the fingerprint."""
    return mix(mix(pair ^ edges.seed))


cdef inline uint32_t home_of(const Edges* edges, uint64_t hashed) noexcept nogil:
    return <uint32_t>hashed & edges.mask


cdef inline uint32_t fingerprint_of(const Edges* edges, uint64_t hashed) noexcept nogil:
    return <uint32_t>(hashed >> 32) & ~edges.mask


cdef inline uint32_t probe_for(const Edges* edges, pair_t pair, uint64_t hashed) noexcept nogil:
    """The place of the index that holds `pair`, or the empty one where it would go."""
    cdef uint32_t fingerprint = fingerprint_of(edges, hashed)
    cdef uint32_t probe = home_of(edges, hashed)
    cdef uint32_t entry = edges.index[probe]
    while entry != ABSENT:
        if entry & ~edges.mask == fingerprint and edge_at(edges, entry & edges.mask).pair == pair:
            break
        probe = (probe + 1) & edges.mask
        entry = edges.index[probe]
    return probe


cdef inline uint32_t edges_open(Edges* edges, pair_t pair) noexcept nogil:
    """The pair's position. A new pair is appended with no weight, in room that `edges_reserve` has made."""
    cdef uint64_t hashed = hash_of(edges, pair)
    cdef uint32_t* entry = &edges.index[probe_for(edges, pair, hashed)]
    if entry[0] == ABSENT:
        entry[0] = fingerprint_of(edges, hashed) | edges.size
        memset(edge_at(edges, edges.size), 0, sizeof(Edge))
        edge_at(edges, edges.size).pair = pair
        edges.size += 1
    return entry[0] & edges.mask


cdef inline void edges_prefetch_index(const Edges* edges, pair_t pair) noexcept nogil:
    prefetch(&edges.index[home_of(edges, hash_of(edges, pair))])


cdef inline void edges_prefetch_edge(const Edges* edges, pair_t pair) noexcept nogil:
    """Call a while after `edges_prefetch_index`. It guesses from two entries, as a loop's end would be mispredicted."""
    cdef uint64_t hashed = hash_of(edges, pair)
    cdef uint32_t fingerprint = fingerprint_of(edges, hashed)
    cdef uint32_t home = home_of(edges, hashed)
    # Taking the fingerprint away leaves a position if it matches, and a number beyond every position if not.
    cdef uint32_t first = edges.index[home] ^ fingerprint
    cdef uint32_t second = edges.index[(home + 1) & edges.mask] ^ fingerprint
    prefetch(edge_at(edges, min(first, second, edges.size)))
