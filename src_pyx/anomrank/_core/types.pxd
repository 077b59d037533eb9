from libc.stdint cimport uint32_t

ctypedef uint32_t node_t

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
    const uint32_t ABSENT "ANOMRANK_ABSENT"  # no node, no position, an empty slot
    const uint32_t MAX_NODES "ANOMRANK_MAX_NODES"
    void prefetch "anomrank_prefetch"(const void* address) noexcept nogil

# What can fail returns a Status, not an exception, so that even failure needs no GIL.
cdef enum Status:
    OK = 0
    NO_MEMORY
    BELOW_ZERO
    BAD_WEIGHT
    INTERRUPTED

# Past this many nodes most reads miss the cache, so loops ask for memory before they need it: FAR items ahead for an
# array entry, and NEAR items ahead for what that entry points to.
cdef enum:
    CACHED_NODES = 1 << 11
    FAR = 16
    NEAR = 8

cdef enum Side:
    OUT = 0
    IN = 1
