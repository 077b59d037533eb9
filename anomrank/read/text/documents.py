"""JSON that is not one object a line: an array of records, indented objects, or a document with records inside.

No document is ever loaded whole. A block starts just before a record, so brackets are counted from 0 there: a
record opens and closes at depth 0, and below 0 lies the rest of the document, or the start of a next one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.text.lines import Lines, cut, matching
from anomrank.read.text.records import Block
from anomrank.read.values import buffers

_KEY_BEFORE = re.compile(rb'"([^"]*)"\s*:\s*$')
_LONGEST_KEY = 200  # bytes, with the blanks that follow it
_DEEPEST_ARRAY = 4
_MOST_ARRAYS = 20
_CASE_BIT = 0x20  # by which `[` differs from `{`, and `]` from `}`
_SPACES_FOR_BREAKS = bytes.maketrans(b"\r\n", b"  ")


class _Brackets(NamedTuple):
    """Those that stand outside strings."""

    places: NDArray[np.intp]
    opens: NDArray[np.bool_]
    depths: NDArray[np.int64]  # after each


def _brackets(text: Block) -> _Brackets:
    if b"\\" in text:
        text = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    data = np.frombuffer(text, np.uint8)
    folded = data | _CASE_BIT
    places = np.flatnonzero((folded == ord("{")) | (folded == ord("}")))
    places = places[np.searchsorted(np.flatnonzero(data == ord('"')), places) % 2 == 0]
    opens = folded[places] == ord("{")
    return _Brackets(places, opens, np.cumsum(np.where(opens, 1, -1)))


def _key_before(text: Block, place: int) -> str:
    """The key whose value starts at a place, or nothing."""
    found = _KEY_BEFORE.search(text, max(place - _LONGEST_KEY, 0), place)
    return found[1].decode(errors="replace") if found else ""


def arrays_of_objects(text: bytes) -> Iterator[tuple[str, int]]:
    """The key of each array that might hold the records, and the place just inside it."""
    places, opens, depths = _brackets(text)
    letters = np.frombuffer(text, np.uint8)[places]
    is_array = (letters[:-1] == ord("[")) & (letters[1:] == ord("{")) & (depths[:-1] <= _DEEPEST_ARRAY)
    firsts: dict[str, int] = {}
    for place in places[:-1][is_array & opens[:-1]].tolist():
        firsts.setdefault(_key_before(text, place), place + 1)
        if len(firsts) == _MOST_ARRAYS:
            break
    yield from firsts.items()


def _spans(text: Block, key: str) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each record starts and ends. One that is not closed has no end."""
    places, opens, depths = _brackets(text)
    entries = places[opens & (depths == 0)]  # into some container at the depth of the records' own
    is_theirs = [text[place] == ord("[") and _key_before(text, place) == key for place in entries.tolist()]
    among_records = np.array([True, *is_theirs])[np.searchsorted(entries, places)]
    return places[among_records & opens & (depths == 1)], places[among_records & ~opens & (depths == 0)] + 1


def record_end(text: Block, key: str) -> int:
    ends = _spans(text, key)[1]
    return int(ends[-1]) if len(ends) else 0


def objects_of(block: Block, key: str) -> Lines:
    """Each record as one line. The last is unfinished if the text was cut short."""
    starts, ends = _spans(block, key)
    ends = np.append(ends, len(block))[: len(starts)]
    flat = np.frombuffer(block.translate(_SPACES_FOR_BREAKS), np.uint8)
    return _numbered(block, cut(flat, starts, ends), starts)


def string_end(text: Block) -> int:
    """Where a text whose records are strings can be cut."""
    return max(text.rfind(b'"'), text.rfind(b"\n")) + 1


def strings_of(block: Block, marker: str) -> Lines:
    """The pieces between quotes that match a marker. What lies between two strings never does."""
    data = np.frombuffer(block, np.uint8)
    ends = np.append(np.flatnonzero(data == ord('"')), len(data))
    starts = np.append(0, ends[:-1] + 1)
    digit_first = np.flatnonzero((ends > starts) & (data.take(starts, mode="clip") - ord("0") < 10))
    pieces = cut(data, starts[digit_first], ends[digit_first])
    rows = np.flatnonzero(matching(pieces, marker))
    return _numbered(block, buffers.as_text(buffers.take(pieces, rows)), starts[digit_first][rows])


def _numbered(block: Block, records: Text, starts: NDArray[np.intp]) -> Lines:
    """A block may end inside a line, so only whole line ends count towards its length."""
    line_ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    return Lines(records, np.searchsorted(line_ends, starts), len(line_ends))


def as_lines(records: Text) -> bytes:
    return np.insert(records.data, records.offsets[1:], ord("\n")).tobytes()


def stand_in(cells: Cells, lines: bytes, records: Lines) -> None:
    """Let the `records`, written as `lines` from which the cells were cut, stand in for their block."""
    cells.block = lines
    cells.file_lines = records.numbers
    cells.length = records.length
