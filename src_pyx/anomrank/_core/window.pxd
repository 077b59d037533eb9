from libc.stdint cimport uint32_t

from .graph cimport Graph
from .memory cimport Vector
from .names cimport Names
from .sums cimport Bucket
from .types cimport Status


# One window's rows in the graph's own terms, in an order that depends on nothing but their content.
cdef struct Window:
    Vector changes  # sorted by pair; a pair's additions and deletions are apart
    Vector updates  # one for each pair, once the changes are applied
    Vector born  # the nodes that this window added, in order
    Vector spare
    Vector newcomers
    Vector waiting  # the rows that have a newcomer at either end
    Vector codes  # kept from one window to the next
    uint32_t stamp

cdef Status window_load(Window* window, Graph* graph, const Names* names, const Bucket* bucket) noexcept nogil
cdef void window_forget_codes(Window* window) noexcept nogil
cdef void window_clear(Window* window) noexcept nogil
cdef void window_free(Window* window) noexcept nogil
