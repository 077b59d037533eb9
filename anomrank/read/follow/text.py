"""Text that comes in arbitrary pieces as batches of edges, with the exact place that they have reached."""

from __future__ import annotations

import codecs
import time
from dataclasses import dataclass, replace

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.base.ids import Text
from anomrank.errors import InputError
from anomrank.read.follow.rotated import MARK_BYTES
from anomrank.read.table.layout import Layout
from anomrank.read.text import blocks
from anomrank.read.text.sniff import HEAD_BYTES, NoRecords, find_encoding, sniff
from anomrank.read.values.clock import date_order
from anomrank.read.values.columns import shown

SETTLING = 0.2  # seconds after a file's first bytes at which its layout is judged from what there is
GIVING_UP = 2.0  # and after which a doubt about it is an error

_ENOUGH_LINES = 200
_MOST_UNDATED_BYTES = 1 << 28
_REPLAY_RATE = 1e6  # bytes a second; slower input is live, and the date that would settle the order is days away
_PACKED = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18", b"\xfd7zXZ\0", b"BZh91AY", b"PK\x03\x04", b"PAR1")
_BOMS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
ENCODINGS = tuple(_BOMS.values())


@dataclass(frozen=True)
class Place:
    """`offset` bytes of a file, which end in `mark` and make `lines` lines, have been turned into records."""

    offset: int = 0
    lines: int = 0
    mark: bytes = b""
    encoding: str = "utf-8"


