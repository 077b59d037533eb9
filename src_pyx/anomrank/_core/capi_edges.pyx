"""Checks a C caller's edges, and lays their names out as the engine reads them. Nothing here needs the GIL."""

from libc.stdint cimport int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy, memset, strlen

from anomrank.capi cimport ANOMRANK_BAD_INPUT, ANOMRANK_NO_MEMORY, ANOMRANK_OK, anomrank_names

from .memory cimport allocate, release
from .sums cimport first_bad_weight


cdef size_t length_within(const char* text, size_t limit) noexcept nogil:
    """How much of `text` fits, without cutting a UTF-8 character in two."""
    cdef size_t length = min(strlen(text), limit)
    while length and <uint8_t>text[length] >> 6 == 2:
        length -= 1
    return length


cdef anomrank_status fail(anomrank_error* error, anomrank_status status, const char* message) noexcept nogil:
    if error == NULL:
        return status
    cdef size_t length = length_within(message, sizeof(error.message) - 1)
    memcpy(error.message, message, length)
    error.message[length] = 0
    return status


cdef anomrank_status out_of_memory(anomrank_error* error) noexcept nogil:
    return fail(error, ANOMRANK_NO_MEMORY, "out of memory; nothing was changed")


cdef anomrank_status column_load(
    Column* column, anomrank_names names, size_t count, const char* role, anomrank_error* error
) noexcept nogil:
    cdef char message[128]
    cdef size_t row
    if (names.integers == NULL) == (names.strings == NULL):
        snprintf(message, sizeof(message), "set one of %s.integers and %s.strings; leave the other NULL", role, role)
        return fail(error, ANOMRANK_BAD_INPUT, message)
    column.integers = names.integers
    if names.strings == NULL:
        return ANOMRANK_OK
    cdef int64_t* offsets = <int64_t*>allocate(count + 1, sizeof(int64_t))
    if offsets == NULL:
        return out_of_memory(error)
    column.wide_offsets, offsets[0] = offsets, 0
    for row in range(count):
        if names.strings[row] == NULL or names.strings[row][0] == 0:
            snprintf(message, sizeof(message), "row %zu: %s is missing; a name cannot be NULL or empty", row, role)
            return fail(error, ANOMRANK_BAD_INPUT, message)
        column.text_size += strlen(names.strings[row])
        offsets[row + 1] = <int64_t>column.text_size
    cdef uint8_t* text = <uint8_t*>allocate(column.text_size, 1)
    if text == NULL:
        return out_of_memory(error)
    column.text = text
    for row in range(count):
        memcpy(text + offsets[row], names.strings[row], <size_t>(offsets[row + 1] - offsets[row]))
    return ANOMRANK_OK


cdef anomrank_status columns_load(Column* columns, const anomrank_edges* edges, anomrank_error* error) noexcept nogil:
    """Fill two columns, of sources and destinations. Call `columns_free` after a failure too."""
    cdef char message[160]
    memset(columns, 0, 2 * sizeof(Column))
    if edges.count == 0:
        return ANOMRANK_OK
    if edges.count > <size_t>-1 // 16:
        return fail(error, ANOMRANK_BAD_INPUT, "count is larger than any array; was it negative?")
    cdef size_t bad = first_bad_weight(edges.weight, edges.count) if edges.weight != NULL else edges.count
    if bad < edges.count:
        snprintf(
            message, sizeof(message),
            "row %zu: the weight %g cannot be scored: a weight is zero or between 1e-100 and 1e100 in size",
            bad, edges.weight[bad],
        )
        return fail(error, ANOMRANK_BAD_INPUT, message)
    cdef anomrank_status status = column_load(&columns[0], edges.src, edges.count, "src", error)
    return status if status != ANOMRANK_OK else column_load(&columns[1], edges.dst, edges.count, "dst", error)


cdef void columns_free(Column* columns) noexcept nogil:
    cdef int side
    for side in range(2):
        release(<void*>columns[side].wide_offsets)
        release(<void*>columns[side].text)
