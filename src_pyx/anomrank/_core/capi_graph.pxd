from anomrank.capi cimport anomrank_api


cdef void export_graph(anomrank_api* api) noexcept
