from libc.stdint cimport int32_t

from .memory cimport Vector
from .types cimport Status

# anomrank/scoring/signs.py describes the measures and the fields of a sign, and has the same numbers.
cdef enum:
    FAN = 0
    PAIR_RISE = 1
    NODE_RISE = 2
    SLOW_FAN = 3
    TRICKLE = 4
    GROUP = 5
    MEASURES = 6

cdef enum:
    MOST_SIGNS = 16  # for each window, measure and side
    NO_ROW = -1


cdef struct Sign:
    int32_t step
    int32_t measure
    int32_t side
    int32_t row
    int32_t pair
    int32_t span
    int32_t node
    int32_t peer
    int32_t crowd
    float windows
    float excess
    float noise
    double news
    double usual
    double amount


# The strongest signs so far of one measure and side in this window, in no order.
cdef struct Shortlist:
    Sign signs[MOST_SIGNS]
    float strengths[MOST_SIGNS]
    int size
    int weakest
    float bar  # a sign must be stronger than this to be listed


cdef Sign* shortlist_add(Shortlist* shortlist, float excess, float noise) noexcept nogil
cdef Status shortlist_empty(Shortlist* shortlist, Vector* signs, int32_t step, int measure, int side) noexcept nogil


cdef inline void shortlist_clear(Shortlist* shortlist) noexcept nogil:
    shortlist.size = 0
    shortlist.bar = 0


cdef inline bint shortlist_wants(const Shortlist* shortlist, float excess, float noise) noexcept nogil:
    return excess > shortlist.bar * noise
