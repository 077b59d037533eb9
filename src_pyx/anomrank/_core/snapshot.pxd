from .model cimport Model


cdef dict export_edges(const Model* model)
cdef dict export_model(const Model* model)
cdef int import_model(Model* model, object state) except -1
