from .edges cimport Update
from .graph cimport Graph
from .types cimport Poll, Status
from .unit cimport Unit
from .window cimport Window


# How one window's changes are to be taken.
cdef struct Terms:
    double scale  # the stored weight of a unit that arrives in this window
    bint fading
    unsigned int window
    Unit* unit  # NULL if edges learn no more than how often they are used

cdef Status weights_update(Graph* graph, Window* window, Terms terms, Poll poll, Update* refused) noexcept nogil
