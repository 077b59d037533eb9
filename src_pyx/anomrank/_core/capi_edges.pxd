from anomrank.capi cimport anomrank_edges, anomrank_error, anomrank_status

from .column cimport Column

cdef size_t length_within(const char* text, size_t limit) noexcept nogil
cdef anomrank_status fail(anomrank_error* error, anomrank_status status, const char* message) noexcept nogil
cdef anomrank_status out_of_memory(anomrank_error* error) noexcept nogil
cdef anomrank_status columns_load(Column* columns, const anomrank_edges* edges, anomrank_error* error) noexcept nogil
cdef void columns_free(Column* columns) noexcept nogil
