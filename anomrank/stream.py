"""`Stream`: timestamped records in, closed windows out."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import Checkpoint, Path, decode, encode, read_checkpoint, write_checkpoint
from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Text
from anomrank.base.interrupts import interrupts_held
from anomrank.detector import Verdict, verdict_fields
from anomrank.errors import AnomRankWarning, InputError, OptionError
from anomrank.live.scorer import LiveScorer, make_timeline
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import as_column, as_ids, as_weights, complaint
from anomrank.read.values.times import TimeForm

_EPOCH_UNITS = (("s", 0), ("ms", 1e11), ("us", 1e14), ("ns", 1e17))  # and the size from which a number is in each


@dataclass(frozen=True)
class Window(Verdict):
    """A `Verdict` with the `start` of its window: a `datetime64[us]` in UTC, or a number in the times' own unit."""

    start: Any


class Stream:
    """Cuts timestamped records into windows, and scores each as it closes. It may be shared between threads.

    The options are those of `detect`, whose scores it gives on sorted records. A window closes when a record comes
    that is `lateness` past its end. Records later than that, and strays from the future, count in the newest window.

    `feed`, `idle` and `flush` act at once, and return an iterator that scores the closed windows as you ask for them,
    so a long gap costs no memory. Windows that you leave in one come out of the next, also after a `load`.

    >>> stream = Stream(window=10)
    >>> [(window.start, window.edges) for window in stream.feed(["a", "a", "b"], ["b", "c", "c"], time=[0, 5, 25])]
    [(0, 2), (10, 0)]
    >>> [(window.start, window.edges) for window in stream.flush()]
    [(20, 1)]
    """

    def __init__(
        self,
        window: Any,
        *,
        lateness: Any = 0,
        origin: Any = None,
        method: str | None = None,
        warmup: Any = None,
        alert_rate: float = 0.01,
        damping: float = 0.5,
        tolerance: float | None = None,
        half_life: Any = None,
        directed: bool = True,
    ) -> None:
        self._scorer = LiveScorer.create(
            make_timeline(window, origin, lateness),
            method=method,
            warmup=warmup,
            alert_rate=alert_rate,
            damping=damping,
            tolerance=tolerance,
            half_life=half_life,
            directed=directed,
        )
        self._lock = threading.RLock()

    def feed(self, src: Any, dst: Any, time: Any, weight: Any = None) -> Iterator[Window]:
        """Take in any number of records. After an `InputError` none of them is in.

        If the window is a duration, times are datetimes, dates as text, or epochs in s, ms, us or ns.
        """
        times = _as_times(time, self._scorer.timeline.grid.calendar)
        batch = EdgeBatch(as_ids(src, "src"), as_ids(dst, "dst"), times, None if weight is None else as_weights(weight))
        for name, values in (("dst", batch.dst), ("time", times), ("weight", batch.weight)):
            if values is not None and len(values) != len(batch.src):
                raise InputError(
                    f"src has {len(batch.src)} values but {name} has {len(values)}; give one of each for every record"
                )
        with self._changing():
            self._scorer.add(batch)
        return self._closed()

    def idle(self, seconds: float) -> Iterator[Window]:
        """Say how long it is since the last record came. Windows with records close if that covers their rest."""
        if not self._scorer.timeline.grid.calendar:
            raise OptionError(
                "these times have no unit, so seconds say nothing about them: give the window as a duration like '1m'"
            )
        if not seconds >= 0:
            raise OptionError(f"seconds must be 0 or more, not {seconds!r}")
        with self._changing():
            self._scorer.idle(seconds)
        return self._closed()

    def flush(self) -> Iterator[Window]:
        """Close every open window, as at the end of the records. The stream can go on afterwards."""
        with self._changing():
            self._scorer.flush()
        return self._closed()

    @property
    def late(self) -> int:
        """How many records came after their window had closed, and were counted in the newest instead."""
        return self._scorer.timeline.late

    @property
    def strays(self) -> int:
        """How many records had a time that those after them did not bear out, and were counted in the newest window."""
        return self._scorer.timeline.strays

    def save(self, path: Path) -> None:
        """Write a checkpoint, open windows included. If that fails, a file already at `path` is as it was."""
        with self._lock:
            write_checkpoint(path, self._scorer.checkpoint())

    @classmethod
    def load(cls, path: Path) -> Self:
        """The stream that `save` or `anomrank watch --state` wrote. It goes on as the original would, to the bit."""
        stream = cls.__new__(cls)
        stream._restore(read_checkpoint(path), str(path))
        return stream

    def __getstate__(self) -> bytes:
        with self._lock:
            return b"".join(encode(self._scorer.checkpoint()))

    def __setstate__(self, state: bytes) -> None:
        self._restore(decode(state, "the pickled stream"), "the pickled stream")

    def __repr__(self) -> str:
        timeline = self._scorer.timeline
        return f"<Stream in windows of {timeline.grid.label}: {timeline.closed:,} closed, {timeline.records:,} records>"

    def _restore(self, checkpoint: Checkpoint, name: str) -> None:
        self._scorer, self._lock = LiveScorer.restore(checkpoint, name), threading.RLock()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock, interrupts_held():
            yield
            notices, self._scorer.timeline.notices = self._scorer.timeline.notices, []
        for notice in notices:
            warnings.warn(notice, AnomRankWarning, stacklevel=4)

    def _closed(self) -> Iterator[Window]:
        while True:
            with self._lock:
                closed = self._scorer.take(1)  # one at a time, so that none is scored and then left behind
                if closed is None:
                    return
                fields = verdict_fields(closed.scored, self._scorer.pipeline)
            yield Window(**fields, start=closed.start[0] if closed.start.dtype.kind == "M" else closed.start[0].item())


def _as_times(time: Any, calendar: bool) -> NDArray[Any]:
    column = as_column(time, "time")
    if not len(column.values):
        return np.zeros(0, np.int64)
    kind = "text" if isinstance(column.values, Text) else column.values.dtype.kind
    if kind in ("M", "m") and not calendar:
        raise OptionError("the times are dates, so the window needs a unit: write it like '90s', '5m' or '1h'")
    form = TimeForm("date" if calendar else "ticks")
    times, bad = _from_epochs(column) if calendar and kind in ("i", "u", "f") else form.read(column)
    if bad is not None and bad.any():
        row = int(bad.argmax())
        expected = "a time since 1970 or a date like 2024-01-31T09:00" if calendar else form.expected
        raise InputError(f"row {row}: {complaint(column, row, 'time', expected)}")
    return times


def _from_epochs(column: Column) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each number's size gives its unit, so that no batch's reading depends on another's."""
    numbers = np.asarray(column.values)
    sizes = np.abs(numbers.astype(np.float64))
    times, bad = np.zeros(len(numbers), np.int64), np.ones(len(numbers), bool)
    for unit, least in _EPOCH_UNITS:
        if (rows := sizes >= least).any():
            times[rows], wild = TimeForm(unit).read_numbers(numbers[rows])
            bad[rows] = False if wild is None else wild
    return times, bad if column.null is None else bad | column.null
