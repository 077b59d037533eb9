"""The records of a folder of drops: each file once, the earliest first."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from anomrank.base.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.errors import InputError
from anomrank.read.batches import join_batches, slice_rows, take_rows
from anomrank.read.follow.drops.arrivals import Arrivals, stamp_of
from anomrank.read.follow.drops.ledger import Entry, Ledger
from anomrank.read.follow.drops.reader import Block, Drop, DropReader, opening_of, undated, unended_line
from anomrank.read.follow.intake import Flow, Intake
from anomrank.read.follow.listing import PATIENCE, Listed
from anomrank.read.scope import Scope
from anomrank.read.table.layout import Layout

LOOK_EVERY = 0.5  # seconds
ROUND_RECORDS = 1 << 20  # files are read until they have given this many, which are then sorted together

_MOST_TIME_LOOKING = 0.05  # the share of the time that listing a large folder may take
_JSON_ENDS = (b"}", b"]")  # JSON often has no last line end, and shows itself whether it is whole


@dataclass
class _Open:
    """The file that is being read. `blocks` gives what follows its first `passed` records."""

    drop: Drop
    opening: bytes
    entry: Entry | None
    blocks: Generator[Block, None, None]
    passed: int = 0


class DropIntake(Intake):
    """A new file goes from `_undated` to `_queue`, and then is `_open` until all of its records have been given.

    The ledger counts a record only with the batch that gives it.
    """

    grace = 90 * 60.0  # silence is the rule between two drops, which may be an hour apart

    def __init__(
        self,
        arrivals: Arrivals,
        ledger: Ledger,
        options: ReadOptions,
        note: Callable[[str, str], None],
        *,
        calendar: bool,
        once: bool,
        for_good: bool,
    ) -> None:
        """With `once` it ends after the files that are there. If that is `for_good`, it takes them as finished."""
        self.name = arrivals.source
        self.summary = ReadSummary()
        self._arrivals = arrivals
        self._ledger = ledger
        self._reader = DropReader(options, calendar, ledger)
        self._scope = Scope.of(options, calendar)
        self._skips_bad_rows = options.skip_bad_rows
        self._note = note
        self._once = once
        self._is_last_chance = once and for_good
        self._layout: Layout | None = None
        self._undated: deque[Listed] = deque()
        self._queue: deque[Drop] = deque()
        self._open: _Open | None = None
        self._awaited: set[str] = set()  # the paths that are known to be unfinished
        self._has_looked = False
        self._may_have_missed = False  # files that came and went while no watcher ran
        self._next_look = 0.0

    @property
    def layout(self) -> Layout | None:
        return self._layout

    def read(self, patience: float) -> Iterator[EdgeBatch]:
        self.read_at = time.monotonic()
        if self._undated:
            self._date_next()
        elif self._queue:
            yield from self._round()
        elif self._once and self._has_looked:
            self.flow = Flow.ENDED
        elif self.read_at < self._next_look:
            time.sleep(patience)
        else:
            self._look()

    def close(self) -> None:
        if self._open:
            self._open.blocks.close()
        self._open = None

    def _look(self) -> None:
        ready = self._arrivals.look(self._ledger.changed_since)
        self._limit_ledger()
        self._next_look = self.read_at + max(LOOK_EVERY, (time.monotonic() - self.read_at) / _MOST_TIME_LOOKING)
        self._awaited &= {file.path for file in self._arrivals.unread}
        self.flow = Flow.QUIET if ready == [] else Flow.BUSY
        if ready is None:
            return
        if not self._has_looked and not self._arrivals.present:
            self._note("Waiting", f"for files in {self.name}, where there are none yet")
        self._may_have_missed = bool(ready and self._ledger.entries) and not self._has_looked
        self._has_looked = True
        if self._is_last_chance:
            ready += self._arrivals.changing
        elif self._once:
            for file in self._arrivals.changing:
                self._postpone(file, f"{file.path} keeps changing")
        self._undated = deque(sorted(ready, key=lambda file: file.path))

    def _limit_ledger(self) -> None:
        """A forgotten file need not be opened again, if it has not changed since the oldest that still matters."""
        if self._ledger.forget_oldest():
            present = self._arrivals.present
            kept = [present[entry.stamp] for entry in self._ledger.entries if entry.stamp in present]
            if matter := [*kept, *self._arrivals.unread]:
                self._ledger.changed_since = min(time.time(), *(file.changed for file in matter))

    def _date_next(self) -> None:
        file = self._undated.popleft()
        try:
            if self._may_grow(file) and (end := unended_line(file.path)) and not end.endswith(_JSON_ENDS):
                self._postpone(file, f"{file.path} stops in the middle of a line")
            else:
                self._queue.append(self._reader.glimpse(file))
        except InputError:
            self._queue.append(undated(file))  # another file may yet show how to read it
        if not self._undated:
            self._order_queue()

    def _order_queue(self) -> None:
        drops = sorted(map(self._redated, self._queue), key=lambda drop: drop.date)
        ledger = self._ledger
        if self._may_have_missed and drops and drops[0].is_dated:
            has_stamp = any(entry.stamp in self._arrivals.present for entry in ledger.entries)
            if not has_stamp and not any(ledger.may_have(drop.first) for drop in drops):
                self._warn(
                    f"None of the files that were read before is still in {self.name}. If others came and were deleted"
                    f" before {drops[0].file.path}, they are not scored."
                )
        past = [drop for drop in drops if ledger.is_past(drop.date)]
        if past:
            self._warn(
                f"Files that are older than all those that the state remembers are passed over: {len(past):,}, such"
                f" as {past[-1].file.path}."
            )
        for drop in past:
            self._arrivals.dismiss(drop.file)
        self._queue = deque(drops[len(past) :])

    def _redated(self, drop: Drop) -> Drop:
        try:
            return drop if drop.is_dated else self._reader.glimpse(drop.file)
        except InputError:
            return drop

    def _round(self) -> Iterator[EdgeBatch]:
        """One batch from the next files. It is sorted, since files overlap and are seldom in order inside."""
        batches: list[EdgeBatch] = []
        fault = None
        while self._queue and sum(map(len, batches)) < ROUND_RECORDS and not fault:
            try:
                batches += self._read_on(self._queue[0])
            except InputError as error:
                fault = error
        if batches := [batch for batch in batches if len(batch)]:
            joined = join_batches(batches)
            self.wants_save = True  # the files may soon be deleted, and another run might find other files beside them
            yield take_rows(joined, np.argsort(joined.time, kind="stable"))
        if fault:
            raise fault

    def _read_on(self, drop: Drop) -> list[EdgeBatch]:
        """The next records of the first file in the queue. After an `InputError` none of them is counted."""
        blocks: list[Block] = []
        failure = None
        try:
            is_whole = self._collect(drop, blocks)
            if any(block.parsed.bad for block in blocks) and self._may_grow(drop.file) and unended_line(drop.file.path):
                raise InputError(f"{drop.file.path} stops in the middle of a line")
        except InputError as error:
            failure = error
            is_whole = True
        if not drop.file.is_still_there():  # if it has only changed, the next look finds it
            if not os.path.lexists(drop.file.path) and not self._ledger.may_have(drop.first):
                self._warn(f"{drop.file.path} went before it could be read; unless it was renamed, it is not scored.")
            self._leave()
            return []
        faults = [block for block in blocks if block.parsed.faults]
        if failure and self._may_grow(drop.file):
            self._postpone(drop.file, str(failure))
            self._leave()
            return []
        if faults and not self._skips_bad_rows:
            _account(faults[0], ReadSummary(), skip_bad_rows=False)  # raises
        if failure and not self._skips_bad_rows:
            raise InputError(f"{failure}. Mend or remove the file, or pass over such files with --skip-bad-rows")
        if failure:
            self._warn(f"{failure}. What cannot be read of it is passed over.")
        batches = self._count(blocks)
        if is_whole:
            if self._open and self._open.entry:
                self._open.entry.stamp = stamp_of(drop.file)
            self._arrivals.dismiss(drop.file)
            self._leave()
        return batches

    def _collect(self, drop: Drop, blocks: list[Block]) -> bool:
        """Add the next blocks with records that have not been taken before. Gives whether they are the file's last."""
        if self._open is None:
            drop = drop if drop.is_dated else self._reader.glimpse(drop.file)
            opening = opening_of(drop.file.path)
            entry = self._ledger.find(drop.first, opening)
            self._open = _Open(drop, opening, entry, self._reader.blocks(drop.file.path))
        file = self._open
        taken = file.entry.records if file.entry else 0
        for block in file.blocks:
            batch = block.parsed.batch
            start = max(taken - file.passed, 0)
            file.passed += len(batch)
            if not start or start < len(batch):
                blocks.append(block._replace(parsed=replace(block.parsed, batch=slice_rows(batch, start))))
            if file.passed - taken >= ROUND_RECORDS:
                return False
        return True

    def _count(self, blocks: list[Block]) -> list[EdgeBatch]:
        """Enter the blocks in the ledger and the summary, and give the records that are not left out."""
        batches = []
        for block in blocks:
            assert self._open is not None
            file, parsed = self._open, block.parsed
            if len(parsed.batch):
                file.entry = file.entry or self._ledger.add(file.drop.first, file.drop.date, file.opening)
                file.entry.records += len(parsed.batch)
                self._layout = block.part.layout
                self.summary.format = self._layout.format
                self.summary.columns = self._layout.describe_columns()
            parsed.batch, _, parsed.out_of_range, parsed.ignored = self._scope.apply(parsed.batch)
            _account(block, self.summary, skip_bad_rows=True)
            batches.append(parsed.batch)
        return batches

    def _warn(self, text: str) -> None:
        self._note("Warning", text)

    def _leave(self) -> None:
        self.close()
        self._queue.popleft()

    def _may_grow(self, file: Listed) -> bool:
        return not self._is_last_chance and not self._arrivals.is_abandoned(file)

    def _postpone(self, file: Listed, cause: str) -> None:
        self._arrivals.postpone(file)
        if file.path not in self._awaited:
            self._awaited.add(file.path)
            self._note(
                "Waiting",
                f"{cause}. It may be half written: it is left until it changes, or is {PATIENCE / 60:g} minutes old.",
            )


def _account(block: Block, summary: ReadSummary, *, skip_bad_rows: bool) -> None:
    block.parsed.account(summary, block.part.name, block.line, skip_bad_rows, block.part.unit)
