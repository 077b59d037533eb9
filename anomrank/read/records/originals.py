"""Chosen records of a file with all their columns: lines of text as they were written, and a table's rows as CSV."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.columnar import ColumnarFile
from anomrank.read.files import reading
from anomrank.read.parts import Part, TextFile
from anomrank.read.records.as_csv import csv_header, csv_lines
from anomrank.read.table.cells import Cells
from anomrank.read.table.convert import Parsed
from anomrank.read.text import sections
from anomrank.read.text.blocks import read_blocks
from anomrank.read.text.records import records, unix_lines
from anomrank.read.values import buffers


class Lines:
    """The records of a text file."""

    def __init__(self, part: TextFile) -> None:
        self._part = part
        self.declared = b""  # the comments that last declared other columns in the middle of the file

    def header(self) -> bytes:
        """All that stands above the first record, so that the tools that read the log can read a part of it."""
        layout = self._part.layout
        if not layout.head_lines or layout.is_document:
            return b""
        with reading(self._part.name), self._part.file.open() as (stream, _):
            first_block = next(read_blocks(stream, replace(layout, head_bytes=0)))
        lines = unix_lines(first_block).removeprefix(codecs.BOM_UTF8).split(b"\n")
        return b"\n".join(lines[: layout.head_lines]) + b"\n"

    def take(self, cells: Cells, rows: NDArray[np.intp]) -> bytes:
        """It must be given each block, in order."""
        self.declared = sections.declaration(cells.block) or self.declared
        if not len(rows):
            return b""
        text = unix_lines(cells.block)
        data = np.frombuffer(text, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
        lines = (
            rows if cells.lines is None else np.union1d(cells.lines[rows], self._continued(text, starts, cells, rows))
        )
        return buffers.as_text(buffers.take(Text(starts, data), lines)).data.tobytes()

    def _continued(self, text: bytes, starts: NDArray[Any], cells: Cells, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """The further lines of those rows in which a quoted cell holds a line break."""
        layout = self._part.layout
        further: list[int] = []
        if cells.lines is not None and layout.separator and layout.entry.quotes:
            firsts = cells.lines[rows]
            next_firsts = np.append(cells.lines, len(starts) - 1)[rows + 1]
            for first, next_first in np.column_stack([firsts, next_firsts])[next_firsts > firsts + 1].tolist():
                record = next(records(text[starts[first] : starts[next_first]], layout.separator))
                further += range(first + 1, first + record.count(b"\n"))
        return np.array(further, np.intp)


class TableRows:
    """The rows of a Parquet or Arrow file. `take` must be given each of its batches, in order."""

    declared = b""

    def __init__(self, part: ColumnarFile, csv_cell: Callable[[str], str]) -> None:
        self._part = part
        self._csv_cell = csv_cell
        self._batches = part.whole_batches()

    def header(self) -> bytes:
        return csv_header(self._part.stored, self._csv_cell)

    def take(self, cells: Cells, rows: NDArray[np.intp]) -> bytes:
        batch = next(self._batches)
        assert batch.num_rows == cells.length
        return csv_lines(batch, rows, self._csv_cell)


class _Columns(NamedTuple):
    separator: str
    names: tuple[str, ...]
    declared: bytes


def original_rows(
    chosen: Iterator[tuple[Part, Parsed, NDArray[np.intp]]], csv_cell: Callable[[str], str]
) -> Iterator[tuple[bytes, int]]:
    """Text, and the number of rows in it, for the chosen records of every batch of a pass over some files.

    A header comes before the first row, and again wherever the columns change.
    """
    current: Part | None = None
    reader: Lines | TableRows
    printed: _Columns | None = None
    for part, parsed, chosen_records in chosen:
        if part is not current:
            assert isinstance(part, TextFile | ColumnarFile)
            reader = Lines(part) if isinstance(part, TextFile) else TableRows(part, csv_cell)
            current = part
        rows = chosen_records if parsed.kept is None else np.unique(parsed.kept[chosen_records])
        text = reader.take(parsed.cells, rows)
        columns = _Columns(part.layout.separator, part.layout.names, reader.declared)
        if len(rows) and columns != printed:
            is_under_header = printed is not None and printed.names == columns.names and reader.declared
            text = (b"" if is_under_header else reader.header()) + reader.declared + text
            printed = columns
        yield text, len(rows)
