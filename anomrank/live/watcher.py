"""The loop of `watch`: read, score, write, save."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from anomrank.base.checkpoint import write_checkpoint
from anomrank.base.edges import EdgeBatch
from anomrank.errors import InputError
from anomrank.live.notes import Notes
from anomrank.live.options import WatchOptions
from anomrank.live.output import Output, format_rows
from anomrank.live.scorer import RefusedWindow
from anomrank.live.state import WatchState
from anomrank.read.follow.intake import Flow, Intake

POLL = 0.02  # seconds between looks at a quiet input

_WINDOWS_AT_ONCE = 1 << 16
_MOST_TIME_SAVING = 0.25  # the share of the time that periodic checkpoints may take


class Watcher:
    """Closed windows are scored and written on a second thread while this one reads and sums on.

    A checkpoint is taken only when that thread rests, so that the place in the input, the scorer and the output agree.
    """

    def __init__(
        self, options: WatchOptions, state: WatchState, intake: Intake, output: Output, notes: Notes, stops: list[int]
    ) -> None:
        self._options = options
        self._state = state
        self._scorer = state.scorer
        self._intake = intake
        self._output = output
        self._notes = notes
        self._stops = stops  # the signals that have come
        self._fed_at = time.monotonic()  # when the last record came
        self._unsaved = False  # something has happened since the last checkpoint
        self._saves_fail = False
        self._next_save = 0.0
        self._pool = ThreadPoolExecutor(1, "anomrank-score")
        self._scoring: Future[None] | None = None

    def run(self) -> None:
        try:
            self._write_closed()  # what the last run left unscored
            while not self._stops and self._intake.flow is not Flow.ENDED:
                self._turn()
            self._take(self._intake.finish(for_good=self._options.closes_at_end))
            self._await_scoring()
            if self._options.closes_at_end:
                self._scorer.flush()
                self._write_closed()
        finally:
            self._pool.shutdown()
            with suppress(OSError):
                self._notes.update(last=True)
        self._check_something_was_read()
        self._output.write(b"")  # the header, if no row has brought it
        if self._options.state:
            self._save()
        self._notes.farewell(self._options.state)

    def _turn(self) -> None:
        self._take(self._intake.read(POLL))
        if self._scoring and self._scoring.done():
            self._await_scoring()
        if self._intake.flow is Flow.QUIET and not self._scoring:
            self._close_quiet_windows()
        self._notes.update()
        self._save_if_due()

    def _take(self, batches: Iterator[EdgeBatch]) -> None:
        while (batch := self._next_batch(batches)) is not None:
            self._scorer.add(batch)
            self._await_scoring()
            self._unsaved = True
            self._notes.update()
            if self._intake.wants_save:  # before the batch gives any row, so that a restart knows where those began
                self._intake.wants_save = False
                self._save_now()
            if self._scorer.has_closed:
                self._scoring = self._pool.submit(self._write_closed, self._scorer.timeline.closed)
            if len(batch):
                self._fed_at = time.monotonic()

    def _next_batch(self, batches: Iterator[EdgeBatch]) -> EdgeBatch | None:
        try:
            return next(batches, None)
        except InputError:
            self._await_scoring()
            self._save_now()  # all before the fault is in, and need not be done again
            raise

    def _check_something_was_read(self) -> None:
        summary = self._intake.summary
        if self._intake.flow is Flow.ENDED and not self._options.state and not summary.scored:
            cause = "no record could be read" if summary.skipped else "there are no records"
            raise InputError(f"{self._intake.name}: {cause}")

    def _await_scoring(self) -> None:
        scoring, self._scoring = self._scoring, None
        if scoring:
            scoring.result()

    def _close_quiet_windows(self) -> None:
        silence = time.monotonic() - self._fed_at - self._intake.grace
        if silence > 0 and self._scorer.timeline.grid.calendar:
            self._scorer.idle(silence, time.time_ns() // 1000)
            if self._scorer.has_closed:
                self._unsaved = True
                self._save_now()  # reading the input again would not close these windows at the same record
                self._write_closed()

    def _write_closed(self, until: int = sys.maxsize) -> None:
        """Windows from number `until` on are left for the next turn, so that the reading thread need not wait."""
        options = self._options
        while options.closes_at_end or not self._stops:  # what a stop leaves unscored is in the checkpoint
            most = min(until - self._scorer.pipeline.clock, _WINDOWS_AT_ONCE)
            try:
                closed = self._scorer.take(most) if most > 0 else None
            except RefusedWindow as error:
                if not options.reading.skip_bad_rows:
                    raise InputError(f"{error}. --skip-bad-rows scores such a window as empty and goes on") from None
                self._notes.warn(f"Scored as empty: {error}.")
                continue
            if closed is None:
                return
            self._output.write(format_rows(closed, self._scorer.timeline.grid.label, options.form, options.alerts_only))
            self._notes.alerts += int(closed.scored.alert.sum())
            self._unsaved = True

    def _save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self._save_now()

    def _save_now(self) -> None:
        """A save that fails is only reported, since a full disk must not stop the detection."""
        if not (self._options.state and self._unsaved):
            return
        self._await_scoring()
        started = time.monotonic()
        try:
            self._save()
        except OSError as error:
            if not self._saves_fail:
                self._notes.warn(
                    f"Cannot save {error.filename}: {error.strerror}. The last checkpoint stands; trying again later."
                )
            self._saves_fail = True
        took = time.monotonic() - started
        self._next_save = started + max(self._options.save_every, took / _MOST_TIME_SAVING)

    def _save(self) -> None:
        assert self._options.state
        self._state.written = self._output.sync()  # first, so that no checkpoint is ahead of its rows
        write_checkpoint(self._options.state, self._state.checkpoint(), locked=True)
        if self._saves_fail:
            self._notes.say("Saved", self._options.state)
        self._unsaved = self._saves_fail = False
