from .sums cimport Sums


cdef class Tally:
    cdef Sums sums

    cdef object codes_of(self, state)
