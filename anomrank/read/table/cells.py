"""What every reader gives: the cells of the columns that have a role."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values.buffers import Column, Mask


@dataclass
class Cells:
    """The columns that have a role, for a block of lines or a slice of a table."""

    columns: dict[str, Column]
    length: int  # lines in the block, or rows in the slice
    lines: NDArray[np.int64] | None = None  # on which of them each row starts, if not one each
    damage: dict[int, str] = field(default_factory=dict)  # row -> what is wrong with it as a whole
    fillers: Callable[[NDArray[np.int64]], Mask] | None = None  # which of some lines with no edge are no record either
    warnings: list[str] = field(default_factory=list)
    block: bytes | bytearray = b""  # the lines that the cells were cut from, if they are text
    file_lines: NDArray[np.int64] | None = None  # where each of those lines began, if they were cut out of a document
    other_events: Mask | None = None  # rows that are something other than an edge, and rightly so
    listed: bool = False  # the destinations were lists, and their items are joined by `recipients.BETWEEN`
    copies: NDArray[np.int64] | None = None  # if folded: how many identical lines each row stands for
    refusal: tuple[int, str] | None = None  # a line that cannot be skipped as a bad row is, and why

    def line_of(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """The lines of the file on which some rows start, from 0 at the block's first."""
        lines = rows if self.lines is None else self.lines[rows]
        return lines if self.file_lines is None else self.file_lines[lines]

    def records(self, rows: Mask) -> int:
        return int(np.count_nonzero(rows) if self.copies is None else self.copies[rows].sum())
