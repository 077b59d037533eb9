# The rows that the engine hands to scoring. anomrank/scoring/changes.py describes them.
# Their weights are free of the decay's scale.

from libc.stdint cimport int32_t, int64_t, uint32_t

from .types cimport node_t


cdef struct StepRow:
    int64_t window
    int64_t records
    double past
    double spread
    double fineness
    int64_t pairs_end
    int64_t roles_end[2]
    int64_t signs_end
    int64_t members_end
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
    float windows
    float usual_pairs
    double change


cdef struct MemberRow:
    int32_t sign
    int32_t pair
