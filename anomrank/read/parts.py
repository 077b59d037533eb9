"""The pieces that a source is made of: text files and columnar files."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.compression import most_bytes_for
from anomrank.read.files import File, reading, spool
from anomrank.read.magic import columnar_kind
from anomrank.read.parquet import parquet_batches
from anomrank.read.table import recipients
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout, given_names, plan
from anomrank.read.table.repeats import folded
from anomrank.read.table.sample import Sample
from anomrank.read.text import blocks, sections
from anomrank.read.text.encodings import find_encoding
from anomrank.read.text.sniff import HEAD_BYTES, NoRecords, NotYet, first_edges, is_cut_anywhere, sniff
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import as_column
from anomrank.read.values.times import TimeForm

BATCH_ROWS = 1 << 18
SAMPLE_ROWS = 200

Job: TypeAlias = tuple[Callable[[], Cells], int]  # work that any thread can do, and the bytes read so far

_PROBES = 16
_LINES = Layout("lines", (), {}, TimeForm())


class Part(ABC):
    """Rows that share one layout."""

    name: str = ""
    size: int = 0  # bytes
    layout: Layout
    unit = "row"
    first = 0  # the number of the first row or line
    worth_threads = True
    compressed = False
    modified: float | None = None  # when it was last written, in seconds since 1970

    @abstractmethod
    def jobs(self, layout: Layout) -> Iterator[Job]:
        """The cells of the columns that have a role in `layout`, in order."""

    def probes(self, layout: Layout) -> Iterator[Cells]:
        """Cells from a few places all over the part, where jumping there is cheap."""
        yield from ()


def open_file(file: File, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    with reading(file.name):
        with file.open() as (stream, raw):
            head = stream.read(HEAD_BYTES)
            kind = columnar_kind(head)
            whole = len(head) < HEAD_BYTES
            while not kind and not whole and len(head) <= blocks.MAX_LINE_BYTES and _lacks_records(head):
                more = stream.read(len(head))
                head, whole = head + more, len(more) < len(head)
            direct = stream is raw and file.on_disk
        if not kind:
            if not whole and not any(end in head for end in b"\n\r\0") and not is_cut_anywhere(head):
                raise blocks.too_long()
            return TextFile(file, _text_layout(file, head, whole, options, calendar), direct)
        if not direct:  # columnar files are read from their end
            with file.open() as (stream, _):
                file = spool(file.name, stream, stack, most_bytes_for(file.zipped_size or file.size))
        return ColumnarFile(file, kind, options, calendar)


def _text_layout(file: File, head: bytes, whole: bool, options: ReadOptions, calendar: bool | None) -> Layout:
    """In a log of messages the first record may come late, so the search for it goes on past the head."""
    try:
        return sniff(head, options, calendar, whole=whole)
    except NotYet:
        if whole or find_encoding(head) != "utf-8":
            raise
        with file.open() as (stream, _):
            if layout := first_edges(blocks.read_blocks(stream, _LINES), options, calendar):
                return layout
        raise


def _lacks_records(head: bytes) -> bool:
    """Whether long lines or a long preamble leave too few records in the head to judge by."""
    tail = head[-HEAD_BYTES // 2 :].splitlines()[1:-1]
    return sum(not line.startswith((b"#", b"%")) for line in tail[-5:] if line.strip()) == 0


class TextFile(Part):
    unit = "line"

    def __init__(self, file: File, layout: Layout, seekable: bool) -> None:
        self.file, self.name, self.size, self.layout, self.seekable = file, file.name, file.size, layout, seekable
        self.first = layout.head_lines + 1
        self.modified = file.modified
        self.compressed = not seekable

    def jobs(self, layout: Layout) -> Iterator[Job]:
        with reading(self.name), self.file.open() as (stream, raw):
            for job in sections.jobs(blocks.read_blocks(stream, layout), layout, blocks.split_block):
                yield job, raw.tell()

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


def plan_table(
    names: list[str], head: Callable[[int], Any], options: ReadOptions, calendar: bool | None, generic: str
) -> Layout:
    """The layout of typed columns. `head` gives the first rows of one."""

    def cells(position: int) -> list[str]:
        try:
            column = _plain_or_listed(head(position), "")[0]
        except ValueError:  # structs, say: no use for any role, and harmless without one
            return []
        found = buffers.strings(column.values)
        return found if column.null is None else ["" if null else c for c, null in zip(found, column.null, strict=True)]

    layout = plan(given_names(options, len(names)) or names, Sample(cells), options, calendar, generic)
    time = as_column(head(layout.roles["time"]), "the time column")
    kind = getattr(getattr(time.values, "dtype", None), "kind", "")
    if kind in ("M", "m"):
        in_utc = kind == "M" and not time.zoned and options.timezone is None
        notes = [note for note in layout.assumptions if in_utc or not note.startswith("Times without")]
        form = replace(layout.time_form, unit="date", pattern=None, lacks="")
        return replace(layout, time_form=form, assumptions=tuple(notes))
    return layout


def table_cells(columns: dict[int, Any], layout: Layout) -> Cells:
    cells = Cells({}, 0)
    for role, position in layout.roles.items():
        what = f"the column {layout.names[position] or position!r}"
        if role == "dst":
            cells.columns[role], cells.listed = _plain_or_listed(columns[position], what)
        else:
            cells.columns[role] = as_column(columns[position], what)
    cells.length = len(cells.columns["time"].values)
    return folded(cells) if layout.fold else cells


def _plain_or_listed(values: Any, what: str) -> tuple[Column, bool]:
    """A column that may hold lists of recipients, and whether it does."""
    try:
        return as_column(values, what), False
    except InputError:
        if (joined := recipients.joined_lists(values)) is None:
            raise
        return Column(joined), True


class ColumnarFile(Part):
    """Parquet, or Arrow's own file or stream format."""

    first = 1

    def __init__(self, file: File, kind: str, options: ReadOptions, calendar: bool | None, name: str = "") -> None:
        self.file, self.name, self.size, self.kind = file, file.name, file.size, kind
        with file.open_raw() as raw:
            head = next((batch for batch in self._batches(raw, None, SAMPLE_ROWS) if batch.num_rows), None)
        if head is None:
            raise NoRecords("the table has no rows")
        self.stored = list(head.schema.names)
        self.layout = plan_table(self.stored, head.column, options, calendar, name or kind.split()[0])

    def _batches(self, raw: Any, names: list[str] | None, rows: int) -> Iterator[Any]:
        import pyarrow as pa

        if self.kind == "Parquet":
            yield from parquet_batches(raw, names, rows)
            return
        if self.kind == "Arrow":
            reader = pa.ipc.open_file(raw)
            batches = (reader.get_batch(number) for number in range(reader.num_record_batches))
        else:
            batches = pa.ipc.open_stream(raw)
        for batch in batches:
            batch.validate(full=True)  # Arrow trusts the offsets in its own files
            yield from (batch.slice(start, rows) for start in range(0, batch.num_rows, rows))

    def whole_batches(self) -> Iterator[Any]:
        """For each of the `jobs`, its rows with all their columns."""
        with reading(self.name), self.file.open_raw() as raw:
            yield from self._batches(raw, None, BATCH_ROWS)

    def jobs(self, layout: Layout) -> Iterator[Job]:
        names = {column: self.stored[column] for column in layout.roles.values()}
        with reading(self.name), self.file.open_raw() as raw:
            for batch in self._batches(raw, list(dict.fromkeys(names.values())), BATCH_ROWS):
                columns = {column: batch.column(batch.schema.names.index(name)) for column, name in names.items()}
                yield partial(table_cells, columns, layout), raw.tell()
