"""One dropped file as blocks of records, read as `detect` would read it after the files before it."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from anomrank.base.edges import ReadOptions, ReadSummary
from anomrank.errors import InputError
from anomrank.read import zeek
from anomrank.read.cursor import Cursor
from anomrank.read.files import File, find_files, reading
from anomrank.read.follow.drops.ledger import EDGE_ROLES, Ledger
from anomrank.read.follow.listing import Listed
from anomrank.read.magic import MAGIC_BYTES, codec_of, columnar_kind, is_zip
from anomrank.read.opening import open_file
from anomrank.read.parts import Part, TextFile
from anomrank.read.scope import EVERYTHING
from anomrank.read.source import open_source
from anomrank.read.table.asking import Unclear, UnclearColumns
from anomrank.read.table.cells import Cells
from anomrank.read.table.convert import Parsed
from anomrank.read.table.day_order import with_known_order
from anomrank.read.text.sniff import NoRecords, NotYet
from anomrank.read.values.durations import DAY

OPENING_BYTES = 1 << 16

_LINE_ENDS = (b"\n", b"\r", b"\n\0")  # the last is UTF-16's
_NOT_APPENDABLE = ("Parquet", "Arrow")


class Block(NamedTuple):
    parsed: Parsed  # with every record, whatever --since, --until and --ignore say
    part: Part
    line: int  # the number of its first line or row


class Drop(NamedTuple):
    file: Listed
    first: float  # the time of its first record; only the time of day, if the date is a guess
    date: float  # the median time of its first records, which a few wild ones cannot move
    part: Part | None = None  # if it is one text, so that its layout need not be worked out twice

    @property
    def is_dated(self) -> bool:
        return self.date < np.inf


def undated(file: Listed) -> Drop:
    """For a file that shows no record. It is sorted last."""
    return Drop(file, np.inf, np.inf)


class DropReader:
    def __init__(self, options: ReadOptions, calendar: bool, ledger: Ledger) -> None:
        self.options = options
        self.calendar = calendar
        self.ledger = ledger

    def glimpse(self, file: Listed) -> Drop:
        with closing(self.blocks(undated(file))) as blocks:
            for parsed, part, _ in blocks:
                if len(times := parsed.batch.time):
                    first = times[0] % DAY if part.layout.time_form.lacks else times[0]
                    is_one_text = isinstance(part, TextFile) and part.name == file.path
                    return Drop(file, float(first), float(np.median(times)), part if is_one_text else None)
        return undated(file)

    def blocks(self, drop: Drop) -> Generator[Block, None, None]:
        with ExitStack() as stack:
            for part in [drop.part] if drop.part else self._parts(drop.file.path, stack):
                line = part.first
                cursor = Cursor(part, ReadSummary(), skip_bad_rows=True)  # the intake counts what it takes
                for parsed in cursor.blocks(replace(part.layout, scope=EVERYTHING)):
                    yield Block(replace(parsed, cells=Cells({}, 0)), part, line)  # the text need not be kept
                    line += parsed.length

    def _parts(self, path: str, stack: ExitStack) -> Iterator[Part]:
        """A zip archive may have several. Those with no record are left out."""
        for file in find_files([path], stack):
            try:
                yield self._open(file, stack)
            except NoRecords:
                pass
            except NotYet:  # it has only other messages, which in a log that has had records is no mistake
                if not self.ledger.roles:
                    raise

    def _open(self, file: File, stack: ExitStack) -> Part:
        ledger = self.ledger
        try:
            part = open_file(file, self.options, self.calendar, stack)
        except Unclear as doubt:  # a short file may not show what the earlier ones did
            if not ledger.roles:
                raise
            given: dict[str, Any] = ledger.roles if isinstance(doubt, UnclearColumns) else {}
            part = open_file(file, replace(self.options, **given, trust_guesses=True), self.calendar, stack)
            if _edge_roles(part) != ledger.roles:
                raise
        if part.layout.time_form.calendar != self.calendar:
            raise InputError(f"{file.name}: the times are dates, so --window needs a unit, as in 90s, 5m or 1h")
        part.layout = with_known_order(part.layout, ledger.day_first)
        stack.enter_context(open_source(part, self.options, None))  # settles the order of day and month, and the year
        if part.layout.time_form.day_first is not None:
            ledger.day_first = part.layout.time_form.day_first
        ledger.roles = _edge_roles(part)
        return part


def _edge_roles(part: Part) -> dict[str, int]:
    return {role: column for role, column in part.layout.roles.items() if role in EDGE_ROLES}


def zeek_kind(path: str) -> zeek.Kind:
    with ExitStack() as stack, suppress(InputError):
        return zeek.kind_of(find_files([path], stack)[0])
    return zeek.Kind.NOT_ZEEK


def opening_of(path: str) -> bytes:
    """The bytes by which a file is known. They are the same when it has been renamed, compressed or appended to."""
    with ExitStack() as stack:
        file = find_files([path], stack)[0]
        with reading(file.name), file.open() as (stream, _):
            opening: bytes = stream.read(OPENING_BYTES)
            if columnar_kind(opening) not in _NOT_APPENDABLE:
                return opening
            digest = hashlib.sha256(opening)  # since the start holds only one column, which other files may share
            while piece := stream.read(1 << 20):
                digest.update(piece)
            return digest.digest()


def unended_line(path: str) -> bytes:
    """The last bytes of a plain text file, if they are no line end. Other formats show themselves if they are whole."""
    with reading(path), open(path, "rb") as file:
        head = file.read(MAGIC_BYTES)
        if codec_of(head) or is_zip(head) or columnar_kind(head):
            return b""
        file.seek(max(file.seek(0, os.SEEK_END) - 2, 0))
        end = file.read()
    return b"" if end.endswith(_LINE_ENDS) else end
