"""Scores one graph's timestamped records as they come."""

from __future__ import annotations

import re
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tally import Tally
from anomrank.base.checkpoint import Checkpoint, trusting_nothing, typed
from anomrank.base.edges import EdgeBatch
from anomrank.base.interrupts import interrupts_held
from anomrank.errors import InputError, OptionError
from anomrank.pipeline.pipeline import Pipeline
from anomrank.pipeline.saving import pipeline_checkpoint, restore_pipeline
from anomrank.pipeline.settings import make_settings
from anomrank.read.batches import slice_rows
from anomrank.read.values.durations import SECOND, parse_window
from anomrank.scoring.scored import Scored
from anomrank.windows.grid import MAX_WINDOWS, Grid, counts_from, grid_from
from anomrank.windows.sums import Sums, join
from anomrank.windows.timeline import Timeline
from anomrank.windows.timeline_state import restore_timeline, timeline_state
from anomrank.windows.votes import LONGEST_VOTE

_SPARE_NAMES = 1 << 16  # a tally keeps the names of dropped windows, so it is copied once it has this many too many
_LONGEST_LATENESS = 2**58
_LONGEST_SILENCE = 1e11  # seconds; more would overflow


@dataclass(frozen=True)
class Closed:
    """Consecutive closed windows, and when each starts."""

    start: NDArray[Any]
    scored: Scored


class _Due(NamedTuple):
    """Closed windows in a tally of their own, so that scoring them does not hold up the adding of records."""

    tally: Tally
    slots: NDArray[np.int64]  # sorted; those that have been scored are no longer in the tally
    stop: int  # no window before this one is in the other tally


class RefusedWindow(InputError):
    """A window deleted more than was there. Its records are gone, and it will be scored as empty."""


def make_timeline(window: object, origin: object, lateness: object, timezone: str | None = None) -> Timeline:
    width, calendar = parse_window(window)
    from_start = counts_from(origin, "start")
    grid = grid_from(width, calendar, origin, timezone)
    return Timeline(grid, parse_lateness(lateness, grid), from_start)


def parse_lateness(lateness: object, grid: Grid) -> int | float:
    if not lateness or (isinstance(lateness, str) and re.fullmatch(r"0+\s*[a-z]*", lateness)):
        return 0
    try:
        amount, is_duration = parse_window(lateness)
        if is_duration == grid.calendar and amount <= min(grid.width * MAX_WINDOWS, _LONGEST_LATENESS):
            return amount
    except OptionError:
        pass
    wanted = "a duration like 30s" if grid.calendar else "a number in the time column's unit"
    raise OptionError(
        f"--lateness (lateness=) must be {wanted}, as the window is, from 0 to {MAX_WINDOWS:,} windows;"
        f" not {lateness!r}"
    )


def check_weights(batch: EdgeBatch) -> None:
    """Raise now the `InputError` that a tally would raise when half of the batch is in."""
    if batch.weight is not None:
        nobody = np.zeros(len(batch), np.int64)
        Tally().add(nobody, nobody, None, batch.weight)


