"""The pieces that a source is made of, and the commonest of them: a text file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias

from anomrank.read.files import File, reading
from anomrank.read.hive import FolderCells
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.text import blocks, sections

BATCH_ROWS = 1 << 18
SAMPLE_ROWS = 200

Job: TypeAlias = tuple[Callable[[], Cells], int]  # work that any thread can do, and the bytes read so far

_PROBES = 16


class Part(ABC):
    """Rows that share one layout."""

    name: str = ""
    size: int = 0  # bytes
    layout: Layout
    unit = "row"
    first = 0  # the number of the first row or line
    worth_threads = True
    compressed = False
    packed_size = 0  # bytes, if compressed
    modified: float | None = None  # when it was last written, in seconds since 1970
    folder_cells = FolderCells()  # of a file

    @abstractmethod
    def jobs(self, layout: Layout) -> Iterator[Job]:
        """The cells of the columns that have a role in `layout`, in order."""

    def probes(self, layout: Layout) -> Iterator[Cells]:
        """Cells from a few places all over the part, where jumping there is cheap."""
        yield from ()


class TextFile(Part):
    unit = "line"

    def __init__(self, file: File, layout: Layout, seekable: bool) -> None:
        self.file = file
        self.name = file.name
        self.size = file.size
        self.layout = layout
        self.seekable = seekable
        self.first = layout.head_lines + 1
        self.modified = file.modified
        self.compressed = not seekable
        self.packed_size = file.zipped_size or file.size

    def jobs(self, layout: Layout) -> Iterator[Job]:
        with reading(self.name), self.file.open() as (stream, raw):
            for job in sections.jobs(blocks.read_blocks(stream, layout), layout, blocks.split_block):
                yield self.folder_cells.added_to(job), raw.tell()

    def probes(self, layout: Layout) -> Iterator[Cells]:
        if not self.seekable or layout.is_document or layout.encoding != "utf-8" or self.size < blocks.BLOCK_BYTES:
            return
        with reading(self.name), self.file.open_raw() as raw:
            pieces = []
            for place in range(1, _PROBES):
                raw.seek(self.size * place // _PROBES)
                piece = raw.read(4096)
                pieces.append(piece[piece.find(b"\n") + 1 : piece.rfind(b"\n") + 1])
        if (block := b"".join(pieces)) and b'"' not in block:  # a jump may land inside a quoted cell
            yield blocks.split_block(block, layout)
