"""The records of a folder of drops: each file once, the earliest first."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from anomrank.base.edges import EdgeBatch, ReadSummary
from anomrank.errors import InputError
from anomrank.read.batches import join_batches, slice_rows, take_rows
from anomrank.read.follow.drops.arrivals import stamp_of
from anomrank.read.follow.drops.ledger import Entry
from anomrank.read.follow.drops.queue import Queue
from anomrank.read.follow.drops.reader import Block, Drop, DropReader, opening_of, unended_line
from anomrank.read.follow.intake import Flow, Intake
from anomrank.read.scope import Scope
from anomrank.read.table.layout import Layout

ROUND_RECORDS = 1 << 20  # files are read until they have given this many, which are then sorted together


@dataclass
class _Open:
    """The file that is being read. `blocks` gives what follows its first `passed` records."""

    drop: Drop
    opening: bytes
    entry: Entry | None
    blocks: Generator[Block, None, None]
    passed: int = 0


class DropIntake(Intake):
    """Reads the files of a queue. The ledger counts a record only together with the batch that gives it."""

    grace = 90 * 60.0  # silence is the rule between two drops, which may be an hour apart
    fills_gaps = True

    def __init__(self, queue: Queue, reader: DropReader, warn: Callable[[str], None]) -> None:
        self.name = queue.source
        self.summary = ReadSummary()
        self._queue = queue
        self._reader = reader
        self._ledger = reader.ledger
        self._scope = Scope.of(reader.options, reader.calendar)
        self._skips_bad_rows = reader.options.skip_bad_rows
        self._warn = warn
        self._layout: Layout | None = None
        self._open: _Open | None = None

    @property
    def layout(self) -> Layout | None:
        return self._layout

    def read(self, patience: float) -> Iterator[EdgeBatch]:
        self.read_at = time.monotonic()
        if self._queue.drops:
            self.flow = Flow.BUSY
            yield from self._round()
        else:
            self.flow = self._queue.fill(patience)

    def close(self) -> None:
        if self._open:
            self._open.blocks.close()
        self._open = None

    def _round(self) -> Iterator[EdgeBatch]:
        """One batch from the next files. It is sorted, since files overlap and are seldom in order inside."""
        batches: list[EdgeBatch] = []
        fault = None
        while self._queue.drops and sum(map(len, batches)) < ROUND_RECORDS and not fault:
            try:
                batches += self._read_on(self._queue.drops[0])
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
            has_bad_rows = any(block.parsed.bad for block in blocks)
            if has_bad_rows and self._queue.may_grow(drop.file) and unended_line(drop.file.path):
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
        if failure and self._queue.may_grow(drop.file):
            self._queue.postpone(drop.file, str(failure))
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
            self._queue.dismiss(drop.file)
            self._leave()
        return batches

    def _collect(self, drop: Drop, blocks: list[Block]) -> bool:
        """Add the next blocks with records that have not been taken before. Gives whether they are the file's last."""
        if self._open is None:
            drop = drop if drop.is_dated else self._reader.glimpse(drop.file)
            opening = opening_of(drop.file.path)
            entry = self._ledger.find(drop.first, opening)
            self._open = _Open(drop, opening, entry, self._reader.blocks(drop))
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

    def _leave(self) -> None:
        self.close()
        self._queue.drops.popleft()


def _account(block: Block, summary: ReadSummary, *, skip_bad_rows: bool) -> None:
    block.parsed.account(summary, block.part.name, block.line, skip_bad_rows, block.part.unit)
