"""Cuts plain delimited text into columns. It judges nothing: a block with anything else in it is given back."""

import numpy as np

from anomrank.base.ids import Text

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy

from .memory cimport allocate, release
from .text_lines cimport (
    CARRIAGE_RETURN,
    LINE_FEED,
    QUOTE,
    Job,
    Output,
    Wanted,
    count_copies,
    find_edges,
    find_quoted_edges,
    next_line,
)

cdef enum:
    SHORT_CELL = 32  # bytes that are copied as one piece; every column has that many to spare
    FIRST_ROWS = 256  # from which the room for the rest of a block is estimated

cdef enum Outcome:
    DONE
    NEEDS_ROOM
    NOT_PLAIN


def tokenize(const uint8_t[::1] block, uint8_t separator, size_t width, positions, bint quotes, bint fold, is_remark):
    """The cells at `positions` of each line, if all lines have `width` cells; else None.

    A space stands for any run of spaces and tabs. Lines end in LF or CRLF. Empty lines are passed over, and so are
    those that start with # or % if `is_remark` says so of each. With `fold`, a run of identical lines is one row.

    With `quotes`, a whole cell may stand in quotes, unless spaces separate. It may hold no line break, and if it is
    at one of the `positions`, no quote. Any other quote makes the block not plain.

    Gives the columns, the line on which each row starts, how many lines each stands for, and the number of lines.
    """
    cdef Job job
    cdef Outcome outcome
    if not (0 < block.shape[0] < INT32_MAX and 0 <= min(positions) <= max(positions) < width < INT32_MAX):
        return None
    if LINE_FEED <= separator <= CARRIAGE_RETURN or separator == QUOTE:
        return None
    job.text = &block[0]
    job.size = block.shape[0]
    job.spaced = separator == c" "
    job.wanted = Wanted(separator, c"\t" if job.spaced else separator, <uint8_t>(QUOTE if quotes else LINE_FEED))
    job.fold = fold
    job.edges_per_line = 2 * width if job.spaced else width + 1
    job.output_count = len(positions)
    job.place = job.rows = job.lines = 0
    job.edges_needed = opening_edge(&job, max(positions)) + 2
    job.edges = <size_t*>allocate(job.edges_needed, sizeof(size_t))
    job.outputs = <Output*>allocate(job.output_count, sizeof(Output))
    try:
        if job.edges == NULL or job.outputs == NULL:
            raise MemoryError
        for number, position in enumerate(positions):
            job.outputs[<size_t>number] = Output(opening_edge(&job, position), NULL, NULL, 0, 0)
        arrays = {}
        make_room(&job, arrays)
        while job.place < job.size:
            if starts_remark(job.text[job.place]):
                if not pass_remark(&job, is_remark):
                    return None
                continue
            with nogil:
                outcome = cut_lines(&job)
            if outcome == NOT_PLAIN:
                return None
            if outcome == NEEDS_ROOM:
                make_room(&job, arrays)
        return results(&job, arrays)
    finally:
        release(job.edges)
        release(job.outputs)


def blank_bytes(Py_ssize_t size):
    """A bytearray to read a block into. `bytearray(size)` would first fill it with zeros."""
    return PyByteArray_FromStringAndSize(NULL, size)


cdef inline size_t opening_edge(const Job* job, size_t position) noexcept nogil:
    return 2 * position if job.spaced else position


cdef inline bint starts_remark(uint8_t byte) noexcept nogil:
    return byte == c"#" or byte == c"%"


cdef bint pass_remark(Job* job, is_remark) except -1:
    cdef const uint8_t* start = job.text + job.place
    cdef const uint8_t* feed = <const uint8_t*>memchr(start, LINE_FEED, job.size - job.place)
    cdef size_t length = job.size - job.place if feed == NULL else <size_t>(feed - start) + 1
    line = (<const char*>start)[:length].removesuffix(b"\n").removesuffix(b"\r")
    if b"\r" in line or (job.wanted.quote == QUOTE and b'"' in line) or not is_remark(line + b"\n"):
        return False
    job.place += length
    job.lines += 1
    return True


