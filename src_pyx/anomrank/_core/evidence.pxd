from libc.stdint cimport int32_t, int64_t, uint32_t

from .graph cimport Edge, Graph
from .lane cimport Lane
from .memory cimport Vector
from .types cimport Status, node_t, prefetch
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


# What is remembered of a node as a sender, or as a receiver. The counts fade as weights do.
cdef struct Habit:
    uint32_t row  # its latest among `roles`; a stale one is told by checking that row
    float windows
    float pairs


# What the windows since the last handover did: all that scoring is told.
cdef struct Evidence:
    Vector steps
    Vector pairs
    Vector roles[2]
    Vector scores[2]  # every node's ScoreS and ScoreW after each step, if `dense`
    Vector habits[2]
    StepRow step  # being written
    bint dense

cdef void evidence_free(Evidence* evidence) noexcept nogil
cdef Status evidence_open(
    Evidence* evidence, const Graph* graph, const Lane* lanes, const Window* window
) noexcept nogil
cdef void evidence_add_pair(Evidence* evidence, const Edge* edge, double weight, double scale) noexcept nogil
cdef Status evidence_close(Evidence* evidence, const Graph* graph, const Lane* lanes, double scale) noexcept nogil
cdef Status evidence_reserve_habits(Evidence* evidence, size_t nodes) noexcept nogil
cdef void evidence_learn(Evidence* evidence, const Edge* edges, size_t count, double scale) noexcept nogil
cdef void evidence_halve(Evidence* evidence, const Graph* graph) noexcept nogil
cdef void evidence_truncate(Evidence* evidence, size_t steps) noexcept nogil
cdef size_t evidence_size(const Evidence* evidence) noexcept nogil
cdef tuple evidence_take(Evidence* evidence)


cdef inline void evidence_prefetch(const Evidence* evidence, int side, node_t far, node_t near) noexcept nogil:
    """Prepare for adding a pair of `far` in a while, and one of `near` soon. Both have their rows."""
    cdef const Habit* habits = <const Habit*>evidence.habits[side].items
    prefetch(habits + far)
    prefetch(&(<const RoleRow*>evidence.roles[side].items)[habits[near].row].change)
