"""The table of nodes. It shares nothing with the table of edges, so that a second thread can bring it up to date."""

from libc.string cimport memset

from .memory cimport aligned_resize
from .types cimport NO_MEMORY, OK


cdef Status nodes_extend(Nodes* nodes, size_t ids) noexcept nogil:
    """Give every id below `ids` a record."""
    if ids <= nodes.size:
        return OK
    if ids > nodes.table.capacity and aligned_resize(&nodes.table, max(ids, 2 * nodes.table.capacity), sizeof(Node)):
        return NO_MEMORY
    memset(node_at(nodes, <node_t>nodes.size), 0, (ids - nodes.size) * sizeof(Node))
    nodes.size = ids
    return OK
