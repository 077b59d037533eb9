from libc.stdint cimport int64_t

from .sums cimport Sums


cdef dict export_sums(Sums* sums, const int64_t[::1] windows)
cdef int merge_sums(Sums* sums, object state) except -1
cdef object learn_names(Sums* sums, object arrays)
cdef int move_windows(Sums* source, Sums* target, const int64_t[::1] windows, const int64_t[::1] numbers) except -1
