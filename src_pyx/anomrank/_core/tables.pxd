from .memory cimport Vector


cdef object take_table(Vector* rows, object dtype)