class LiveScorer:
    """Records go in by `add`; closed windows wait, unscored, until `take` asks for them.

    One thread may `add` while another is in `take`, since no record joins a closed window. Nothing else may overlap.
    """

    def __init__(self, timeline: Timeline, pipeline: Pipeline) -> None:
        self.timeline = timeline
        self.pipeline = pipeline
        self._lock = threading.Lock()  # over the timeline and `_tally`
        self._tally = Tally()  # by slot
        self._due = _Due(Tally(), np.zeros(0, np.int64), stop=0)
        self._held = Tally()  # records that wait for a vote, each in a window of its own
        self._held_times: NDArray[Any] = np.zeros(0, np.int64)

    @classmethod
    def create(cls, timeline: Timeline, **scoring: Any) -> LiveScorer:
        return cls(timeline, Pipeline(make_settings(timeline.grid, **scoring)))

    @property
    def waiting(self) -> int:
        """Records that are in no scored window yet."""
        summed = sum(int(tally.windows()[1].sum()) for tally in (self._tally, self._due.tally))
        return summed + len(self._held_times)

    @property
    def has_closed(self) -> bool:
        return self.pipeline.windows_done < self.timeline.closed

    def add(self, batch: EdgeBatch) -> None:
        """An `InputError` changes nothing."""
        check_weights(batch)
        with self._lock:
            # The held records come first. Of them all, the first get slots, and the rest are held from now on.
            held = len(self._held_times)
            times = np.concatenate([self._held_times, batch.time]) if held else batch.time
            slots = self.timeline.admit(times)
            self._release(slots[:held])
            admitted = max(len(slots) - held, 0)
            _add_rows(self._tally, batch, 0, slots[held:])
            places = np.arange(len(self._held_times), len(times) - len(slots), dtype=np.int64)
            _add_rows(self._held, batch, admitted, places)
            self._held_times = times[len(slots) :].copy()

    def idle(self, seconds: float, now: int | None = None) -> None:
        """No record has come for this long. `now` is the time of day, in microseconds since 1970."""
        self.timeline.idle(int(min(seconds, _LONGEST_SILENCE) * SECOND))
        if len(self._held_times):
            present = None if now is None else int(self.timeline.windows_of(np.array([now]))[0])
            self._release(self.timeline.admit(self._held_times, now=present))

    def fall_behind(self, lead: int, absence: int) -> None:
        """Other streams have reached the window `lead`, and have gone on by `absence` windows since our last record."""
        timeline = self.timeline
        if len(self._held_times):
            is_passed = absence > timeline.near and timeline.windows_of(self._held_times).max() <= lead
            self._release(timeline.admit(self._held_times, final=bool(is_passed), now=lead))
        timeline.close_before(timeline.top + absence - timeline.near)

    def flush(self) -> None:
        self._release(self.timeline.admit(self._held_times, final=True))
        self.timeline.close_all()

    def _release(self, slots: NDArray[np.int64]) -> None:
        """Move the first held records to these slots."""
        if not len(slots):
            return
        places = np.arange(len(self._held_times), dtype=np.int64)
        released = _copy(self._held)
        released.drop(places[len(slots) :])
        kept = _copy(self._held)
        kept.drop(places[: len(slots)])
        self._tally.merge(released.state() | {"windows": slots})
        self._held_times = self._held_times[len(slots) :]
        self._held = join([kept.state() | {"windows": places[: len(self._held_times)]}])

    def take(self, most: int) -> Closed | None:
        """Score the next closed windows: at least one if there is one, and no more than `most`."""
        with self._lock:
            if not self.has_closed:
                return None
            done = self.pipeline.windows_done
            first = self.timeline.first
            window, run = self.timeline.locate(done)
            if done >= self._due.stop:
                self._set_closed_aside()
        due = self._due
        slots = due.slots[due.slots.searchsorted(first + done) :]
        try:
            scored = self.pipeline.advance(due.tally, slots, first, min(done + min(run, most), due.stop))
        except InputError as error:
            due.tally.drop(slots[:1])
            when = self.timeline.grid.describe(window + int(slots[0]) - first - done)
            raise RefusedWindow(f"in the window at {when}, {error}") from None
        return Closed(self.timeline.grid.starts(window, len(scored)), scored)

    def _set_closed_aside(self) -> None:
        stop = self.timeline.closed
        slots, _ = self._tally.windows()
        slots = slots[: slots.searchsorted(self.timeline.first + stop)]
        with interrupts_held():
            self._due = _Due(self._tally.split_off(slots, slots), slots, stop)
        if self._tally.names > 4 * (self._tally.rows + self._due.tally.rows) + _SPARE_NAMES:
            self._tally = _copy(self._tally)

    def _unscored_sums(self) -> Sums:
        sums = self._tally.state()
        return join([self._due.tally.state(), sums]).state() if self._due.tally.rows else sums

    def checkpoint(self) -> Checkpoint:
        checkpoint = pipeline_checkpoint("stream", self.pipeline)
        checkpoint = checkpoint.joined({"timeline": timeline_state(self.timeline)}, self._unscored_sums(), "open.")
        return checkpoint.joined({}, self._held.state() | {"times": self._held_times}, "held.")

    @classmethod
    def restore(cls, checkpoint: Checkpoint, name: str) -> LiveScorer:
        pipeline = restore_pipeline("stream", checkpoint, name)
        with trusting_nothing(name):
            scorer = cls(restore_timeline(typed(checkpoint.header, "timeline", dict)), pipeline)
            scorer._tally.merge(checkpoint.part("open."))
            scorer._held.merge(checkpoint.part("held."))
            scorer._held_times = checkpoint.arrays["held.times"].copy()
            if not (scorer._open_windows_fit() and scorer._held_records_fit()):
                raise ValueError("the open windows do not fit the times")
        return scorer

    def _open_windows_fit(self) -> bool:
        timeline = self.timeline
        slots = self._tally.windows()[0]
        unscored = range(timeline.first + self.pipeline.windows_done, timeline.first + timeline.length)
        return bool(
            self.pipeline.windows_done <= timeline.closed
            and ((slots >= unscored.start) & (slots < unscored.stop)).all()
            and (not unscored or unscored[-1] in slots)
        )

    def _held_records_fit(self) -> bool:
        times = self._held_times
        return bool(
            np.array_equal(self._held.windows()[0], np.arange(len(times)))
            and len(times) <= LONGEST_VOTE
            and (times.dtype == np.int64 or (times.dtype == np.float64 and not self.timeline.grid.calendar))
            and np.isfinite(times).all()
        )


def _copy(tally: Tally) -> Tally:
    return join([tally.state()])


def _add_rows(tally: Tally, batch: EdgeBatch, start: int, windows: NDArray[np.int64]) -> None:
    if len(windows):
        rows = slice_rows(batch, start, start + len(windows))
        tally.add(rows.src, rows.dst, windows, rows.weight)
