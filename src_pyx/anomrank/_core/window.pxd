from libc.stdint cimport uint32_t, uint64_t

from .graph cimport Graph
from .memory cimport Vector
from .names cimport Names
from .sums cimport Bucket
from .types cimport Status, node_t


cdef struct Change:
    uint64_t pair  # source above destination
    double added
    double deleted


# One window's rows in the graph's own terms, in an order that depends on nothing but their content.
cdef struct Window:
    Vector changes  # sorted by pair, each pair once
    Vector born  # the nodes that this window added, in order
    Vector spare
    Vector newcomers
    Vector codes
    uint32_t stamp

cdef Status window_load(Window* window, Graph* graph, const Names* names, const Bucket* bucket) noexcept nogil
cdef void window_clear(Window* window) noexcept nogil
cdef void window_free(Window* window) noexcept nogil


cdef inline node_t end_of(const Change* change, int side) noexcept nogil:
    """The source for side OUT, the destination for side IN."""
    return <node_t>(change.pair if side else change.pair >> 32)
