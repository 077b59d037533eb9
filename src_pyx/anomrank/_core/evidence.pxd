from .graph cimport Graph
from .linked cimport Links
from .measures cimport Survey
from .memory cimport Vector
from .propagation cimport Propagation
from .rows cimport StepRow
from .types cimport Status
from .unit cimport Unit
from .window cimport Window


# What the windows since the last handover did: all that scoring is told.
cdef struct Evidence:
    Vector steps
    Vector pairs
    Vector roles[2]
    Vector signs
    Vector members
    Vector scores[2]  # every node's ScoreS and ScoreW after each step
    bint dense  # whether scoring reads those scores; if not, it reads signs
    StepRow step  # being written
    # Scratch for that step:
    Vector sums[2]  # RoleSums, for each of its rows of senders and of receivers
    Links links
    Survey survey

cdef void evidence_init(Evidence* evidence, bint dense) noexcept nogil
cdef void evidence_free(Evidence* evidence) noexcept nogil
cdef Status evidence_gather(
    Evidence* evidence, Graph* graph, const Window* window, Unit* unit, double scale
) noexcept nogil
cdef Status evidence_close(Evidence* evidence, const Graph* graph, const Propagation* propagation) noexcept nogil
cdef void evidence_truncate(Evidence* evidence, size_t steps) noexcept nogil
cdef size_t evidence_size(const Evidence* evidence) noexcept nogil
cdef tuple evidence_take(Evidence* evidence)
