"""Cutting time into windows of one width."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError

if TYPE_CHECKING:
    from anomrank.io.source import Source

MAX_WINDOWS = 10_000_000

_SECOND = 1_000_000
_UNITS = {"w": 604_800 * _SECOND, "d": 86_400 * _SECOND, "h": 3600 * _SECOND, "m": 60 * _SECOND, "s": _SECOND}
_UNITS |= {"ms": 1000, "us": 1}
_SPELLINGS = {"week": "w", "wk": "w", "day": "d", "hour": "h", "hr": "h", "minute": "m", "min": "m", "second": "s"}
_SPELLINGS |= {"sec": "s", "millisecond": "ms", "microsecond": "us", "\N{MICRO SIGN}s": "us"}
_TERM = r"(\d+(?:\.\d*)?|\.\d+)\s*([^\W\d]+)\s*"
_ROUND_DURATIONS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1m 2m 5m 10m 15m 30m 1h 2h 3h 6h 12h 1d 2d 1w 2w 4w 13w 52w"
_HISTOGRAM_BINS = 1 << 14


def parse_duration(text: object) -> int:
    """Microseconds in a duration such as "90s", "5min", "1h30m" or a timedelta."""
    micros: Fraction | int | None = None
    if isinstance(text, timedelta):
        micros = text // timedelta(microseconds=1)
    elif isinstance(text, np.timedelta64):
        if np.datetime_data(text.dtype)[0] not in ("Y", "M", "generic"):
            micros = int(text.astype("m8[us]").astype(np.int64))
    elif isinstance(text, str) and len(text) < 100 and re.fullmatch(f"(?:{_TERM})+", text.strip()):
        terms = [(Fraction(count), _unit(unit)) for count, unit in re.findall(_TERM, text)]
        if all(unit for _, unit in terms):
            micros = sum(count * unit for count, unit in terms)
    if micros is None:
        raise OptionError(
            f"{text!r} is not a duration: write it like 90s, 5m, 1h, 1h30m, 1d or 1w"
            " (months and years vary in length: use 30d or 365d)"
        )
    if not 1 <= micros < 2**58 or micros != int(micros):
        raise OptionError(f"the duration {text!r} must be a positive whole number of microseconds, under 9,000 years")
    return int(micros)


def _unit(word: str) -> int:
    if word == "M":  # months to pandas, minutes to others
        return 0
    word = word.lower()
    return _UNITS.get(_SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s")) or word, 0)


def format_duration(micros: int) -> str:
    name, size = next((name, size) for name, size in _UNITS.items() if micros % size == 0)
    return f"{micros // size}{name}"


def _plain_number(value: object) -> int | float | None:
    if isinstance(value, str):
        try:
            value = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
        except ValueError:
            return None
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        return None
    if isinstance(value, int | np.integer):
        return int(value)
    return int(float(value)) if float(value).is_integer() else float(value)


def parse_window(window: object) -> tuple[int | float, bool]:
    """The width of a window, and whether that is a duration in microseconds rather than a plain number."""
    number = _plain_number(window)
    if number is None:
        return parse_duration(window), True
    if not 0 < number < 2**63:
        raise OptionError(f"the window must be a positive number or a duration like 5m, not {window!r}")
    return number, False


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
        times.add(batch.time)
    if window is None:
        width = times.round_width(source.calendar)
    if from_start:
        zero = _plain_number(times.first if source.span is None else source.span[0]) or 0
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
    number = _plain_number(origin)
    if not calendar and number is not None and abs(number) < 2**63:
        return number
    if calendar and (number is not None or isinstance(origin, str | date | np.datetime64)):
        from anomrank.io.buffers import encode
        from anomrank.io.clock import Clock, date_order, epoch_unit, to_utc

        if number is not None and abs(number) < 2**63:
            times, bad = Clock(epoch_unit(number) or "s").read_numbers(np.array([number]))
            if bad is None or not bad[0]:
                return int(times[0])
        text = encode([str(origin)])
        dates = Clock("date").dates(text)
        if dates.valid[0] and (re.match(r"\d{4}", str(origin)) or not date_order(Clock("date"), text)[1]):
            return int((to_utc(dates.micros, timezone) if timezone and not dates.zoned[0] else dates.micros)[0])
    example = "a time like 2024-01-31T09:00" if calendar else "a number in the time column's unit"
    raise OptionError(f"--origin (origin=) must be epoch, start or {example}, not {origin!r}")


class Survey:
    """A histogram of the times in bounded memory, which does not depend on the order of the records."""

    def __init__(self) -> None:
        self.first: Any = math.inf
        self.last: Any = -math.inf
        self.step: int | None = 0  # every difference of times is a multiple of this; None if some are fractions
        self.bin_width = 2.0**-30
        self.bins: NDArray[Any] = np.empty(0)
        self.counts: NDArray[Any] = np.empty(0)

    def add(self, time: NDArray[Any]) -> None:
        if not len(time):
            return
        changes = np.flatnonzero(np.concatenate([[True], time[1:] != time[:-1]]))
        counts, time = np.diff(changes, append=len(time)), time[changes]
        if time.dtype.kind == "f" and not ((time == np.floor(time)) & (np.abs(time) < 2**62)).all():
            self.step = None
        if self.step is not None:
            anchor = int(time[0] if self.first == math.inf else self.first)
            self.step = math.gcd(self.step, int(np.gcd.reduce(time.astype(np.int64) - anchor)))
        self.first, self.last = min(self.first, time.min().item()), max(self.last, time.max().item())
        self._count(np.floor(np.clip(time / 1.0, -1e200, 1e200) / self.bin_width), counts)

    def merge(self, other: Survey) -> None:
        """Add the times that another survey has seen."""
        if not len(other.bins):
            return
        if self.step is None or other.step is None:
            self.step = None
        else:
            self.step = math.gcd(self.step, other.step, int(self.first) - int(other.first) if len(self.bins) else 0)
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        width = max(self.bin_width, other.bin_width)
        self.bins, self.bin_width = np.floor(self.bins * (self.bin_width / width)), width
        self._count(np.floor(other.bins * (other.bin_width / width)), other.counts)

    def _count(self, bins: NDArray[Any], counts: NDArray[Any]) -> None:
        bins, counts = np.concatenate([self.bins, bins]), np.concatenate([self.counts, counts])
        order = np.argsort(bins, kind="stable")
        bins = bins[order]
        while np.count_nonzero(new := np.diff(bins, prepend=-np.inf)) > _HISTOGRAM_BINS:
            bins, self.bin_width = np.floor(bins / 16), self.bin_width * 16
        self.bins, self.counts = bins[new > 0], np.add.reduceat(counts[order], np.flatnonzero(new))

    def round_width(self, calendar: bool) -> int | float:
        """The narrowest round width that gives at most 2,000 windows, and about 20 records or more in each."""
        records = self.counts.sum()
        low, high = self.bins[np.searchsorted(np.cumsum(self.counts), [0.01 * records, 0.99 * records])]
        span = (high - low) * self.bin_width  # of the bulk: a few stray times must not decide
        least = max(span / np.clip(records / 20, 10, 2000), (self.last / 1e6 - self.first / 1e6), self.step or 0)
        if calendar:
            widths = [parse_duration(text) for text in _ROUND_DURATIONS.split()]
            return next((width for width in widths if width >= (least or _SECOND)), widths[-1])
        power = math.floor(math.log10(least or 1))
        width = next(w for w in (float(f"{digit}e{power}") for digit in (1, 2, 5, 10)) if w >= least)
        return int(width) if 1 <= width < 2**63 else width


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
