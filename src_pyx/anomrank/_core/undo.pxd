from libc.stdint cimport uint32_t

from .graph cimport Graph
from .memory cimport Vector
from .types cimport Status
from .window cimport Window


# The graph as it was before a window.
cdef struct Undo:
    Vector saved  # for each of the window's changes, its two ends
    size_t listed  # how many of the window's updates are in the lists of neighbours
    uint32_t edges
    uint32_t names_end

cdef void undo_begin(Undo* undo, const Graph* graph) noexcept nogil
cdef Status undo_save(Undo* undo, const Graph* graph, const Window* window) noexcept nogil
cdef void undo_apply(const Undo* undo, Graph* graph, const Window* window) noexcept nogil
