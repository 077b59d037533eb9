# What is remembered of each edge and node beside the weights. All zeros is the state of a new one.
#
# The graph stores these and takes back a failed window's changes to them; `evidence` reads and writes them. A new
# field needs a line in the halving below if it fades, and one in the tables of `snapshot.pyx`.


cdef struct EdgeStats:
    float uses  # the windows in which it gained weight


# A node as a sender, or as a receiver.
cdef struct RoleStats:
    float windows  # in which it was active
    float pairs  # that it used in those


cdef inline void halve_edge_stats(EdgeStats* stats) noexcept nogil:
    stats.uses *= 0.5


cdef inline void halve_role_stats(RoleStats* stats) noexcept nogil:
    stats.windows *= 0.5
    stats.pairs *= 0.5
