from libc.stdint cimport int64_t

from .edges cimport Update
from .evidence cimport Evidence
from .graph cimport Graph
from .ledger cimport Ledger
from .names cimport Names
from .propagation cimport Propagation
from .sums cimport Bucket
from .types cimport Poll, Status
from .undo cimport Undo
from .unit cimport Unit
from .window cimport Window


cdef struct Settings:
    bint directed
    bint evidence
    bint dense
    bint atomic  # whether a window can be rolled back; if not, its evidence is left to be gathered from the ledger
    double damping
    double tolerance
    double half_life  # in windows; zero for none


cdef struct Progress:
    int64_t next_window
    double halvings
    double steps  # windows that held records, each counted at its scale
    Unit unit


# The graph and its scores, moved on one window at a time. A window is a transaction: open until commit or rollback.
cdef struct Model:
    Settings settings
    Graph graph
    Propagation propagation
    Progress progress
    Window window
    Ledger ledger
    Evidence evidence
    Poll poll
    bint open
    Undo undo
    Progress saved_progress
    size_t saved_steps
    Update refused  # after BELOW_ZERO: what the window would have done

cdef void model_init(Model* model, Settings settings) noexcept nogil
cdef void model_free(Model* model) noexcept nogil
cdef void model_begin(Model* model) noexcept nogil
cdef Status model_step(Model* model, const Names* names, const Bucket* bucket) noexcept nogil
cdef void model_commit(Model* model) noexcept nogil
cdef void model_rollback(Model* model) noexcept nogil
cdef double model_scale(const Model* model, int64_t window) noexcept nogil
cdef int64_t model_next_halving(const Model* model) noexcept nogil
cdef bint model_expire(Model* model) noexcept nogil
