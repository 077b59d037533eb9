"""Finding the value of a key in many lines of `key=value` pairs at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.format import Format
from anomrank.read.text.lines import PREFIX_NAMES, as_utf8, cut, prefix_columns
from anomrank.read.values.buffers import Mask

_Places = NDArray[np.intp]

_BEFORE_KEY = b" \t,;|^&[]({>:\n"


class PairLines:
    """Lines whose pairs `mark` sets off. Places are offsets into their bytes."""

    def __init__(self, lines: Text, mark: str, entry: Format) -> None:
        self._lines = lines
        self._data = np.append(lines.data, np.zeros(4, np.uint8))  # so that a look past the last byte is safe
        self._starts = lines.offsets[:-1]
        self._ends = lines.offsets[1:]
        self._mark = mark
        self._entry = entry
        self._equals = self._unescaped("=")
        self._quotes = self._unescaped('"') if entry.quotes else np.empty(0, np.intp)

    def _unescaped(self, character: str) -> _Places:
        places = np.flatnonzero(self._data == ord(character))
        return np.asarray(places[self._data[places - 1] != ord("\\")])

    @cached_property
    def _marks(self) -> _Places:
        """Where a plain value ends. A space before a time of day is part of the value, as in `2024-03-25 08:00`."""
        data = self._data
        if self._mark != " ":
            return np.flatnonzero(data == ord(self._mark))
        blanks = np.flatnonzero((data == ord(" ")) | (data == ord("\t")))
        maybe = np.flatnonzero(data[blanks + 3] == ord(":"))
        is_digit = [data[blanks[maybe] + step] - ord("0") < 10 for step in (-1, 1, 2)]
        return np.delete(blanks, maybe[np.logical_and.reduce(is_digit)])

    def column(self, name: str) -> Text:
        """The first value of a key in each line, or nothing."""
        if name in PREFIX_NAMES:
            return prefix_columns(as_utf8(self._lines, []), [name])[name]
        rows, equals = self._find(name.encode())
        starts, ends = self._value_bounds(rows, equals + 1)
        all_starts = self._starts.astype(np.int64)
        all_ends = all_starts.copy()
        all_starts[rows] = starts
        all_ends[rows] = ends
        return cut(self._data, all_starts, all_ends)

    def _find(self, name: bytes) -> tuple[_Places, _Places]:
        """The rows that have a key outside quotes, and the place of its equals sign in each."""
        data = self._data
        equals = self._equals[self._equals >= len(name)]
        for back, letter in enumerate(reversed(name), 1):
            equals = equals[data[equals - back] == letter]
        rows = np.searchsorted(self._ends, equals, "right")
        firsts = equals - len(name)
        follows_break = (firsts > self._starts[rows]) & np.isin(data[firsts - 1], tuple(_BEFORE_KEY))
        is_key = follows_break | (firsts == self._starts[rows])
        if len(self._quotes):
            bounds = (self._starts[rows], equals, self._ends[rows])
            before_line, before_key, to_line_end = (np.searchsorted(self._quotes, places) for places in bounds)
            are_paired = (to_line_end - before_line) % 2 == 0  # or else the line's quotes say nothing
            is_key &= ~(are_paired & ((before_key - before_line) % 2 == 1))
        rows, first_in_row = np.unique(rows[is_key], return_index=True)
        return rows, equals[is_key][first_in_row]

    def _value_bounds(self, rows: _Places, starts: _Places) -> tuple[_Places, _Places]:
        data = self._data
        line_ends = self._ends[rows]
        ends = _next_of(self._marks, starts, line_ends)
        if self._entry.spaced_values:
            next_equals = _next_of(self._equals, ends, line_ends)
            before_next_key = np.append(0, self._marks)[np.searchsorted(self._marks, next_equals)]
            ends = np.where(next_equals < line_ends, before_next_key, line_ends)
        for _ in range(3):  # the rest of a separator such as `, `
            ends = ends - ((ends > starts) & np.isin(data[ends - 1], tuple(b" ,;")))
        ends = ends - self._closes_the_pairs(starts, ends)
        in_apostrophes = (ends - starts >= 2) & (data[starts] == ord("'")) & (data[ends - 1] == ord("'"))
        starts = starts + in_apostrophes
        ends = ends - in_apostrophes
        if len(self._quotes):
            is_quoted = (data[starts] == ord('"')) & (starts < line_ends)
            starts = starts + is_quoted
            ends = np.where(is_quoted, _next_of(self._quotes, starts, line_ends), ends)
        return starts, ends

    def _closes_the_pairs(self, starts: _Places, ends: _Places) -> Mask:
        """Which values end with a bracket that they did not open, as the last does in `[src=a dst=b]`."""
        closes = (ends > starts) & np.isin(self._data[ends - 1], tuple(b")]}"))
        if closes.any():
            openings = np.flatnonzero(np.isin(self._data, tuple(b"([{")))
            closes &= _next_of(openings, starts, ends) == ends
        return closes


def _next_of(places: _Places, starts: _Places, limits: NDArray[np.int32] | NDArray[np.int64]) -> _Places:
    """The first of the places from each start on, but no further than its limit."""
    beyond = np.append(places, np.iinfo(np.intp).max)
    return np.asarray(np.minimum(beyond[np.searchsorted(places, starts)], limits))
