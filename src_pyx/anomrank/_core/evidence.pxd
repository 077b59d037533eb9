from .ledger cimport Ledger
from .linked cimport Links
from .measures cimport Survey
from .memory cimport Vector
from .nodes cimport Nodes
from .types cimport Status
from .unit cimport Unit


# What the windows since the last handover did: all that scoring is told.
cdef struct Evidence:
    Vector steps
    Vector pairs
    Vector roles[2]
    Vector signs
    Vector members
    bint dense  # whether scoring reads every node's scores; if not, it reads signs
    # Scratch for the step being gathered:
    Vector sums[2]  # RoleSums, for each of its rows of senders and of receivers
    Links links
    Survey survey

cdef void evidence_init(Evidence* evidence, bint dense) noexcept nogil
cdef void evidence_free(Evidence* evidence) noexcept nogil
cdef Status evidence_gather(Evidence* evidence, const Ledger* ledger, Nodes* nodes, Unit* unit) noexcept nogil
cdef void evidence_truncate(Evidence* evidence, size_t steps) noexcept nogil
cdef tuple evidence_take(Evidence* evidence)
