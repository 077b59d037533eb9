# What is remembered of each edge and node beside the weights. All zeros is the state of a new one.
#
# The graph stores these and takes back a failed window's changes to them; `evidence` and `measures` read and write
# them. A new field needs a line in the halving below if it fades, and one in the tables of `snapshot.pyx`.
#
# A size is the square root of a weight (see `unit.pxd`). Window numbers are kept modulo 2³², which is enough for ages.

from libc.stdint cimport uint16_t, uint32_t


cdef struct EdgeStats:
    float uses  # the windows in which it gained weight
    float usual_size  # of those gains
    uint32_t last_use  # a window
    uint32_t recent_uses  # bit n is set if it gained weight n windows before `last_use`


# A node as a sender, or as a receiver.
cdef struct RoleStats:
    float windows  # in which it was active
    float pairs  # that it used in those
    float usual_size  # of its weight in those
    float usual_reach  # the square root of its edges' novelty in those
    float news  # its new peers of all time; a window counts for a few at most
    float recent_news  # the same, leaking away with time, as of `last_active`
    uint32_t last_active  # a window
    uint16_t run_windows  # how long it has been finding new peers, up to `last_active`
    uint16_t run_peers  # how many it has found in that time


cdef inline void halve_edge_stats(EdgeStats* stats) noexcept nogil:
    stats.uses *= 0.5


cdef inline void halve_role_stats(RoleStats* stats) noexcept nogil:
    stats.windows *= 0.5
    stats.pairs *= 0.5
    stats.news *= 0.5
