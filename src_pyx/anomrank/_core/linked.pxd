from libc.stdint cimport int32_t, uint32_t

from .measures cimport Survey
from .memory cimport Vector
from .types cimport Status


# A surprising pair of this window.
cdef struct Link:
    int32_t pair  # its row
    uint32_t ends[2]  # nodes, until `linked_gather` makes them places among the junctions
    float surprise


cdef struct Links:
    Vector links
    Vector by_ends
    Vector junctions
    Vector places  # by node: while junctions are opened, 1 more than the place of its own; else 0

cdef void linked_free(Links* links) noexcept nogil
cdef Status linked_gather(Links* links, size_t nodes, Survey* survey, const Vector* pairs) noexcept nogil
cdef Status linked_list_members(const Links* links, Vector* signs, size_t first_sign, Vector* members) noexcept nogil
