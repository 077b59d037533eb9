"""Keeps the few rows of a window whose excess is largest beside their noise, so that scoring need not see the rest."""

from .memory cimport vector_reserve
from .types cimport NO_MEMORY, OK


cdef Sign* shortlist_add(Shortlist* shortlist, float excess, float noise) noexcept nogil:
    """Call if `shortlist_wants` it. The caller fills in what else is known of the sign."""
    cdef int place = shortlist.weakest
    cdef int other
    if shortlist.size < MOST_SIGNS:
        place = shortlist.size
        shortlist.size += 1
    shortlist.strengths[place] = excess / noise
    if shortlist.size == MOST_SIGNS:
        shortlist.weakest = 0
        shortlist.bar = shortlist.strengths[0]
        for other in range(1, MOST_SIGNS):
            if shortlist.strengths[other] < shortlist.bar:
                shortlist.weakest = other
                shortlist.bar = shortlist.strengths[other]
    cdef Sign* sign = &shortlist.signs[place]
    sign.excess = excess
    sign.noise = noise
    sign.pair = NO_ROW
    sign.span = 1
    sign.news = 0
    sign.usual = 0
    sign.amount = 0
    return sign


cdef Status shortlist_empty(Shortlist* shortlist, Vector* signs, int32_t step, int measure, int side) noexcept nogil:
    """Move the listed signs to the end of `signs`."""
    cdef Sign* sign
    cdef int place
    if vector_reserve(signs, signs.size + shortlist.size, sizeof(Sign)):
        return NO_MEMORY
    for place in range(shortlist.size):
        sign = <Sign*>signs.items + signs.size
        sign[0] = shortlist.signs[place]
        sign.step = step
        sign.measure = measure
        sign.side = side
        signs.size += 1
    shortlist_clear(shortlist)
    return OK
