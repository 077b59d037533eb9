"""The lines of a delimited table that are no records: blank lines, comments, the header again, and footers."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from anomrank.read.table.layout import Layout
from anomrank.read.table.names import key
from anomrank.read.text.lines import lines_of, matching
from anomrank.read.text.records import PADDING, Block, decode, is_blank, is_comment, tidy_cells
from anomrank.read.values.buffers import Mask

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)")  # below what a database's client prints
_MANY = 1000  # lines, above which most are ruled out in bulk
_MAY_BE_FILLER = r"(?i)^[\W_]*$|^\W*[#%/`]|^[\W_]*(?:grand|total|sum)|^\W*[^\x00-\x7f]|^\s*\(\d+ row"


def fillers(block: Block, layout: Layout, numbers: NDArray[np.int64]) -> Mask:
    """Which of these lines of a block are fillers."""
    header = [key(name) for name in layout.header if key(name)]
    lines = bytes(block).splitlines()
    found = np.zeros(len(numbers), bool)
    for place in _candidates(block, layout, numbers, header):
        found[place] = _is_filler(lines[numbers[place]], layout, header)
    return found


def _candidates(block: Block, layout: Layout, numbers: NDArray[np.int64], header: list[str]) -> list[int]:
    """The places in `numbers` that need a closer look, so that a file of bad rows is refused quickly."""
    if len(numbers) < _MANY or layout.entry.footer:
        return list(range(len(numbers)))
    lines = lines_of(block)
    first_letters = r"[\W_]*".join("".join(header[:1]))
    pattern = rf"{_MAY_BE_FILLER}|^[\W_]*{first_letters}" if header else _MAY_BE_FILLER
    ordinary = lines.numbers[~matching(lines.text, pattern)]
    return np.flatnonzero(~np.isin(numbers, ordinary)).tolist()


def _is_filler(raw: bytes, layout: Layout, header: list[str]) -> bool:
    line = decode(raw).strip(PADDING)
    if is_blank(line) or is_comment(line) or _ROW_COUNT.fullmatch(line):
        return True
    cells = tidy_cells(raw, layout.separator) or [""]
    if layout.entry.footer and re.fullmatch(layout.entry.footer, ",".join(filter(None, cells))):
        return True
    if _TOTAL.fullmatch(next(filter(None, cells), "")) and not all(cells):
        return True
    return bool(header) and header[0] in map(key, cells[:2]) and [*filter(None, map(key, cells))] == header
