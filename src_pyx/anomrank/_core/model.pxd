from libc.stdint cimport int64_t, uint32_t

from .evidence cimport Evidence
from .graph cimport Edge, Graph
from .lane cimport Lane, Poll
from .memory cimport Vector
from .names cimport Names
from .sums cimport Bucket
from .types cimport Status
from .window cimport Window


# A lane's number is 2 * side + weighted.
cdef enum:
    SCORE_S = 0
    SCORE_W = 1
    LANES = 4


cdef struct Settings:
    bint directed
    unsigned int lanes  # a bit for each lane to keep up to date
    bint evidence
    bint dense
    bint atomic  # whether a failed window must leave the scores as they were; journalling them costs time
    double damping
    double tolerance
    double half_life  # in windows; zero for none


cdef struct Progress:
    int64_t clock  # the number of the next window
    double halvings
    double steps  # windows that held records, each counted at its scale
    double total  # stored weight of the graph
    double peak  # the most it has been since the lanes were last rebuilt


# The graph and its scores, moved on one window at a time. A window is a transaction: open until commit or rollback.
cdef struct Model:
    Settings settings
    Graph graph
    Lane lanes[4]
    Progress progress
    Window window
    Evidence evidence
    Poll poll
    Vector undo  # each changed Edge, as it was
    Progress saved_progress
    uint32_t saved_names_end
    size_t saved_steps
    bint open
    bint removed_edges
    Edge refused  # after BELOW_ZERO: the edge, and the weight it would have had
    double refused_weight

cdef void model_init(Model* model, Settings settings) noexcept nogil
cdef void model_free(Model* model) noexcept nogil
cdef Status model_reserve_lanes(Model* model) noexcept nogil
cdef void model_begin(Model* model) noexcept nogil
cdef Status model_step(Model* model, const Names* names, const Bucket* bucket) noexcept nogil
cdef void model_commit(Model* model) noexcept nogil
cdef void model_rollback(Model* model) noexcept nogil
cdef double model_scale(const Model* model, int64_t window) noexcept nogil
cdef int64_t model_next_halving(const Model* model) noexcept nogil
cdef bint model_expire(Model* model) noexcept nogil
cdef Status model_scores(const Model* model, int lane, double* scores) noexcept nogil
