"""What reading does to whole columns of text, so that a plain file needs no pyarrow."""

import numpy as np

from anomrank.base.ids import Text

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from .column cimport Column, encode_column, key_at, text_length, text_start, view_column
from .memory cimport Vector, vector_free
from .names cimport Key, Names, keys_equal, names_free, names_init
from .types cimport Status

cdef enum:
    SHORT_TEXT = 16  # bytes that are copied as one piece; every output has that many to spare


cdef Column view_text(text) except *:
    if not isinstance(text, Text):
        raise TypeError(f"expected a Text, not {type(text).__name__}")
    return view_column(text)


cdef inline uint8_t* copy_row(uint8_t* target, const Column* column, size_t row) noexcept nogil:
    """Give the end of the copy."""
    cdef size_t start = text_start(column, row), length = text_length(column, row)
    if length <= SHORT_TEXT and start + SHORT_TEXT <= column.text_size:
        memcpy(target, column.text + start, SHORT_TEXT)
    else:
        memcpy(target, column.text + start, length)
    return target + length


def take(text, const int64_t[::1] rows):
    """The strings in these rows."""
    cdef Column column = view_text(text)
    cdef Py_ssize_t item, count = rows.shape[0], available = len(text)
    offsets = np.empty(count + 1, np.int64)
    cdef int64_t[::1] ends = offsets
    ends[0] = 0
    for item in range(count):
        if not 0 <= rows[item] < available:
            raise IndexError(f"row {rows[item]} of {available}")
        ends[item + 1] = ends[item] + text_length(&column, rows[item])
    data = np.empty(ends[count] + SHORT_TEXT, np.uint8)
    cdef uint8_t[::1] room = data
    cdef uint8_t* target = &room[0]
    with nogil:
        for item in range(count):
            target = copy_row(target, &column, rows[item])
    return Text(offsets, data[:ends[count]])


def concatenate(left, right, bytes between):
    """Each string of `left` joined to its partner in `right`."""
    cdef Column lefts = view_text(left), rights = view_text(right)
    cdef size_t row, count = len(left), gap = len(between)
    if <size_t>len(right) != count:
        raise ValueError("the columns differ in length")
    offsets = np.empty(count + 1, np.int64)
    data = np.empty(lefts.text_size + rights.text_size + count * gap + SHORT_TEXT, np.uint8)
    cdef int64_t[::1] ends = offsets
    cdef uint8_t[::1] room = data
    cdef uint8_t* target = &room[0]
    cdef const char* joint = between
    ends[0] = 0
    with nogil:
        for row in range(count):
            target = copy_row(target, &lefts, row)
            memcpy(target, joint, gap)
            target = copy_row(target + gap, &rights, row)
            ends[row + 1] = target - &room[0]
    return Text(offsets, data[:ends[count]])


def strip(text, characters):
    """The strings without any of these `characters` at either end, none of which is visible ASCII."""
    cdef Column column = view_text(text), padding = view_text(characters)
    cdef size_t row, start, end, count = len(text), kinds = len(characters)
    offsets = np.empty(count + 1, np.int64)
    data = np.empty(column.text_size + 1, np.uint8)
    cdef int64_t[::1] ends = offsets
    cdef uint8_t[::1] room = data
    cdef bint may_be_padded = False
    ends[0] = 0
    with nogil:
        for row in range(count):
            start = text_start(&column, row)
            end = text_start(&column, row + 1)
            if start < end:
                may_be_padded |= not (is_visible_ascii(column.text[start]) and is_visible_ascii(column.text[end - 1]))
        for row in range(count if may_be_padded else 0):
            start = text_start(&column, row)
            end = text_start(&column, row + 1)
            start += padding_at(column.text + start, end - start, &padding, kinds, False)
            end -= padding_at(column.text + start, end - start, &padding, kinds, True)
            memcpy(&room[ends[row]], column.text + start, end - start)
            ends[row + 1] = ends[row] + (end - start)
    return Text(offsets, data[:ends[count]]) if may_be_padded else text


cdef inline bint is_visible_ascii(uint8_t byte) noexcept nogil:
    return c" " < byte < 128


cdef size_t padding_at(
    const uint8_t* text, size_t length, const Column* padding, size_t kinds, bint at_end
) noexcept nogil:
    """How many bytes of padding a string starts or ends with."""
    cdef size_t size, found = 0, kind = 0
    cdef const uint8_t* place
    while kind < kinds and found < length and not is_visible_ascii(text[length - 1 - found if at_end else found]):
        size = text_length(padding, kind)
        if 0 < size <= length - found:
            place = text + (length - found - size if at_end else found)
            if memcmp(place, padding.text + text_start(padding, kind), size) == 0:
                found += size
                kind = 0
                continue
        kind += 1
    return found


def run_starts(text):
    """The rows that differ from the row before them, and the first."""
    cdef Column column = view_text(text)
    cdef size_t row, count = len(text), found = min(count, <size_t>1)
    starts = np.empty(count + 1, np.int64)
    cdef int64_t[::1] rows = starts
    cdef Key key, before
    rows[0] = 0
    if count:
        before = key_at(&column, 0)
    with nogil:
        for row in range(1, count):
            key = key_at(&column, row)
            rows[found] = row
            found += not keys_equal(key, before)
            before = key
    return starts[:found]


def is_in(text, choices):
    """Which strings are among a few `choices`."""
    cdef Column column = view_text(text), wanted = view_text(choices)
    cdef size_t row, choice, count = len(text), choice_count = len(choices)
    mask = np.zeros(count, np.uint8)
    cdef uint8_t[::1] found = mask
    cdef Key key
    cdef size_t length
    with nogil:
        for choice in range(choice_count):
            key = key_at(&wanted, choice)
            length = text_length(&wanted, choice)
            for row in range(count):
                if text_length(&column, row) == length and keys_equal(key_at(&column, row), key):
                    found[row] = True
    return mask.view(bool)


def number_distinct(ids):
    """The row where each different id first appears, and for each row the number of its id in that order."""
    cdef Column column = view_column(ids)
    cdef size_t row, count = len(ids)
    numbers = np.empty(count + 1, np.uint32)
    cdef uint32_t[::1] codes = numbers
    cdef Names names
    cdef Vector shortcuts = Vector(NULL, 0, 0)
    cdef Status status
    cdef uint32_t different, seen = 0
    with nogil:
        names_init(&names)
        status = encode_column(&names, &shortcuts, &column, 0, count, &codes[0])
        different = names.count
        names_free(&names)
        vector_free(&shortcuts)
    if status:
        raise MemoryError
    firsts = np.empty(different, np.int64)
    cdef int64_t[::1] rows = firsts
    for row in range(count):
        if codes[row] == seen:
            rows[seen] = row
            seen += 1
    return firsts, numbers[:count].view(np.int32)
