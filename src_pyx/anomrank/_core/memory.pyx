"""Every allocation of the engine, checked for overflow, with a way to make any one of them fail."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove, memset

from .types cimport NO_MEMORY, OK


cdef extern from *:
    """
    #if defined(__linux__)
    #include <sys/mman.h>
    #endif
    /* Arrays by node are read at random, and large pages spare most of the address translation. Only a hint. */
    static void anomrank_prefer_large_pages(void* block, size_t size) {
    #if defined(MADV_HUGEPAGE)
        size_t lead = (size_t)block % 4096;
        if (size >= (size_t)1 << 22) madvise((char*)block - lead, size + lead, MADV_HUGEPAGE);
    #else
        (void)block, (void)size;
    #endif
    }
    """
    void prefer_large_pages "anomrank_prefer_large_pages"(void* block, size_t size) noexcept nogil

cdef size_t KEPT_ITEMS = 1 << 18
cdef size_t CACHE_LINE = 64
cdef size_t LARGE_PAGE = 1 << 21
cdef size_t LONGEST_COPY = 1 << 27  # bytes; a larger array is too large to hold twice

# Written only while a test watches, so threads share nothing in normal use.
cdef bint watching = False
cdef long long until_failure = 0
cdef long long live_blocks = 0


def watch_allocations(long long fail_at=-1):
    """For tests: count blocks from now on, and make allocation number `fail_at` (from 0) fail."""
    global watching, until_failure, live_blocks
    watching, until_failure, live_blocks = True, fail_at, 0


def stop_watching():
    """For tests: return whether the chosen allocation was reached, and the blocks allocated but not freed."""
    global watching
    watching = False
    return until_failure < 0, live_blocks


cdef Status resize(void** block, size_t count, size_t item_size) noexcept nogil:
    """On failure the old block stays valid."""
    global until_failure, live_blocks
    if watching:
        until_failure -= 1
        if until_failure == -1:
            return NO_MEMORY
    if count > SIZE_MAX // item_size:
        return NO_MEMORY
    cdef void* moved = realloc(block[0], max(count * item_size, <size_t>1))
    if moved == NULL:
        return NO_MEMORY
    if watching and block[0] == NULL:
        live_blocks += 1
    prefer_large_pages(moved, count * item_size)
    block[0] = moved
    return OK


cdef void* allocate(size_t count, size_t item_size) noexcept nogil:
    cdef void* block = NULL
    resize(&block, count, item_size)
    return block


cdef void release(void* block) noexcept nogil:
    global live_blocks
    if watching and block != NULL:
        live_blocks -= 1
    free(block)


cdef inline void* block_of(const Aligned* array) noexcept nogil:
    return NULL if array.items == NULL else <char*>array.items - array.lead


cdef Status aligned_resize(Aligned* array, size_t capacity, size_t item_size) noexcept nogil:
    """Keeps the items that fit. On failure nothing has changed.

    `realloc` moves memory without copying it, but breaks its large pages up. So a copy is made where that is cheap.
    """
    cdef size_t kept = min(capacity, array.capacity) * item_size
    cdef size_t alignment = LARGE_PAGE if capacity >= LARGE_PAGE // item_size else CACHE_LINE
    cdef bint copied = kept <= LONGEST_COPY
    cdef void* block = NULL if copied else block_of(array)
    if resize(&block, capacity + alignment // item_size + 1, item_size):
        return NO_MEMORY
    cdef size_t lead = (0 - <size_t>block) % alignment
    if copied:
        if kept:
            memcpy(<char*>block + lead, array.items, kept)
        release(block_of(array))
    elif (<size_t>block + array.lead) % CACHE_LINE == 0:
        lead = array.lead
    else:
        memmove(<char*>block + lead, <char*>block + array.lead, kept)
    array[0] = Aligned(<char*>block + lead, lead, capacity)
    return OK


cdef void aligned_free(Aligned* array) noexcept nogil:
    release(block_of(array))
    array[0] = Aligned(NULL, 0, 0)


cdef Status vector_reserve(Vector* vector, size_t count, size_t item_size) noexcept nogil:
    if count <= vector.capacity:
        return OK
    count = max(count, vector.capacity + vector.capacity // 2)
    if resize(&vector.items, count, item_size):
        return NO_MEMORY
    vector.capacity = count
    return OK


cdef Status vector_fill(Vector* vector, size_t count, size_t item_size) noexcept nogil:
    """Lengthen to `count` items with zeros, if shorter."""
    if vector_reserve(vector, count, item_size):
        return NO_MEMORY
    if count > vector.size:
        memset(<char*>vector.items + vector.size * item_size, 0, (count - vector.size) * item_size)
        vector.size = count
    return OK


cdef void vector_clear(Vector* vector) noexcept nogil:
    """Empty scratch space, and give it back if one huge window made it large."""
    vector.size = 0
    if vector.capacity > KEPT_ITEMS:
        vector_free(vector)


cdef void vector_free(Vector* vector) noexcept nogil:
    release(vector.items)
    vector[0] = Vector(NULL, 0, 0)


cdef bytes vector_bytes(const Vector* vector, size_t item_size):
    return PyBytes_FromStringAndSize(<const char*>vector.items, vector.size * item_size)
