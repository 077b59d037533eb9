from .sums cimport Sums


cdef class Tally:
    cdef Sums sums
    cdef bint sealed

    cdef int check_open(self) except -1
    cdef int settle(self) except -1
