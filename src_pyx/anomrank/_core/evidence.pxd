from libc.stdint cimport int32_t, int64_t, uint32_t

from .graph cimport Graph
from .memory cimport Vector
from .propagation cimport Propagation
from .types cimport Status, node_t
from .window cimport Window

# anomrank/scoring/changes.py describes these rows. Their weights are free of the decay's scale.

cdef struct StepRow:
    int64_t window
    int64_t records
    double past
    int64_t pairs_end
    int64_t roles_end[2]
    int64_t scores_end


cdef struct PairRow:
    uint32_t roles[2]
    int32_t step
    float uses
    double before
    double change


cdef struct RoleRow:
    node_t node
    int32_t step
    int32_t degree
    int32_t pairs
    int32_t gained
    int32_t lost
    int32_t twin
    float usual_pairs
    double change
    double moved[2]


# What the windows since the last handover did: all that scoring is told.
cdef struct Evidence:
    Vector steps
    Vector pairs
    Vector roles[2]
    Vector scores[2]  # every node's ScoreS and ScoreW after each step, if `dense`
    StepRow step  # being written
    bint dense

cdef void evidence_free(Evidence* evidence) noexcept nogil
cdef Status evidence_gather(
    Evidence* evidence, Graph* graph, const Propagation* propagation, const Window* window, double scale
) noexcept nogil
cdef Status evidence_close(
    Evidence* evidence, const Graph* graph, const Propagation* propagation, double scale
) noexcept nogil
cdef void evidence_truncate(Evidence* evidence, size_t steps) noexcept nogil
cdef size_t evidence_size(const Evidence* evidence) noexcept nogil
cdef tuple evidence_take(Evidence* evidence)
