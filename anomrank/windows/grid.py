"""Cutting time into windows of one width."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError
from anomrank.read.values.durations import DAY, format_duration
from anomrank.read.values.written import example_time, read_time
from anomrank.read.values.zones import to_utc, to_wall

MAX_WINDOWS = 10_000_000

_FIRST_MONDAY = 4 * DAY  # of 1970


class TooManyWindows(InputError):
    """The times lie too far apart for windows of this width."""


@dataclass(frozen=True)
class Grid:
    """Window i covers `origin + i * width` up to the start of the next."""

    width: int | float
    origin: int | float
    calendar: bool
    day_zone: str | None = None  # if windows are whole local days, of 23 to 25 hours: `origin` is then a local time

    def index(self, time: NDArray[Any]) -> NDArray[np.int64]:
        if self.day_zone:
            time = to_wall(time, self.day_zone)
        whole = isinstance(self.width, int) and isinstance(self.origin, int)
        if whole and time.dtype.kind == "i":
            return np.asarray((time - self.origin if self.origin else time) // self.width, np.int64)
        with np.errstate(over="ignore"):
            position = (time - self.origin) / self.width
            if not whole:  # 0.3 / 0.1 falls just short of 3
                position += (np.abs(time) + abs(self.origin)) / self.width * np.finfo(float).eps * 2
        if len(position) and not np.abs(position).max() < 2**62:
            raise TooManyWindows(
                f"the time {time[np.abs(position).argmax()]} is too large for windows of {self.label}:"
                " mend that record, or give a wider --window"
            )
        return np.asarray(np.floor(position), np.int64)

    def starts(self, first: int, count: int) -> NDArray[Any]:
        starts = np.arange(first, first + count, dtype=np.int64) * self.width + self.origin
        if self.calendar:
            return (to_utc(starts, self.day_zone) if self.day_zone else starts).astype("datetime64[us]")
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


def grid_from(width: int | float, calendar: bool, origin: object, timezone: str | None) -> Grid:
    """The grid that the `origin` option asks for. With "start", the caller sets the origin once it knows the times."""
    if origin is None or counts_from(origin, "epoch") or counts_from(origin, "start"):
        return Grid(width, 0, calendar)
    if counts_from(origin, "midnight"):
        if not calendar or width % DAY:
            raise OptionError(
                "--origin midnight (origin=) is for windows of whole days, such as --window 1d or 1w. To count other"
                f" windows from one moment, give that as the origin: {example_time(calendar)}"
            )
        return Grid(width, _FIRST_MONDAY, calendar, None if timezone is None else str(timezone))
    time = read_time(origin, calendar, timezone)
    if time is None:
        raise OptionError(
            f"--origin (origin=) must be epoch, start, midnight or {example_time(calendar)}, not {origin!r}"
        )
    return Grid(width, time, calendar)


def counts_from(origin: object, word: str) -> bool:
    return isinstance(origin, str) and origin == word


def check_span(first: int, last: int, grid: Grid) -> None:
    """Refuse more windows than a result can hold."""
    count = int(last) - int(first) + 1
    if count > MAX_WINDOWS:
        raise TooManyWindows(
            f"the times run from {grid.describe(first)} to {grid.describe(last)}, which is {count:,} windows of"
            f" {grid.label}; the limit is {MAX_WINDOWS:,}. Give a wider --window (window=), or a shorter range with"
            " --since and --until"
        )
