"""Where a pass is in one part."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from anomrank.base.edges import ReadSummary
from anomrank.read import compression
from anomrank.read.files import reading
from anomrank.read.parts import Part
from anomrank.read.table.convert import Parsed, convert
from anomrank.read.table.layout import Layout


class Cursor:
    """Give it every block of the part, in order."""

    def __init__(self, part: Part, summary: ReadSummary, skip_bad_rows: bool) -> None:
        self._part = part
        self._summary = summary
        self._skip_bad_rows = skip_bad_rows
        self._next_line = part.first
        self._barren_bytes = 0  # since the last block with a record
        self._barren_lines = 0

    def advance(self, parsed: Parsed) -> None:
        """Count a block in the summary, or raise for its first bad row."""
        part = self._part
        parsed.account(self._summary, part.name, self._next_line, self._skip_bad_rows, part.unit)
        self._next_line += parsed.length
        if parsed.good:
            self._barren_bytes = self._barren_lines = 0
        elif part.compressed:
            self._barren_bytes += len(parsed.cells.block)
            self._barren_lines += parsed.length
            if not (parsed.passed_over and compression.is_like_a_log(self._barren_bytes, part.packed_size)):
                self._check_expansion()

    def _check_expansion(self) -> None:
        with reading(self._part.name):
            if self._barren_bytes > compression.MOST_BARREN_BYTES:
                raise compression.barren(f"{compression.MOST_BARREN_BYTES >> 20} MiB")
            if self._barren_lines > compression.MOST_BARREN_LINES:
                raise compression.barren(f"{compression.MOST_BARREN_LINES:,} lines")

    def place(self, parsed: Parsed, record: int) -> str:
        """Where a record of the latest block is in the part, such as "line 7"."""
        row = record if parsed.kept is None else int(parsed.kept[record])
        line = int(parsed.cells.line_of(np.array([row]))[0])
        return f"{self._part.unit} {self._next_line - parsed.length + line}"

    def blocks(self, layout: Layout) -> Iterator[Parsed]:
        """A whole pass over the part, on this thread."""
        for job, _ in self._part.jobs(layout):
            parsed = convert(job(), layout)
            layout = layout.after(parsed.last_time)
            self.advance(parsed)
            yield parsed
