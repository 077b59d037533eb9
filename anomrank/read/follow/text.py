"""Text that comes in arbitrary pieces as batches of edges, with the exact place that they have reached."""

from __future__ import annotations

import codecs
import time
from dataclasses import replace
from enum import IntEnum

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.errors import InputError
from anomrank.read.follow.place import HOLE, MARK_BYTES, Place, extended_mark
from anomrank.read.lookalikes import lookalikes_in
from anomrank.read.magic import codec_of, columnar_kind, is_zip
from anomrank.read.scope import Scope
from anomrank.read.table.day_order import search_order, with_known_order
from anomrank.read.table.layout import Layout
from anomrank.read.text import blocks, sections
from anomrank.read.text.encodings import as_utf8, encoded_size, find_encoding
from anomrank.read.text.sniff import HEAD_BYTES, NoRecords, NotYet, sniff
from anomrank.read.values.anchors import anchor_note, by_last_write
from anomrank.read.values.inference import order_unknown

SETTLING = 0.2  # seconds after a file's first bytes at which its layout is judged from what there is
GIVING_UP = 2.0  # seconds after which a doubt about the layout is an error

_ENOUGH_LINES = 200  # to judge a layout by, without waiting for more
_MOST_UNDATED_BYTES = 1 << 28  # held back for the order of day and month
_REPLAY_RATE = 1e6  # bytes a second; slower input is live, and the date that would settle the order is days away


class Urgency(IntEnum):
    """How much more of the file `pull` may hope for."""

    PATIENT = 0  # more will come, and is worth waiting for
    HURRIED = 1  # no more will come for now, so judge by what there is
    FINAL = 2  # no more will ever come, so the last line needs no line end either


