"""Hands rows over to NumPy."""

import numpy as np

from cpython.buffer cimport PyBuffer_FillInfo

from .memory cimport vector_bytes, vector_free

cdef size_t LONG_COPY = 1 << 16  # bytes


cdef class Block:
    """The memory of a table, which is freed with the last array that looks at it."""

    cdef Vector rows
    cdef Py_ssize_t size

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.rows.items, self.size, True, flags)

    def __dealloc__(self):
        vector_free(&self.rows)


cdef object take_table(Vector* rows, object dtype):
    """The rows as a read-only array. A few are copied; many give up their memory, and leave `rows` without any."""
    cdef size_t item_size = dtype.itemsize
    if rows.size * item_size < LONG_COPY:
        return np.frombuffer(vector_bytes(rows, item_size), dtype)
    cdef Block block = Block()
    block.rows = rows[0]
    block.size = rows.size * item_size
    rows[0] = Vector(NULL, 0, 0)
    return np.frombuffer(block, dtype)
