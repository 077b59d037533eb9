"""`Stream`: timestamped records in, closed windows out."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from anomrank.base.checkpoint import (
    Checkpoint,
    Path,
    decode,
    encode,
    read_checkpoint,
    trusting_nothing,
    typed,
    write_checkpoint,
)
from anomrank.base.edges import EdgeBatch, ReadOptions
from anomrank.base.ids import Name
from anomrank.base.interrupts import interrupts_held
from anomrank.detector import Verdict, verdict_fields
from anomrank.errors import AnomRankWarning, InputError, OptionError
from anomrank.live.graphs import Graphs
from anomrank.live.scorer import LiveScorer, make_timeline
from anomrank.read.feed_scope import FeedScope
from anomrank.read.ignoring import ignore_rules
from anomrank.read.scope import as_written
from anomrank.read.values.columns import as_column, as_ids, as_weights
from anomrank.read.values.feeds import FeedTimes
from anomrank.read.values.times import check_time_options
from anomrank.scoring.units import RECORDS, UNKNOWN


@dataclass(frozen=True)
class Window(Verdict):
    """A `Verdict` with the `start` of its window: a `datetime64[us]` in UTC, or a number in the times' own unit."""

    start: Any
    group: Name | None = None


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
        time_format: str | None = None,
        timezone: str | None = None,
        since: Any = None,
        until: Any = None,
        ignore: Any = None,
        method: str | None = None,
        warmup: Any = None,
        alert_rate: float = 0.01,
        damping: float = 0.5,
        tolerance: float | None = None,
        half_life: Any = None,
        directed: bool = True,
    ) -> None:
        reading = ReadOptions(
            time_format=time_format,
            timezone=None if timezone is None else str(timezone),
            since=as_written(since),
            until=as_written(until),
            ignore=ignore_rules(ignore, directed),
        )
        check_time_options(reading)
        scorer = LiveScorer.create(
            make_timeline(window, origin, lateness, reading.timezone),
            method=method,
            warmup=warmup,
            alert_rate=alert_rate,
            damping=damping,
            tolerance=tolerance,
            half_life=half_life,
            directed=directed,
        )
        self._graphs = Graphs(scorer)
        self._times = FeedTimes(self._graphs.grid.calendar, reading)
        self._scope = FeedScope(self._graphs.grid.calendar, reading)
        self._lock = threading.RLock()

    def feed(self, src: Any, dst: Any, time: Any, weight: Any = None, *, group: Any = None) -> Iterator[Window]:
        """Take in any number of records. After an `InputError` none of them is in.

        Times are read as `detect` reads them. What the first of them show, such as the order of day and month, is kept.
        `group` names each record's sensor or tenant. Each group has a graph, and open windows, of its own.
        """
        column = as_column(time, "time")
        sources, destinations = as_ids(src, "src"), as_ids(dst, "dst")
        weights = None if weight is None else as_weights(weight)
        groups = None if group is None else as_ids(group, "group")
        for name, values in (("dst", destinations), ("time", column.values), ("weight", weights), ("group", groups)):
            if values is not None and len(values) != len(sources):
                raise InputError(
                    f"src has {len(sources)} values but {name} has {len(values)}; give one of each for every record"
                )
        with self._changing():
            times, following, doubts = self._times.read(column)
            kept = self._scope.apply(EdgeBatch(sources, destinations, times, weights, group=groups))
            self._graphs.add(kept.batch)
            self._scope.count(kept)
            self._times = following
            self._graphs.notices += doubts
            if weights is not None and self._graphs.unit == RECORDS:
                self._graphs.unit = UNKNOWN
        return self._closed()

    def idle(self, seconds: float) -> Iterator[Window]:
        """Say how long it is since the last record came. Windows with records close if that covers their rest.

        A group has also been silent for as long as the other groups have gone on without it.
        """
        if not self._graphs.grid.calendar:
            raise OptionError(
                "these times have no unit, so seconds say nothing about them: give the window as a duration like '1m'"
            )
        if not seconds >= 0:
            raise OptionError(f"seconds must be 0 or more, not {seconds!r}")
        with self._changing():
            for scorer in self._graphs.scorers.values():
                scorer.idle(seconds)
            self._graphs.close_left_behind()
        return self._closed()

    def flush(self) -> Iterator[Window]:
        """Close every open window, as at the end of the records. The stream can go on afterwards."""
        with self._changing():
            self._graphs.flush()
        return self._closed()

    @property
    def late(self) -> int:
        """How many records came after their window had closed, and were counted in the newest instead."""
        return self._graphs.total("late")

    @property
    def strays(self) -> int:
        """How many records had a time that those after them did not bear out, and were counted in the newest window."""
        return self._graphs.total("strays")

    @property
    def out_of_range(self) -> int:
        """How many records `since` and `until` have left out."""
        return self._scope.out_of_range

    @property
    def ignored(self) -> int:
        """How many records in that range `ignore` has left out."""
        return self._scope.ignored

    def save(self, path: Path) -> None:
        """Write a checkpoint, open windows included. If that fails, a file already at `path` is as it was."""
        with self._lock:
            write_checkpoint(path, self._checkpoint())

    @classmethod
    def load(cls, path: Path) -> Self:
        """The stream that `save` or `anomrank watch --state` wrote. It goes on as the original would, to the bit."""
        stream = cls.__new__(cls)
        stream._restore(read_checkpoint(path), str(path))
        return stream

    def __getstate__(self) -> bytes:
        with self._lock:
            return b"".join(encode(self._checkpoint()))

    def __setstate__(self, state: bytes) -> None:
        self._restore(decode(state, "the pickled stream"), "the pickled stream")

    def __repr__(self) -> str:
        graphs = self._graphs
        counts = f"{graphs.total('closed'):,} closed, {graphs.total('records'):,} records"
        groups = f", {len(graphs.groups):,} groups" if graphs.groups else ""
        return f"<Stream in windows of {graphs.grid.label}: {counts}{groups}>"

    def _checkpoint(self) -> Checkpoint:
        return self._graphs.checkpoint().joined({"times": self._times.state(), "scope": self._scope.state()}, {})

    def _restore(self, checkpoint: Checkpoint, name: str) -> None:
        self._graphs = Graphs.restore(checkpoint, name)
        self._lock = threading.RLock()
        calendar = self._graphs.grid.calendar
        with trusting_nothing(name):
            header = checkpoint.header
            if "times" in header:
                self._times = FeedTimes.restore(calendar, typed(header, "times", dict))
                self._scope = FeedScope.restore(calendar, self._times.options, typed(header, "scope", dict))
                return
            # A watcher's state has the options of its log, and a stream of release 0.1 had none.
            watch = typed(header, "watch", dict) if "watch" in header else {"reading": {}}
            options = {"time_format": None, "timezone": None} | typed(watch, "reading", dict)
            self._times = FeedTimes.restore(calendar, options | {"forms": {}})
            self._scope = FeedScope(calendar, ReadOptions())

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock, interrupts_held():
            yield
            notices = list(self._graphs.take_notices())
        for notice in notices:
            warnings.warn(notice, AnomRankWarning, stacklevel=4)

    def _closed(self) -> Iterator[Window]:
        while True:
            with self._lock:
                keys = [key for key, scorer in self._graphs.scorers.items() if scorer.has_closed]
            if not keys:
                return
            for key in keys:
                while window := self._score_next(key):
                    yield window

    def _score_next(self, key: str | None) -> Window | None:
        with self._lock:
            scorer = self._graphs.scorers[key]
            closed = self._graphs.take(key, 1)  # one at a time, so that none is scored and then left behind
            if closed is None:
                return None
            fields = verdict_fields(closed.scored, scorer.pipeline, self._graphs.terms)
            start = closed.start[0] if closed.start.dtype.kind == "M" else closed.start[0].item()
            return Window(**fields, start=start, group=self._graphs.name_of(key))
