from .memory cimport Vector
from .types cimport Status


cdef Status sort_changes(Vector* changes, Vector* spare) noexcept nogil
