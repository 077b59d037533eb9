"""From a file to the `Part` that reads it."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import replace

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read import hive
from anomrank.read.columnar import ColumnarFile
from anomrank.read.compression import most_bytes_for
from anomrank.read.files import File, reading, spool
from anomrank.read.magic import columnar_kind
from anomrank.read.parts import Part, TextFile
from anomrank.read.table.asking import UnclearColumns
from anomrank.read.table.layout import Layout
from anomrank.read.text import blocks
from anomrank.read.text.encodings import find_encoding
from anomrank.read.text.sniff import HEAD_BYTES, NoRecords, NotYet, first_edges, is_cut_anywhere, sniff
from anomrank.read.values.times import TimeForm

_LINES = Layout("lines", (), {}, TimeForm())


def open_file(file: File, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    keys = hive.folder_keys(file.name)
    group_key = hive.key_named(keys, options.by)
    part = _open(file, keys, options if group_key is None else replace(options, by=None), calendar, stack)
    part.layout, day = hive.dated(part.layout, keys)
    part.folder_cells = hive.FolderCells(None if group_key is None else keys[group_key], day)
    return part


def _open(file: File, keys: dict[str, str], options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    with reading(file.name):
        with file.open() as (stream, raw):
            head = stream.read(HEAD_BYTES)
            kind = columnar_kind(head)
            whole = len(head) < HEAD_BYTES
            while not kind and not whole and len(head) <= blocks.MAX_LINE_BYTES and _lacks_records(head):
                more = stream.read(len(head))
                whole = len(more) < len(head)
                head += more
            direct = stream is raw and file.on_disk
        if not kind:
            if not whole and not any(end in head for end in b"\n\r\0") and not is_cut_anywhere(head):
                raise blocks.too_long()
            return TextFile(file, _text_layout(file, head, whole, options, calendar), direct)
        if not direct:  # columnar files are read from their end
            with file.open() as (stream, _):
                file = spool(file.name, stream, stack, most_bytes_for(file.zipped_size or file.size))
        return ColumnarFile(file, kind, options, calendar, keys)


def _text_layout(file: File, head: bytes, whole: bool, options: ReadOptions, calendar: bool | None) -> Layout:
    """In a log of messages the first record may come late, so the search for it goes on past the head."""
    try:
        return sniff(head, options, calendar, whole=whole)
    except NoRecords:
        if whole or len(head) <= blocks.MAX_LINE_BYTES:
            raise
        raise InputError(
            f"its first {len(head) >> 20} MiB hold no record, which is the limit: take out the lines above the table"
        ) from None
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


def open_after(
    previous: Part | None, file: File, options: ReadOptions, calendar: bool | None, stack: ExitStack
) -> Part:
    """A file with no header, whose columns are unclear by themselves, may continue the part before it."""
    try:
        return open_file(file, options, calendar, stack)
    except UnclearColumns:
        if previous is None or previous.layout.syntax not in (None, "delimited"):
            raise
        roles = previous.layout.roles
        alike = replace(options, src=roles["src"], dst=roles["dst"], time=roles["time"], weight=roles.get("weight"))
        with suppress(InputError):
            part = open_file(file, alike, calendar, stack)
            if len(part.layout.names) == len(previous.layout.names):
                return part
        raise
