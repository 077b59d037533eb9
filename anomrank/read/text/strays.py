"""Quotes that open a cell by accident.

`"Browser` in one row and `screen 15"` in a later one make valid CSV, in which all the rows between are one cell.
So a quote that is left open at the end of a line is a stray if that line is a whole record and the next is one too.
The rule looks only at those lines, and so gives the same answer wherever a file is cut into blocks.
"""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from anomrank.read.table.layout import Layout
from anomrank.read.text.records import Block, cells_of, decode, unix_lines
from anomrank.read.values.columns import shown

_LINES_AHEAD = 3  # to find the next record in, past blank lines, comments and a bad row
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")
_NUMBER = re.compile(rb"\d+(?:[.,]\d+)?")
_WORD = re.compile(rb"[A-Za-z]+")


def is_stray(text: Block, start: int, layout: Layout) -> bool:
    """Whether the line at `start`, which leaves a quote open, is a whole record all the same."""
    line = _LINE.match(text, start)
    shape = _time_shape(line[0], layout) if line else None
    if line is None or shape is None:
        return False
    end = line.end()
    for _ in range(_LINES_AHEAD):
        following = _LINE.match(text, end)
        if following is None:
            return False
        if _time_shape(following[0], layout) == shape:
            return True
        if b'"' in following[0]:
            return False  # the cell may well end here
        end = following.end()
    return False


def has_stray(block: Block, first_lines: NDArray[np.int64], layout: Layout) -> bool:
    """Whether any record of several lines starts with a stray. `first_lines` has the line on which each starts."""
    text = unix_lines(block)
    data = np.frombuffer(text, np.uint8)
    starts = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
    separators = np.diff(np.searchsorted(np.flatnonzero(data == ord(layout.separator)), starts))
    broken = first_lines[np.diff(first_lines, append=len(separators)) > 1]
    whole = broken[separators[broken] >= layout.width - 1]
    return any(is_stray(text, start, layout) for start in starts[whole].tolist())


def stray_warning(line: bytes) -> str:
    return (
        "Some rows open a quote and do not close it. Records follow them, so it is read as an ordinary character"
        f", such as in {shown(decode(line).strip(), 100)}."
    )


def _time_shape(line: Block, layout: Layout) -> bytes | None:
    """How the time is written in a line that has the cells of a record."""
    cells = cells_of(bytes(line).rstrip(b"\r\n") + b"\n", layout.separator)
    if len(cells) < layout.width or len(cells) <= layout.roles["time"]:
        return None
    time = cells[layout.roles["time"]].strip()
    return _WORD.sub(b"a", _NUMBER.sub(b"0", time)) if _NUMBER.search(time) else None
