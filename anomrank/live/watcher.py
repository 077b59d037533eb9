"""The loop of `watch`: read, score, write, save."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from anomrank.base.checkpoint import write_checkpoint
from anomrank.base.edges import EdgeBatch
from anomrank.errors import InputError
from anomrank.live.notes import Notes
from anomrank.live.options import WatchOptions
from anomrank.live.results import Results
from anomrank.live.scorer import RefusedWindow
from anomrank.live.state import WatchState
from anomrank.read.follow.intake import Flow, Intake
from anomrank.scoring.units import unit_of

POLL = 0.02  # seconds between looks at a quiet input

# Seconds for which a backlog's windows gather, since many at once are cheaper to score.
_LEAST_GATHERING = 0.05
_MOST_GATHERING = 0.5  # while the windows before them are still being scored
_WINDOWS_AT_ONCE = 1 << 16
_MOST_TIME_SAVING = 0.25  # the share of the time that periodic checkpoints may take
_MOST_TIME_IDLING = 0.05  # and the share that looking for quiet groups may take


class Watcher:
    """Closed windows are scored and written on a second thread while this one reads and sums on.

    A checkpoint is taken only when that thread rests, so that the place in the input, the graphs and the outputs agree.
    """

    def __init__(
        self, options: WatchOptions, state: WatchState, intake: Intake, results: Results, notes: Notes, stops: list[int]
    ) -> None:
        self._options = options
        self._state = state
        self._graphs = state.graphs
        self._intake = intake
        self._results = results
        self._notes = notes
        self._stops = stops  # the signals that have come
        self._fed_at = dict.fromkeys(self._graphs.scorers, time.monotonic())  # when each group's last record came
        self._has_news = False  # records have come since scoring was last started
        self._scoring_since = -math.inf
        self._next_idling = 0.0
        self._unsaved = True  # something has happened since the last checkpoint
        self._saved_deliveries = 0
        self._saves_fail = False
        self._next_save = 0.0
        self._pool = ThreadPoolExecutor(1, "anomrank-score")
        self._scoring: Future[None] | None = None

    def run(self) -> None:
        try:
            if self._graphs.is_empty:
                self._save_now()  # so that a restart knows which files and rows were there before
            self._learn_unit()
            self._write(self._closed())  # what the last run left unscored
            while not self._stops and self._intake.flow is not Flow.ENDED:
                self._turn()
            self._take(self._intake.finish(for_good=self._options.closes_at_end))
            self._start_scoring()
            self._await_scoring()
            if self._options.closes_at_end:
                self._graphs.flush()
                self._write(self._closed())
                self._results.end_incidents()
        finally:
            self._pool.shutdown()
            with suppress(OSError):
                self._notes.update(last=True)
                self._results.finish_deliveries(self._stops)
        self._check_something_was_read()
        self._results.write_headers()
        if self._options.state:
            self._save()
        self._notes.farewell(self._options.state)

    def _turn(self) -> None:
        self._take(self._intake.read(POLL))
        if self._has_news and not self._should_gather():
            self._start_scoring()
        if self._scoring and self._scoring.done():
            self._await_scoring()
        if self._intake.flow is Flow.QUIET and time.monotonic() >= self._next_idling:
            self._idle()
        self._unsaved |= self._results.delivered > self._saved_deliveries
        if time.monotonic() >= self._next_save:
            self._save_now()

    def _take(self, batches: Iterator[EdgeBatch]) -> None:
        while (batch := self._next_batch(batches)) is not None:
            if self._intake.fills_gaps:
                for scorer in self._graphs.scorers.values():
                    scorer.timeline.settle_gaps(time.time_ns() // 1000)
            keys = self._graphs.add(batch)
            self._fed_at |= dict.fromkeys(keys, time.monotonic())
            self._has_news = self._unsaved = True
            self._learn_unit()
            self._notes.update()
            if self._intake.wants_save:  # before the batch gives any row
                self._intake.wants_save = False
                self._save_now()

    def _should_gather(self) -> bool:
        is_scoring = self._scoring is not None and not self._scoring.done()
        gathering = _MOST_GATHERING if is_scoring else _LEAST_GATHERING
        return self._intake.flow is Flow.BUSY and time.monotonic() < self._scoring_since + gathering

    def _start_scoring(self) -> None:
        self._await_scoring()
        self._scoring_since = time.monotonic()
        self._has_news = False
        if closed := self._closed():
            self._scoring = self._pool.submit(self._write, closed)

    def _next_batch(self, batches: Iterator[EdgeBatch]) -> EdgeBatch | None:
        try:
            return next(batches, None)
        except InputError:
            self._start_scoring()
            self._await_scoring()
            self._save_now()  # all before the fault is in, and need not be done again
            raise

    def _learn_unit(self) -> None:
        if self._intake.summary.columns:
            self._graphs.unit = unit_of(self._intake.summary)

    def _check_something_was_read(self) -> None:
        summary = self._intake.summary
        if self._intake.flow is Flow.ENDED and not self._options.state and not summary.scored:
            cause = "no record could be read" if summary.skipped else "there are no records"
            if summary.out_of_range or summary.ignored:
                cause = "--since, --until and --ignore leave no record to score"
            raise InputError(f"{self._intake.name}: {cause}")

    def _await_scoring(self) -> None:
        scoring, self._scoring = self._scoring, None
        if scoring:
            scoring.result()

    def _idle(self) -> None:
        """All input has been read, so close the windows of the groups that have gone quiet."""
        if self._scoring:
            return
        started = time.monotonic()
        if self._graphs.grid.calendar:
            for key, scorer in self._graphs.scorers.items():
                if (silence := self._intake.read_at - self._fed_at[key] - self._intake.grace) > 0:
                    scorer.idle(silence, time.time_ns() // 1000)
        self._graphs.close_left_behind()
        self._notes.update()
        pause = (time.monotonic() - started) / _MOST_TIME_IDLING
        if closed := self._closed():
            self._unsaved = True
            self._save_now()  # reading the input again would not close these windows at the same record
            pause = max(pause, (time.monotonic() - started) / _MOST_TIME_SAVING)
            self._write(closed)
        self._next_idling = started + pause

    def _closed(self) -> dict[str | None, int]:
        """For each group with windows to score, how many it has closed."""
        return {key: scorer.timeline.closed for key, scorer in self._graphs.scorers.items() if scorer.has_closed}

    def _write(self, closed: dict[str | None, int]) -> None:
        """Score and write just these windows. Any that the other thread closes meanwhile wait for its turn."""
        for key, until in closed.items():
            scorer = self._graphs.scorers[key]
            # What a stop leaves unscored is in the checkpoint.
            while scorer.pipeline.windows_done < until and (self._options.closes_at_end or not self._stops):
                try:
                    windows = self._graphs.take(key, min(until - scorer.pipeline.windows_done, _WINDOWS_AT_ONCE))
                except RefusedWindow as error:
                    self._refuse(error)
                    continue
                assert windows is not None
                if self._results.take(key, windows) and not self._state.follows_file:
                    self._next_save = 0.0  # after a crash, only the checkpoint could bring this incident back
                self._unsaved = True

    def _refuse(self, cause: RefusedWindow) -> None:
        if not self._options.reading.skip_bad_rows:
            raise InputError(f"{cause}. --skip-bad-rows scores such a window as empty and goes on") from None
        self._notes.warn(f"Scored as empty: {cause}.")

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
        deliveries = self._results.delivered
        self._results.sync()  # first, so that no checkpoint is ahead of its rows
        write_checkpoint(self._options.state, self._state.checkpoint(), locked=True)
        if self._saves_fail:
            self._notes.say("Saved", self._options.state)
        self._saved_deliveries = deliveries
        self._unsaved = self._saves_fail = False
