from libc.stdint cimport int32_t, int64_t, uint8_t

from .memory cimport Vector
from .names cimport Key, Names, integer_key, text_key
from .types cimport Status, node_t


# Ids as the caller holds them: integers, or texts with offsets of either width.
cdef struct Column:
    const int64_t* integers
    const int32_t* offsets
    const int64_t* wide_offsets
    const uint8_t* text
    size_t text_size

cdef Column view_column(object ids) except *
cdef Status encode_column(
    Names* names, Vector* shortcuts, const Column* column, size_t start, size_t count, node_t* codes
) noexcept nogil


cdef inline size_t text_start(const Column* column, size_t row) noexcept nogil:
    """Where a row's text starts, which is where that of the row before it ends."""
    return <size_t>(column.offsets[row] if column.offsets != NULL else column.wide_offsets[row])


cdef inline size_t text_length(const Column* column, size_t row) noexcept nogil:
    return text_start(column, row + 1) - text_start(column, row)


cdef inline Key key_at(const Column* column, size_t row) noexcept nogil:
    if column.integers != NULL:
        return integer_key(column.integers[row])
    cdef size_t start = text_start(column, row)
    return text_key(column.text + start, text_length(column, row), column.text_size - start)
