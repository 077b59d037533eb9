from libc.stdint cimport uint32_t

from .memory cimport Aligned
from .stats cimport RoleStats
from .types cimport Status, node_t, prefetch


# A node on one side of its edges: OUT as a sender, IN as a receiver.
cdef struct Role:
    uint32_t degree
    uint32_t row_end  # while `evidence` has a row open for it, 1 more than the number of that row; else 0
    RoleStats stats


cdef struct Node:
    Role roles[2]


# What is known of each node, by id. That of a vacant id is all zeros.
cdef struct Nodes:
    Aligned table
    size_t size

cdef Status nodes_extend(Nodes* nodes, size_t ids) noexcept nogil


cdef inline Node* node_at(const Nodes* nodes, node_t node) noexcept nogil:
    return <Node*>nodes.table.items + node


cdef inline Role* role_of(const Nodes* nodes, node_t node, int side) noexcept nogil:
    return &node_at(nodes, node).roles[side]


cdef inline void prefetch_role(const Nodes* nodes, node_t node, int side) noexcept nogil:
    """A role may lie in two cache lines."""
    cdef const char* first_byte = <const char*>role_of(nodes, node, side)
    prefetch(first_byte)
    prefetch(first_byte + sizeof(Role) - 1)
