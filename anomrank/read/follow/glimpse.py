"""What the first records of a file tell about it: which file it is, and when it was written."""

from __future__ import annotations

import codecs
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError
from anomrank.read.follow.log import SAMPLE_BYTES, Log
from anomrank.read.follow.text import TextFollower
from anomrank.read.scope import EVERYTHING
from anomrank.read.table.convert import Parsed
from anomrank.read.table.day_order import with_known_order
from anomrank.read.table.layout import Layout
from anomrank.read.text import blocks
from anomrank.read.text.encodings import as_utf8, find_encoding

OPENING_BYTES = 4096


@dataclass(frozen=True)
class Glimpse:
    opening: bytes  # the file's text from its first record on, as UTF-8; any header may be the same in every file
    times: NDArray[Any]  # of its first records
    layout: Layout

    @property
    def date(self) -> float:
        """A flow is dated by its start, perhaps hours before it is logged, so the later times are the truer ones."""
        if self.layout.time_form.lacks == "day":
            return 0.0  # times of day cannot order files
        return float(np.sort(self.times)[(len(self.times) * 3) // 4])


def is_same_file(opening: bytes, other: bytes) -> bool:
    """Either may have been taken while the file was still short."""
    return opening.startswith(other) or other.startswith(opening)


class Glimpser:
    """Reads bits of files as `text` would read them."""

    def __init__(self, text: TextFollower, window: float) -> None:
        self._text = text
        self.window = window  # its width, in the unit of the times
        self._other: Layout | None = None  # the latest that had to be sniffed

    def of_path(self, path: str) -> Glimpse | None:
        """None if the file has no record that can be read, or is gone."""
        with suppress(OSError, InputError), closing(Log(path)) as log:
            log.read(SAMPLE_BYTES)
            while not (glimpse := self.of_head(log.head)) and not log.has_whole_head:
                if not log.read():
                    return self.of_head(log.head, whole=True)
            return glimpse
        return None

    def of_head(self, head: bytes, *, whole: bool = False) -> Glimpse | None:
        """None unless these first bytes of a file hold a record. If they are the `whole` file, it needs no line end."""
        for sample in dict.fromkeys([head[:SAMPLE_BYTES], head]):
            text = _utf8(sample, find_encoding(sample)).removeprefix(codecs.BOM_UTF8)
            end = len(text) if whole and sample == head else text.rfind(b"\n") + 1 or text.rfind(b"\r") + 1
            if found := self._parse_head(text[:end]):
                layout, parsed = found
                row = 0 if parsed.kept is None else int(parsed.kept[0])
                line = row if parsed.cells.lines is None else int(parsed.cells.lines[row])
                start = sum(map(len, text.splitlines(keepends=True)[:line]))
                return Glimpse(text[start : start + OPENING_BYTES], parsed.batch.time, layout)
        return None

    def _parse_head(self, text: bytes) -> tuple[Layout, Parsed] | None:
        """Sniffing is slow, so the known layouts are tried first."""
        flawed = None
        for layout in map(_dating, filter(None, (self._text.layout, self._other))):
            if parsed := _parse(text, layout):
                if not parsed.bad:
                    return layout, parsed
                flawed = flawed or (layout, parsed)
        with suppress(InputError):
            layout = _dating(self._text.layout_of(text))
            if (layout.header or not flawed) and (parsed := _parse(text, layout)):
                self._other = layout
                return layout, parsed
        return flawed


def last_times(log: Log, glimpse: Glimpse) -> NDArray[Any]:
    """The times of the last records read from a file."""
    text = _utf8(log.tail, find_encoding(log.head))
    start = text.find(b"\n") + 1 if log.offset > len(log.tail) else 0
    parsed = _parse(text[start : text.rfind(b"\n") + 1], glimpse.layout)
    return parsed.batch.time if parsed else glimpse.times[:0]


def _dating(layout: Layout) -> Layout:
    """The layout that gives the time of every record. An open order of day and month is taken either way."""
    return replace(with_known_order(layout, day_first=True), scope=EVERYTHING)


def _parse(text: bytes, layout: Layout) -> Parsed | None:
    with suppress(InputError):
        if text and len((parsed := blocks.parse_block(text, layout)).batch):
            return parsed
    return None


def _utf8(raw: bytes, encoding: str) -> bytes:
    with suppress(InputError):
        return bytes(as_utf8(bytearray(raw), encoding, last=False))
    return b""