class TextFollower:
    """Give it bytes by `push`, and call `pull` until that gives None.

    Each file goes through three stages: its head is judged, the order of day and month is settled, and records are
    given out. Throughout, `pending` holds exactly the bytes of the file that follow `place`.

    A layout is kept from file to file unless a new header says otherwise. Sniffing `sample` gives it again.
    """

    def __init__(self, options: ReadOptions, calendar: bool) -> None:
        self.options = options
        self.summary = ReadSummary()
        self.layout: Layout | None = None
        self.sample = b""
        self.reached: Place | None = None  # the place after the last record: a header alone does not identify a file
        self.pending = bytearray()
        self.calendar = calendar
        self.modified: float | None = None  # when the file was last written, which dates times that lack their year
        self._pending_since = 0.0  # when the oldest pending byte came
        self.next_file()

    def learn(self, sample: bytes, day_first: bool | None, near: int | None) -> None:
        """Take up the layout of an earlier run, whose last record had the time `near`."""
        layout = sniff(sample, replace(self.options, trust_guesses=True), self.calendar)
        self._adopt(sample, _anchored(with_known_order(layout, day_first), near, None))

    def layout_of(self, head: bytes) -> Layout:
        """How another file of this log, which starts with these whole lines, would be read."""
        return with_known_order(self._sniff(head), self.layout.time_form.day_first if self.layout else None)

    def resume(self, place: Place) -> None:
        self.place = self.reached = place
        self._in_head = False

    def next_file(self) -> None:
        self.pending.clear()
        self.place = Place()
        self._in_head = True
        self._judged_bytes = 0  # pending bytes in which no layout could be found
        self._undated_bytes = 0  # pending bytes in which no date tells day from month
        self._doubt: InputError | None = None  # what to raise if waiting does not help

    def push(self, data: bytes) -> None:
        if not self.pending:
            self._pending_since = time.monotonic()
        self.pending += data

    def pull(self, name: str, silence: float, urgency: Urgency = Urgency.PATIENT) -> EdgeBatch | None:
        """The next records of the file `name`, after `silence` seconds without input."""
        try:
            self._in_head = self._in_head or self._declares_other_columns()
            if self._in_head and not self._read_head(urgency):
                return None
            assert self.layout is not None
            if self.layout.order_open and not self._settle_order(self.layout, silence, urgency):
                return None
            block = self._block(self.layout, 0, urgency)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not block:
            return None
        parsed = blocks.parse_block(block, self.layout)
        stops = [] if self.options.skip_bad_rows else parsed.faults[:1]
        stops += filter(None, [parsed.cells.refusal])
        if lines_before_fault := min(stops, default=(0, ""))[0]:  # they count, and the next call raises
            block = bytearray().join(block.splitlines(keepends=True)[:lines_before_fault])
            parsed = blocks.parse_block(block, self.layout)
        parsed.account(self.summary, name, self.place.lines + 1, self.options.skip_bad_rows)
        if not self.reached and (warning := lookalikes_in(parsed.batch)):
            self.summary.warnings.append(warning)
        self._advance(encoded_size(block, self.place.encoding), parsed.length)
        self.layout = self.layout.after(parsed.last_time)
        self.reached = self.place
        self._pending_since = time.monotonic()
        return parsed.batch

    def _declares_other_columns(self) -> bool:
        """Whether a new head comes next, as in the W3C log of a server that was restarted."""
        if self.layout is None or not self.pending.startswith(b"#Fields:"):
            return False
        self._judged_bytes = 0
        return any(sections.changes(self.pending[: self.pending.find(b"\n") + 1], self.layout))

    def _advance(self, size: int, lines: int) -> None:
        """Move the place past the first pending bytes."""
        place = self.place
        mark = extended_mark(place.mark, self.pending[max(size - MARK_BYTES, 0) : size])
        self.place = replace(place, offset=place.offset + size, lines=place.lines + lines, mark=mark)
        del self.pending[:size]
        self._undated_bytes = max(self._undated_bytes - size, 0)

    def _block(self, layout: Layout, start: int, urgency: Urgency) -> bytearray:
        """Whole records from `start` in the pending bytes, as UTF-8."""
        for size in (2 * blocks.BLOCK_BYTES, 2 * blocks.MAX_LINE_BYTES):
            takes_all = start + size >= len(self.pending)
            ends_file = takes_all and urgency is Urgency.FINAL
            text = as_utf8(self.pending[start : start + size], self.place.encoding, last=ends_file)
            end = len(text) if ends_file else blocks.record_end(text, layout)
            if end or takes_all:
                del text[end:]
                return text
        raise blocks.too_long()

    def _read_head(self, urgency: Urgency) -> bool:
        """Work out the layout of a new file and pass over its header, if enough of it has come."""
        self._pass_hole()
        if codec_of(self.pending) or is_zip(self.pending) or columnar_kind(self.pending):
            raise InputError(
                "this is compressed or columnar, and watch reads lines of text: give its folder, or unpack it into a"
                " pipe (zcat FILE | anomrank watch -), or use `anomrank detect`"
            )
        age = time.monotonic() - self._pending_since
        lines = self.pending.count(b"\n")
        is_patient = urgency is Urgency.PATIENT
        is_whole = urgency is Urgency.FINAL
        has_enough = is_whole or lines > (_ENOUGH_LINES if is_patient else 1)
        if not self.pending or (is_patient and not has_enough and age < SETTLING):
            return False
        if (is_whole or len(self.pending) > self._judged_bytes) and self._pass_header(is_whole):
            return True
        if len(self.pending) > blocks.MAX_LINE_BYTES:
            raise self._doubt or blocks.too_long()
        is_overdue = is_whole if isinstance(self._doubt, NotYet) else has_enough or (age >= GIVING_UP and lines > 1)
        if self._doubt and is_overdue:
            raise self._doubt
        return False

    def _pass_hole(self) -> None:
        in_hole = self.place.offset > 0  # nothing else in a head moves the place
        if self.pending.startswith(b"\0" if in_hole else HOLE):
            self._advance(len(self.pending) - len(self.pending.lstrip(b"\0")), 0)

    def _pass_header(self, is_whole: bool) -> bool:
        self._judged_bytes = len(self.pending)
        encoding = find_encoding(self.pending)
        text = bytes(as_utf8(self.pending[: 2 * blocks.MAX_LINE_BYTES], encoding, last=False))
        bom = codecs.BOM_UTF8 if text.startswith(codecs.BOM_UTF8) else b""
        header = self._judge(text.removeprefix(bom), is_whole)
        if header is None:
            return False
        self.place = replace(self.place, encoding=encoding)
        self._advance(encoded_size(bom + header, encoding), len(header.splitlines()))
        self._in_head = False
        return True

    def _judge(self, text: bytes, is_whole: bool) -> bytes | None:
        """Settle the layout, and give the text before the first record; or None if it is too early."""
        known = self.layout
        self._doubt = None
        if not is_whole:
            text = text[: text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1]
        sample = text[: text.find(b"\n", HEAD_BYTES) + 1 or None]
        try:
            try:
                found = self._sniff(sample)
            except (NoRecords, NotYet):  # a long preamble, or many other messages
                sample = text
                found = self._sniff(sample)
        except NoRecords:
            return None
        except InputError as error:
            self._doubt = error
            is_among_messages = known is not None and bool(known.entry.marker or self.options.pattern)
            continues_known = is_among_messages or (known is not None and blocks.parse_block(sample, known).good > 0)
            return b"" if continues_known else None
        if found.records_key is not None:
            self._doubt = InputError(
                "this is a JSON document, and watch reads lines: write one record on each (`jq -c` does that), watch"
                " the folder in which such documents arrive, or use `anomrank detect`"
            )
            return None
        header = sample[: found.head_bytes]
        is_alike = known and (found.syntax, found.pattern) == (known.syntax, known.pattern)
        if known and is_alike and found.header in (known.header, ()):
            return header if found.header else b""
        if found.time_form.calendar != self.calendar:
            self._doubt = InputError("the times are dates, so --window needs a unit, as in 90s, 5m or 1h")
            return None
        is_lone_line = not is_whole and len(sample.splitlines()) == 1
        if is_lone_line and not found.order_open and blocks.parse_block(sample, found).bad:
            return None  # a header with unknown names, and nothing below it yet
        found = with_known_order(found, known.time_form.day_first if known else None)
        self._adopt(sample, _anchored(found, known.time_form.near if known else None, self.modified))
        return header

    def _adopt(self, sample: bytes, layout: Layout) -> None:
        self.sample = sample
        self.layout = replace(layout, scope=Scope.of(self.options, self.calendar))
        self.summary.format = layout.format
        self.summary.timezone = self.options.timezone if self.calendar else None
        self.summary.columns = layout.describe_columns()

    def _sniff(self, sample: bytes) -> Layout:
        return sniff(sample, self.options, self.calendar)

    def _settle_order(self, layout: Layout, silence: float, urgency: Urgency) -> bool:
        """Whether the next records can be read. Dates that read both ways wait for one that tells day from month."""
        while block := self._block(layout, self._undated_bytes, urgency):
            form, example = search_order(layout, [blocks.split_block(block, layout)])
            if example and form.day_first is not None:
                self.layout = layout.with_order(form, example)
                self._undated_bytes = 0
                return True
            if not self._undated_bytes:
                if not example:  # the order makes no difference to these dates
                    return True
                self._doubt = InputError(order_unknown(example))
            self._undated_bytes += encoded_size(block, self.place.encoding)
        lag = time.monotonic() - self._pending_since - self._undated_bytes / _REPLAY_RATE
        is_hopeless = (
            urgency > Urgency.PATIENT or max(silence, lag) >= GIVING_UP or self._undated_bytes > _MOST_UNDATED_BYTES
        )
        if self._undated_bytes and self._doubt and is_hopeless:
            raise self._doubt
        return False


def _anchored(layout: Layout, near: int | None, modified: float | None) -> Layout:
    """Times that lack their year or day go on from the time `near`, or else end before their file was `modified`."""
    form = layout.time_form
    if not form.lacks:
        return layout
    others = tuple(note for note in layout.assumptions if note != anchor_note(form))
    if near is not None:
        return replace(layout, time_form=form.after(near), assumptions=others)
    if others == layout.assumptions:  # the user has stated the year or the day
        return layout
    form = by_last_write(form, modified, None)
    return replace(layout, time_form=form, assumptions=(*others, anchor_note(form)))
