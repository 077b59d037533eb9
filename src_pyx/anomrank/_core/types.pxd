from libc.stdint cimport uint32_t, uint64_t

ctypedef uint32_t node_t
ctypedef uint64_t pair_t  # a source above a destination, so that pairs sort by source first

cdef extern from *:
    """
    #if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    #error "anomrank packs names into little-endian words"
    #endif
    #define ANOMRANK_ABSENT 0xFFFFFFFFu
    #define ANOMRANK_MAX_NODES 0x7FFFFFFFu
    #if defined(__GNUC__)
    /* Without the empty asm, GCC finds that a function which only prefetches has no effect, and drops its calls. */
    #define anomrank_prefetch(address) do { __builtin_prefetch(address); __asm__ __volatile__(""); } while (0)
    #elif defined(_MSC_VER) && defined(_M_X64)
    #include <xmmintrin.h>
    #define anomrank_prefetch(address) _mm_prefetch((const char*)(address), _MM_HINT_T0)
    #else
    #define anomrank_prefetch(address) ((void)(address))
    #endif
    """
    const uint32_t ABSENT "ANOMRANK_ABSENT"  # no node, no position, an empty place in an index
    const uint32_t MAX_NODES "ANOMRANK_MAX_NODES"
    void prefetch "anomrank_prefetch"(const void* address) noexcept nogil

# What can fail returns a Status, not an exception, so that even failure needs no GIL.
cdef enum Status:
    OK = 0
    NO_MEMORY
    BELOW_ZERO
    INTERRUPTED

# Past this many nodes most reads miss the cache, so loops ask for memory before they need it: FAR items ahead for an
# array entry, and NEAR items ahead for what that entry points to.
cdef enum:
    CACHED_NODES = 1 << 11
    FAR = 16
    NEAR = 8

# The two ends of an edge: it goes OUT of its source and IN to its destination.
cdef enum:
    OUT = 0
    IN = 1
    SIDES = 2

# Called now and then in long work; true stops it.
ctypedef bint (*Poll)() noexcept nogil

cdef enum:
    ROWS_BETWEEN_POLLS = 1 << 18


cdef inline pair_t pair_of(node_t src, node_t dst) noexcept nogil:
    return <pair_t>src << 32 | dst


cdef inline node_t end_of(pair_t pair, int side) noexcept nogil:
    """The source for side OUT, the destination for side IN."""
    return <node_t>(pair >> 32 if side == OUT else pair)


cdef inline int opposite(int side) noexcept nogil:
    return IN if side == OUT else OUT


cdef inline bint interrupted(Poll poll, size_t row) noexcept nogil:
    """Polls once in many rows."""
    return (row + 1) % ROWS_BETWEEN_POLLS == 0 and poll != NULL and poll()
