from libc.stdint cimport int64_t

from .edges cimport Update
from .memory cimport Vector
from .propagation cimport Propagation
from .types cimport Status


# A window that held records.
cdef struct Step:
    int64_t window
    int64_t records
    double past  # the steps before it, each counted at its scale
    double scale  # the stored weight of a unit that arrived in it
    size_t ids  # of the graph after it
    size_t updates_end
    size_t scores_end


cdef struct Ledger:
    Vector steps
    Vector updates
    Vector scores[2]  # every node's ScoreS and ScoreW after each step, if scoring reads those

cdef void ledger_free(Ledger* ledger) noexcept nogil
cdef void ledger_expect(Ledger* ledger, const Ledger* previous) noexcept nogil
cdef Status ledger_add(Ledger* ledger, Step step, const Vector* updates, const Propagation* scores) noexcept nogil
cdef void ledger_truncate(Ledger* ledger, size_t steps) noexcept nogil
cdef size_t ledger_size(const Ledger* ledger) noexcept nogil


cdef inline const Step* step_at(const Ledger* ledger, size_t step) noexcept nogil:
    return <const Step*>ledger.steps.items + step


cdef inline size_t first_update(const Ledger* ledger, size_t step) noexcept nogil:
    return step_at(ledger, step - 1).updates_end if step else 0


cdef inline const Update* updates_of(const Ledger* ledger, size_t step) noexcept nogil:
    return <const Update*>ledger.updates.items + first_update(ledger, step)
