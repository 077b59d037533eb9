# What the tokenizer does with one line: find its cells, its end, and the copies of it that follow.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


cdef extern from "scan.h" nogil:
    enum: SCAN_BYTES

    ctypedef struct Marks "scan_marks":
        uint32_t separators
        uint32_t stops

    ctypedef struct Wanted "scan_wanted":
        uint8_t separator
        uint8_t other_separator
        uint8_t quote

    Marks scan_find(const uint8_t* text, Wanted wanted) noexcept
    Marks scan_find_scalar(const uint8_t* text, size_t count, Wanted wanted) noexcept
    uint32_t scan_differences(const uint8_t* first, const uint8_t* second) noexcept
    uint32_t scan_differences_scalar(const uint8_t* first, const uint8_t* second, size_t count) noexcept
    size_t scan_lowest(uint32_t mask) noexcept
    size_t scan_count(uint32_t mask) noexcept

cdef enum:
    LINE_FEED = 10
    CARRIAGE_RETURN = 13
    QUOTE = 34


cdef struct Output:
    size_t opening  # which of a line's edges lies before this column's cell; the next one ends it
    int32_t* offsets
    uint8_t* data
    size_t used
    size_t room


# An edge is a place in a line that bounds a cell: a separator, or where blanks separate, either end of a word.
cdef struct Job:
    const uint8_t* text
    size_t size
    Wanted wanted
    bint spaced
    bint fold
    size_t edges_per_line
    size_t edges_needed  # the later ones are only counted
    size_t* edges
    Output* outputs
    size_t output_count
    int64_t* first_lines
    int64_t* copies
    size_t row_room
    # How far it has come:
    size_t place
    size_t rows
    size_t lines


cdef inline Marks marks_at(const Job* job, size_t place) noexcept nogil:
    """The block's end counts as a stop."""
    cdef size_t left = job.size - place
    if left >= SCAN_BYTES:
        return scan_find(job.text + place, job.wanted)
    cdef Marks marks = scan_find_scalar(job.text + place, left, job.wanted)
    marks.stops |= <uint32_t>1 << left
    return marks


cdef inline size_t find_edges(const Job* job, size_t* edge_count) noexcept nogil:
    """List the needed edges of the line at `place`, and count them all. Gives its first stop, or the block's end.

    Between separators, an edge is kept as the place after it, and the line's two ends count as edges.
    """
    cdef size_t place = job.place, count = 0
    cdef uint32_t edges, inside, filled, filled_before = 0
    cdef Marks marks
    cdef size_t shift = 0 if job.spaced else 1
    if not job.spaced:
        job.edges[0] = place
        count = 1
    while True:
        marks = marks_at(job, place)
        inside = (marks.stops - 1U) & ~marks.stops  # the bytes before the first stop; all, if there is none
        if job.spaced:
            filled = ~marks.separators & inside
            edges = filled ^ (filled << 1 | filled_before)
            filled_before = filled >> (SCAN_BYTES - 1)
        else:
            edges = (marks.separators & inside) | (inside + 1U)
        while edges and count < job.edges_needed:
            job.edges[count] = place + scan_lowest(edges) + shift
            edges &= edges - 1U
            count += 1
        count += scan_count(edges)
        if marks.stops:
            edge_count[0] = count
            return place + scan_lowest(marks.stops)
        place += SCAN_BYTES


cdef inline size_t find_quoted_edges(const Job* job, size_t* edge_count) noexcept nogil:
    """`find_edges` for a line with separators and quotes. If it is not plain, what this gives is no line end."""
    cdef size_t place = job.place, count = 1
    while True:  # a cell starts at `place`
        if has_at(job, place, QUOTE):
            place = after_quoted_cell(job, place, count - 1)
        else:
            place = next_mark(job, place, True)
        if count < job.edges_needed:
            job.edges[count] = place + 1
        count += 1
        if not has_at(job, place, job.wanted.separator):
            edge_count[0] = count
            return place
        place += 1


cdef inline size_t after_quoted_cell(const Job* job, size_t start, size_t position) noexcept nogil:
    """Gives `start` if the line ends inside the quotes, or if the cell is wanted and would have to be unescaped."""
    cdef size_t number, place = next_mark(job, start + 1, False)
    while has_at(job, place, QUOTE) and has_at(job, place + 1, QUOTE):
        for number in range(job.output_count):
            if job.outputs[number].opening == position:
                return start
        place = next_mark(job, place + 2, False)
    return place + 1 if has_at(job, place, QUOTE) else start


cdef inline bint has_at(const Job* job, size_t place, uint8_t byte) noexcept nogil:
    return place < job.size and job.text[place] == byte


cdef inline size_t next_mark(const Job* job, size_t place, bint or_separator) noexcept nogil:
    """The first stop from `place` on, or the first separator if that comes sooner."""
    cdef Marks marks
    cdef uint32_t found
    while True:
        marks = marks_at(job, place)
        found = marks.stops | marks.separators if or_separator else marks.stops
        if found:
            return place + scan_lowest(found)
        place += SCAN_BYTES


cdef inline size_t next_line(const Job* job, size_t end) noexcept nogil:
    """Where the line after the stop at `end` starts, or 0 if that stop is no plain line end."""
    if end == job.size:
        return end
    if job.text[end] == LINE_FEED:
        return end + 1
    if job.text[end] == CARRIAGE_RETURN and end + 1 < job.size and job.text[end + 1] == LINE_FEED:
        return end + 2
    return 0


cdef inline size_t count_copies(const Job* job, size_t after) noexcept nogil:
    """How many copies follow the line from `place` to `after`. Within them, each byte repeats one a line back."""
    cdef size_t length = after - job.place, place = after
    cdef uint32_t differences = 0
    while differences == 0 and place + SCAN_BYTES <= job.size:
        differences = scan_differences(job.text + place, job.text + place - length)
        place += scan_lowest(differences) if differences else <size_t>SCAN_BYTES
    if differences == 0:
        differences = scan_differences_scalar(job.text + place, job.text + place - length, job.size - place)
        place = place + scan_lowest(differences) if differences else job.size
    return 0 if place - after < length else <uint32_t>(place - after) // <uint32_t>length
