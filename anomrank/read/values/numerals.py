"""Numbers as people write them: decimal commas, thousands marks, typographic minus signs."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.decimals import parse_decimals
from anomrank.base.ids import Text
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_LONGEST = 400  # characters; more than any double needs
_IS_FOREIGN = np.array([chr(byte) not in "0123456789+-.,'eE" and 32 < byte < 128 for byte in range(256)])  # to numbers


def parse_number(cell: str, decimal: str = ".") -> int | float | None:
    """The finite number in a cell, or None. `decimal` only decides cells like `1,234` that read both ways."""
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").replace("\u2019", "'")
    cell = cell.strip()
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (grouped["mark"] == decimal and _EITHER_WAY.fullmatch(cell)):
        cell = cell.replace(grouped["mark"], "")
    if not _PLAIN.fullmatch(cell):
        return None
    if cell.lstrip("+-").isdigit() and abs(int(cell)) < 2**63:
        return int(cell)
    number = float(cell.replace(",", "."))
    return number if math.isfinite(number) else None


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The decimal mark that the cells prove, if any, and a cell whose value depends on it, if any."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or parse_number(cell) is None:
            continue
        if _EITHER_WAY.fullmatch(cell):
            doubtful = doubtful or cell
        elif cell.count(cell[last]) == 1:
            votes[cell[last]] += 1
        else:
            votes["," if cell[last] == "." else "."] += 1
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), doubtful


def _has_foreign_bytes(text: Text) -> Mask:
    places = np.flatnonzero(_IS_FOREIGN[text.data[: text.offsets[-1]]])
    return np.asarray(np.diff(places.searchsorted(text.offsets)) > 0)


def parse_numbers(text: Text, decimal: str = ".") -> tuple[NDArray[Any], Mask]:
    """Each string as a number (int64 if all are whole, else float64), and which of them are not finite numbers."""
    numbers, plain = parse_decimals(text, ord(decimal))
    bad = ~plain
    if not bad.any():
        return numbers, bad
    numbers[bad] = 0
    # Only the odd cells go through Python, and each different one only once.
    odd_rows = np.flatnonzero(bad & ~_has_foreign_bytes(text))
    cells, which = buffers.distinct(buffers.as_text(buffers.take(text, odd_rows)))
    parsed = [parse_number(cell, decimal) for cell in buffers.strings(cells)]
    if any(isinstance(number, float) for number in parsed):
        numbers = numbers.astype(np.float64)
    numbers[odd_rows] = np.array([number or 0 for number in parsed], numbers.dtype)[which]
    bad[odd_rows] = np.array([number is None for number in parsed], bool)[which]
    return numbers, bad
