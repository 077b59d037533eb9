from .types cimport Status


# A growable array; its users know the type of the items.
cdef struct Vector:
    void* items
    size_t size
    size_t capacity


# An array that starts on a cache line, so that no item of 32 or 64 bytes lies in two.
cdef struct Aligned:
    void* items
    size_t lead  # the bytes of its block before the first item
    size_t capacity

cdef void* allocate(size_t count, size_t item_size) noexcept nogil
cdef Status resize(void** block, size_t count, size_t item_size) noexcept nogil
cdef void release(void* block) noexcept nogil

cdef Status aligned_resize(Aligned* array, size_t capacity, size_t item_size) noexcept nogil
cdef void aligned_free(Aligned* array) noexcept nogil

cdef Status vector_reserve(Vector* vector, size_t count, size_t item_size) noexcept nogil
cdef Status vector_fill(Vector* vector, size_t count, size_t item_size) noexcept nogil
cdef void vector_clear(Vector* vector) noexcept nogil
cdef void vector_free(Vector* vector) noexcept nogil
cdef bytes vector_bytes(const Vector* vector, size_t item_size)
