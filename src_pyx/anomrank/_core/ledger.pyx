"""What consecutive windows did to the edges and the scores.

Their evidence is gathered from this and the table of nodes alone, so one thread can do that while another goes on.
"""

from libc.string cimport memcpy

from .lane cimport Lane
from .memory cimport vector_free, vector_reserve
from .propagation cimport FORWARD_S, FORWARD_W, lane_of_kind
from .types cimport NO_MEMORY, OK

cdef size_t SCORES_PER_UPDATE = 32  # this many scores cost about as much to judge as one update


cdef void ledger_free(Ledger* ledger) noexcept nogil:
    vector_free(&ledger.steps)
    vector_free(&ledger.updates)
    vector_free(&ledger.scores[FORWARD_S])
    vector_free(&ledger.scores[FORWARD_W])


cdef void ledger_expect(Ledger* ledger, const Ledger* previous) noexcept nogil:
    """Make room for a little more than the previous ledger held, as growing would copy. Failing is no fault."""
    cdef int kind
    vector_reserve(&ledger.updates, previous.updates.size * 5 // 4, sizeof(Update))
    for kind in range(FORWARD_S, FORWARD_W + 1):
        vector_reserve(&ledger.scores[kind], previous.scores[kind].size * 5 // 4, sizeof(double))


cdef Status add_scores(Vector* scores, const Lane* lane, size_t ids) noexcept nogil:
    cdef size_t node
    if vector_reserve(scores, scores.size + ids, sizeof(double)):
        return NO_MEMORY
    cdef double* added = <double*>scores.items + scores.size
    for node in range(ids):
        added[node] = lane.cells[node].score
    scores.size += ids
    return OK


cdef Status ledger_add(Ledger* ledger, Step step, const Vector* updates, const Propagation* scores) noexcept nogil:
    """`scores` is NULL if none are to be kept. After a failure call `ledger_truncate`."""
    cdef int kind
    if vector_reserve(&ledger.steps, ledger.steps.size + 1, sizeof(Step)):
        return NO_MEMORY
    if vector_reserve(&ledger.updates, ledger.updates.size + updates.size, sizeof(Update)):
        return NO_MEMORY
    if scores != NULL:
        for kind in range(FORWARD_S, FORWARD_W + 1):
            if add_scores(&ledger.scores[kind], lane_of_kind(scores, kind), step.ids):
                return NO_MEMORY
    if updates.size:
        memcpy(<Update*>ledger.updates.items + ledger.updates.size, updates.items, updates.size * sizeof(Update))
    ledger.updates.size += updates.size
    step.updates_end = ledger.updates.size
    step.scores_end = ledger.scores[FORWARD_S].size
    (<Step*>ledger.steps.items)[ledger.steps.size] = step
    ledger.steps.size += 1
    return OK


cdef void ledger_truncate(Ledger* ledger, size_t steps) noexcept nogil:
    """Keep only the first `steps` steps."""
    steps = min(steps, ledger.steps.size)
    ledger.steps.size = steps
    ledger.updates.size = first_update(ledger, steps)
    ledger.scores[FORWARD_S].size = step_at(ledger, steps - 1).scores_end if steps else 0
    ledger.scores[FORWARD_W].size = ledger.scores[FORWARD_S].size


cdef size_t ledger_size(const Ledger* ledger) noexcept nogil:
    """In updates, or their like."""
    return ledger.updates.size + ledger.steps.size + ledger.scores[FORWARD_S].size // SCORES_PER_UPDATE