class TextFollower:
    """Give it bytes by `push`, and call `pull` until that gives None.

    A layout is kept from file to file unless a new header says otherwise. Sniffing `sample` gives it again.
    """

    def __init__(self, options: ReadOptions, calendar: bool) -> None:
        self.options, self._calendar = options, calendar
        self.summary = ReadSummary()
        self.layout: Layout | None = None
        self.sample = b""
        self.place = Place()
        self.reached: Place | None = None  # the place after the last record: a header alone does not identify a file
        self.pending = bytearray()
        self._start: Place | None = Place()  # what is passed over, while the head of a file is still to be judged
        self._judged = self._searched = 0  # pending bytes already searched in vain for a layout, and for a date order
        self._doubt: InputError | None = None
        self._since = 0.0  # when the oldest pending byte came

    def learn(self, sample: bytes, day_first: bool | None) -> None:
        """Take up the layout of an earlier run."""
        self.sample, self.layout = sample, _ordered(sniff(sample, self.options, self._calendar), day_first)

    def resume(self, place: Place) -> None:
        self.place, self.reached, self._start = place, place, None

    def next_file(self) -> None:
        self.pending.clear()
        self._start, self._judged, self._searched, self._doubt = Place(), 0, 0, None

    def push(self, data: bytes) -> None:
        if not self.pending:
            self._since = time.monotonic()
        self.pending += data

    def pull(self, name: str, silence: float, *, whole: bool = False, hurry: bool = False) -> EdgeBatch | None:
        """The next records, after `silence` seconds without input.

        In a `hurry` there is no waiting for more to judge by. If `whole`, the last line needs no line end either.
        """
        try:
            if self._start is not None and not self._read_head(self._start, whole, whole or hurry):
                return None
            assert self.layout is not None
            if self.layout.order_open and not self._settle_order(self.layout, silence, whole, whole or hurry):
                return None
            block = self._block(self.layout, 0, whole)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not block:
            return None
        parsed = blocks.parse_block(block, self.layout)
        if parsed.faults and parsed.faults[0][0] and not self.options.skip_bad_rows:  # the rows before it count
            block = bytearray().join(block.splitlines(keepends=True)[: parsed.faults[0][0]])
            parsed = blocks.parse_block(block, self.layout)
        parsed.account(self.summary, name, self.place.lines + 1, self.options.skip_bad_rows)
        self.place = self.reached = self._pass(self.place, _raw_size(block, self.place.encoding), parsed.length)
        self._since = time.monotonic()
        return parsed.batch

    def _pass(self, place: Place, size: int, lines: int) -> Place:
        mark = (place.mark + self.pending[max(size - MARK_BYTES, 0) : size])[-MARK_BYTES:]
        del self.pending[:size]
        self._searched = max(self._searched - size, 0)
        return Place(place.offset + size, place.lines + lines, mark, place.encoding)

    def _block(self, layout: Layout, start: int, whole: bool) -> bytearray:
        """Whole records from this place in the pending bytes, as UTF-8."""
        for size in (2 * blocks.BLOCK_BYTES, 2 * blocks.MAX_LINE_BYTES):
            last = whole and start + size >= len(self.pending)
            text = _as_utf8(self.pending[start : start + size], self.place.encoding, last)
            if end := len(text) if last else blocks.record_end(text, layout):
                del text[end:]
                return text
            if start + size >= len(self.pending):
                return bytearray()
        raise blocks.too_long()

    def _read_head(self, start: Place, whole: bool, hurry: bool) -> bool:
        """Work out the layout of a new file and pass over its header, if enough of it has come."""
        if self.pending.startswith(bytes(8)) or (start.offset and self.pending.startswith(b"\0")):
            # The hole that a writer leaves when its file is truncated under it.
            start = self._start = self._pass(start, len(self.pending) - len(self.pending.lstrip(b"\0")), 0)
        if self.pending.startswith(_PACKED):
            raise InputError(
                "this is compressed or columnar, and watch reads lines of text: unpack it into a pipe"
                " (zcat FILE | anomrank watch -), or use `anomrank detect`"
            )
        age, lines = time.monotonic() - self._since, self.pending.count(b"\n")
        enough = whole or lines > (1 if hurry else _ENOUGH_LINES)
        if not self.pending or not (enough or hurry or age >= SETTLING):
            return False
        bom = next((bom for bom in _BOMS if self.pending.startswith(bom)), b"")
        encoding = _BOMS.get(bom) or find_encoding(bytes(self.pending[:2000]))
        if len(self.pending) > self._judged or whole:
            self._judged = len(self.pending)
            text = bytes(_as_utf8(self.pending[len(bom) : 2 * blocks.MAX_LINE_BYTES], encoding, False))
            if (header := self._judge(text, whole)) is not None:
                skipped = len(bom) + _raw_size(header, encoding)
                self.place = self._pass(replace(start, encoding=encoding), skipped, len(header.splitlines()))
                self._start = None
                return True
        if len(self.pending) > blocks.MAX_LINE_BYTES:
            raise self._doubt or blocks.too_long()
        if self._doubt and (enough or (age >= GIVING_UP and lines > 1)):
            raise self._doubt
        return False

    def _judge(self, text: bytes, whole: bool) -> bytes | None:
        """Settle the layout, and give the text before the first record; or None if it is too early."""
        known, self._doubt = self.layout, None
        if not whole:
            text = text[: text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1]
        sample = text[: text.find(b"\n", HEAD_BYTES) + 1 or None]
        try:
            try:
                found = sniff(sample, self.options, self._calendar)
            except NoRecords:  # a long preamble
                found = sniff(sample := text, self.options, self._calendar)
        except NoRecords:
            return None
        except InputError as error:
            self._doubt = error
            return b"" if known and len(blocks.parse_block(sample, known).batch) else None
        header = sample[: found.head_bytes]
        if known and bool(found.separator) == bool(known.separator) and found.header in (known.header, ()):
            return header if found.header else b""
        if found.clock.calendar != self._calendar:
            self._doubt = InputError("the times are dates, so --window needs a unit, as in 90s, 5m or 1h")
            return None
        if (
            not whole
            and len(sample.splitlines()) == 1
            and not found.order_open
            and blocks.parse_block(sample, found).bad
        ):
            return None  # a header with unknown names, and nothing below it yet
        self.sample, self.layout = sample, _ordered(found, known.clock.day_first if known else None)
        return header

    def _settle_order(self, layout: Layout, silence: float, whole: bool, hurry: bool) -> bool:
        """Hold back dates that read both ways until a later one tells day from month."""
        while block := self._block(layout, self._searched, whole):
            times = blocks.split_block(block, layout).columns["time"].values
            clock, example = date_order(layout.clock, times) if isinstance(times, Text) else (layout.clock, None)
            if example and clock.day_first is not None:
                self.layout, self._searched = layout.with_order(clock, example), 0
                return True
            if not example and not self._searched:
                return True
            if example and not self._searched:
                self._doubt = InputError(
                    f"dates like {shown(example)} could be day/month or month/day, and none so far settles it: say"
                    " which with --time-format day-first or --time-format month-first"
                )
            self._searched += _raw_size(block, self.place.encoding)
        lag = time.monotonic() - self._since - self._searched / _REPLAY_RATE
        hopeless = hurry or max(silence, lag) >= GIVING_UP or self._searched > _MOST_UNDATED_BYTES
        if self._searched and self._doubt and hopeless:
            raise self._doubt
        return False


def _ordered(layout: Layout, day_first: bool | None) -> Layout:
    if not layout.order_open or day_first is None:
        return layout
    return replace(layout, clock=replace(layout.clock, day_first=day_first), order_open=False)


def _as_utf8(raw: bytearray, encoding: str, last: bool) -> bytearray:
    if encoding == "utf-8":
        return raw
    try:
        return bytearray(codecs.getincrementaldecoder(encoding)().decode(raw, last), "utf-8")
    except UnicodeError:
        raise InputError(f"the text starts as {encoding.upper()} but is cut short or damaged") from None


def _raw_size(text: bytes | bytearray, encoding: str) -> int:
    return len(text if encoding == "utf-8" else text.decode().encode(encoding))
