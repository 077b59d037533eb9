"""Cutting time into windows of one width."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError
from anomrank.read.values.durations import format_duration, parse_window, plain_number
from anomrank.read.values.written import example_time, read_time
from anomrank.windows.survey import Survey

if TYPE_CHECKING:
    from anomrank.read.source import Source

MAX_WINDOWS = 10_000_000


@dataclass(frozen=True)
class Grid:
    """Window i covers `origin + i * width` up to the start of the next."""

    width: int | float
    origin: int | float
    calendar: bool

    def index(self, time: NDArray[Any]) -> NDArray[np.int64]:
        whole = isinstance(self.width, int) and isinstance(self.origin, int)
        if whole and time.dtype.kind == "i":
            return np.asarray((time - self.origin if self.origin else time) // self.width, np.int64)
        with np.errstate(over="ignore"):
            position = (time - self.origin) / self.width
            if not whole:  # 0.3 / 0.1 falls just short of 3
                position += (np.abs(time) + abs(self.origin)) / self.width * np.finfo(float).eps * 2
        if len(position) and not np.abs(position).max() < 2**62:
            raise InputError(
                f"the time {time[np.abs(position).argmax()]} is too large for windows of {self.label}:"
                " mend that record, or give a wider --window"
            )
        return np.asarray(np.floor(position), np.int64)

    def starts(self, first: int, count: int) -> NDArray[Any]:
        starts = np.arange(first, first + count, dtype=np.int64) * self.width + self.origin
        if self.calendar:
            return starts.astype("datetime64[us]")
        if starts.dtype.kind == "f":  # 3 * 0.1 should read 0.3
            places = max(len(np.format_float_positional(float(x)).partition(".")[2]) for x in (self.width, self.origin))
            return np.round(starts, places) if places < 10 else starts
        return starts

    @property
    def label(self) -> str:
        return format_duration(int(self.width)) if self.calendar else str(self.width)

    def describe(self, window: int) -> str:
        """When a window starts, for messages."""
        start = self.starts(window, 1)[0]
        return str(start.astype("datetime64[s]")).replace("T", " ") if self.calendar else str(start)


def make_grid(
    source: Source, window: object, origin: object = None, survey: Callable[[], Survey] | None = None
) -> Grid:
    """The grid that the options ask for. No window, or `origin="start"`, costs a pass, or a call of `survey`."""
    from_start = isinstance(origin, str) and origin == "start"
    zero = 0 if from_start else parse_origin(origin, source.calendar, source.options.timezone)
    if window is None and source.span is not None:
        window = 1
    if window is not None:
        width, is_duration = parse_window(window)
        if source.calendar and not is_duration:
            raise OptionError(
                f"the times are dates, so the window needs a unit: {width}s, {width}m, {width}h or {width}d"
            )
        if is_duration and not source.calendar:
            raise OptionError(f"the times are plain numbers, so the window must be one too, not {window!r}")
        if not from_start:
            return Grid(width, zero, source.calendar)
    times = survey() if survey else Survey()
    for batch in () if survey else source.batches():
        times.add(batch.time, batch.copies)
    if window is None:
        width = times.round_width(source.calendar)
    if from_start:
        zero = plain_number(times.first if source.span is None else source.span[0]) or 0
    grid = Grid(width, zero, source.calendar)
    if window is None:
        source.summary.assumptions.append(
            f"Windows are {grid.label} wide, chosen from the span and density of the records; --window sets another."
        )
    return grid


def parse_origin(origin: object, calendar: bool, timezone: str | None = None) -> int | float:
    """A time at which a window starts, in the unit of the batches."""
    if origin is None or (isinstance(origin, str) and origin == "epoch"):
        return 0
    time = read_time(origin, calendar, timezone)
    if time is None:
        raise OptionError(f"--origin (origin=) must be epoch, start or {example_time(calendar)}, not {origin!r}")
    return time


def check_span(first: int, last: int, grid: Grid) -> None:
    """Refuse more windows than a result can hold."""
    count = int(last) - int(first) + 1
    if count > MAX_WINDOWS:
        raise InputError(
            f"the times run from {grid.describe(first)} to {grid.describe(last)}, which is {count:,} windows of"
            f" {grid.label}; the limit is {MAX_WINDOWS:,}. Give a wider --window (window=), or if one of those two"
            " times is wrong, mend or remove its records"
        )


def stray_times(windows: NDArray[np.int64], records: NDArray[np.int64], grid: Grid) -> str | None:
    """A warning if a few records lie far from the rest, given the sorted non-empty windows and their sizes."""
    if len(windows) < 2:
        return None
    running = np.cumsum(records)
    few = max(running[-1] // 50, min(3, running[-1] // 10))
    low, high = np.searchsorted(running, [few + 1, running[-1] - few])
    # Far is a gap longer than the bulk of the records takes, so a quiet night or weekend does not count.
    gaps = np.flatnonzero(np.diff(windows) > max(2 * (windows[high] - windows[low]), 100))
    begin = int(gaps[gaps < low].max(initial=-1)) + 1
    end = int(gaps[gaps >= high].min(initial=len(windows) - 1)) + 1
    strays = np.concatenate([windows[:begin], windows[end:]])
    if not len(strays):
        return None
    count = int(running[-1] - records[begin:end].sum())
    named = [grid.describe(window) for window in strays[np.unique([0, len(strays) // 2, len(strays) - 1])]]
    return (
        f"{count:,} {'record lies' if count == 1 else 'records lie'} far from the rest, at {', '.join(named)}"
        f"{' and other times' if len(strays) > len(named) else ''}; the rest run from {grid.describe(windows[begin])}"
        f" to {grid.describe(windows[end - 1])}. Check those times: the gap is scored as empty windows."
    )