cdef size_t estimate(const Job* job, size_t used, size_t room) noexcept:
    """Room for the whole block, if the rest is like the part that has `used` this much."""
    cdef double whole = <double>used * job.size / max(job.place, <size_t>1)
    return min(max(<size_t>(1.1 * whole), room + room // 2), job.size)


cdef object enlarge(dict arrays, key, size_t used, size_t room, dtype):
    larger = np.empty(room, dtype)
    if key in arrays:
        larger[:used] = arrays[key][:used]
    arrays[key] = larger
    return larger


cdef int make_room(Job* job, dict arrays) except -1:
    """Point the job to larger arrays, which hold what it has written so far. `arrays` keeps them alive."""
    job.row_room = estimate(job, job.rows, job.row_room) + 1 if arrays else <size_t>FIRST_ROWS
    cdef int64_t[::1] first_lines = enlarge(arrays, "first lines", job.rows, job.row_room, np.int64)
    cdef int64_t[::1] copies = enlarge(arrays, "copies", job.rows, job.row_room, np.int64)
    job.first_lines = &first_lines[0]
    job.copies = &copies[0]
    cdef int32_t[::1] offsets
    cdef uint8_t[::1] data
    cdef size_t number
    cdef Output* output
    for number in range(job.output_count):
        output = &job.outputs[number]
        output.room = max(estimate(job, output.used, output.room), <size_t>FIRST_ROWS * SHORT_CELL)
        offsets = enlarge(arrays, ("offsets", number), job.rows + 1, job.row_room + 1, np.int32)
        data = enlarge(arrays, ("data", number), output.used, output.room + SHORT_CELL, np.uint8)
        offsets[0] = 0
        output.offsets = &offsets[0]
        output.data = &data[0]
    return 0


cdef tuple results(const Job* job, dict arrays):
    cdef size_t number
    columns = []
    for number in range(job.output_count):
        offsets = arrays["offsets", number][:job.rows + 1]
        columns.append(Text(offsets, arrays["data", number][:job.outputs[number].used]))
    return columns, arrays["first lines"][:job.rows], arrays["copies"][:job.rows], job.lines


cdef Outcome cut_lines(Job* shared) noexcept nogil:
    """Go on to the end of the block or the next remark. `place` is always the start of the first line not yet done."""
    cdef Job job = shared[0]  # a copy that no store of a byte can change, so it stays in registers
    cdef Outcome outcome = DONE
    cdef size_t end, after, edges, copies
    cdef bint has_quotes
    while job.place < job.size and not starts_remark(job.text[job.place]):
        end = find_edges(&job, &edges)
        has_quotes = end < job.size and job.text[end] == QUOTE and not job.spaced
        if has_quotes:
            end = find_quoted_edges(&job, &edges)
        after = next_line(&job, end)
        if after == 0 or (end > job.place and edges != job.edges_per_line):
            outcome = NOT_PLAIN
            break
        copies = 1
        if end > job.place:
            if job.rows == job.row_room or not copy_cells(&job, has_quotes):
                outcome = NEEDS_ROOM
                break
            if job.fold:
                copies += count_copies(&job, after)
            job.first_lines[job.rows] = job.lines
            job.copies[job.rows] = copies
            job.rows += 1
        job.lines += copies
        job.place += copies * (after - job.place)
    shared[0] = job
    return outcome


cdef inline bint copy_cells(const Job* job, bint has_quotes) noexcept nogil:
    """Add the line's cells as row `rows`. If one has no room, take back the others."""
    cdef size_t number, start, length, used
    cdef size_t separator = 0 if job.spaced else 1
    cdef Output* output
    for number in range(job.output_count):
        output = &job.outputs[number]
        start = job.edges[output.opening]
        length = job.edges[output.opening + 1] - separator - start
        if has_quotes and length and job.text[start] == QUOTE:
            start += 1
            length -= 2
        used = output.used
        if used + length > output.room:
            take_back(job.outputs, number, job.rows)
            return False
        output.used = used + length
        output.offsets[job.rows + 1] = <int32_t>(used + length)
        if length <= SHORT_CELL and start + SHORT_CELL <= job.size:
            memcpy(output.data + used, job.text + start, SHORT_CELL)
        else:
            memcpy(output.data + used, job.text + start, length)
    return True


cdef void take_back(Output* outputs, size_t count, size_t row) noexcept nogil:
    cdef size_t number
    for number in range(count):
        outputs[number].used = outputs[number].offsets[row]
