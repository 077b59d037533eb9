"""Choosing the width of a window from the times of a log."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values.durations import SECOND, parse_duration
from anomrank.windows.bulk import LONG_PAUSE, find_bulk

MOST_WINDOWS = 1_000_000  # of a width that was chosen, with the thin ends

_ROUND_DURATIONS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1m 2m 5m 10m 15m 30m 1h 2h 3h 6h 12h 1d 2d 1w 2w 4w 13w 52w"
_HISTOGRAM_BINS = 1 << 14
_WIDENING = 16  # a power of two, so that widening twice is exactly widening once by the product
_FARTHEST = 1e200  # a time beyond this counts as this, so that its bin's number is finite


class Survey:
    """A histogram of the times in bounded memory, which does not depend on the order of the records."""

    def __init__(self) -> None:
        self.first: Any = math.inf
        self.last: Any = -math.inf
        self.step: int | None = 0  # every difference of times is a multiple of this; None if some are fractions
        self._bin_width = 2.0**-30
        self._bins: NDArray[Any] = np.empty(0)
        self._counts: NDArray[Any] = np.empty(0)
        self._waiting: list[tuple[NDArray[Any], NDArray[Any]]] = []  # bins and counts that are yet to join those
        self._waiting_bins = 0

    def add(self, time: NDArray[Any], copies: NDArray[np.int64] | None = None) -> None:
        """Each time counts as often as `copies` says, or once."""
        if not len(time):
            return
        if self.step is not None and time.dtype.kind == "f" and not _all_whole(time):
            self.step = None
        if self.step not in (None, 1):
            anchor = int(time[0] if self.first == math.inf else self.first)
            self.step = _common_step(time.astype(np.int64, copy=False) - anchor, self.step or 0)
        self.first = min(self.first, time.min().item())
        self.last = max(self.last, time.max().item())
        if max(-self.first, self.last) > _FARTHEST:
            time = np.clip(time / 1.0, -_FARTHEST, _FARTHEST)
        positions = time * (1 / self._bin_width)  # exact, as the width is a power of two
        self._wait(*_join_runs(np.floor(positions, out=positions), copies))

    def merge(self, other: Survey) -> None:
        """Add the times that another survey has seen."""
        if other.first == math.inf:
            return
        if self.step is None or other.step is None:
            self.step = None
        else:
            apart = 0 if self.first == math.inf else int(self.first) - int(other.first)
            self.step = math.gcd(self.step, other.step, apart)
        self.first = min(self.first, other.first)
        self.last = max(self.last, other.last)
        self._join_waiting()
        times, counts = other.histogram()
        width = max(self._bin_width, other._bin_width)
        self._bins = np.floor(self._bins * (self._bin_width / width))
        self._bin_width = width
        self._wait(np.floor(times / width), counts)

    def histogram(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The start of each bin that holds records, in order, and how many it holds."""
        self._join_waiting()
        return self._bins * self._bin_width, self._counts

    @property
    def bin_width(self) -> float:
        self._join_waiting()
        return self._bin_width

    def _wait(self, bins: NDArray[Any], counts: NDArray[Any]) -> None:
        """Joining costs as much as the histogram is large, so a small batch waits for others."""
        self._waiting.append((bins, counts))
        self._waiting_bins += len(bins)
        if self._waiting_bins > _HISTOGRAM_BINS:
            self._join_waiting()

    def _join_waiting(self) -> None:
        """The bins end up as narrow as `_HISTOGRAM_BINS` allows, whatever the order in which they were widened."""
        if not self._waiting:
            return
        bins, counts = _join_equal(*map(np.concatenate, zip((self._bins, self._counts), *self._waiting, strict=True)))
        self._waiting = []
        self._waiting_bins = 0
        while len(bins) > _HISTOGRAM_BINS:
            # Bins no wider than this many of the gaps would still be too many, so those widths are not tried.
            gap = np.partition(np.diff(bins), -_HISTOGRAM_BINS)[-_HISTOGRAM_BINS]
            factor = float(_WIDENING)
            while factor * _WIDENING <= gap:
                factor *= _WIDENING
            bins, counts = _join_runs(np.floor(bins / factor), counts)
            self._bin_width *= factor
        self._bins = bins
        self._counts = counts

    def long_pause(self, calendar: bool) -> int:
        """The least gap that sets strays apart while there are no windows to measure it in."""
        return LONG_PAUSE if calendar else 100 * (self.step or 0)

    def round_width(self, calendar: bool) -> int | float:
        """The narrowest round width that gives the bulk at most 2,000 windows, with about 20 records or more each."""
        times, counts = self.histogram()
        pause = self.long_pause(calendar)
        bulk = find_bulk(times, counts, few_gap=pause, many_gap=pause)
        times, running = times[bulk], np.cumsum(counts[bulk])
        records = running[-1]
        low, high = times[np.searchsorted(running, [0.01 * records, 0.99 * records])]  # thin ends must not decide
        windows = np.clip(records / 20, 10, 2000)
        least = max((high - low) / windows, (times[-1] - times[0]) / MOST_WINDOWS, self.step or 0)
        if calendar:
            widths = [parse_duration(text) for text in _ROUND_DURATIONS.split()]
            return next((width for width in widths if width >= (least or SECOND)), widths[-1])
        power = math.floor(math.log10(least or 1))
        width = next(w for w in (float(f"{digit}e{power}") for digit in (1, 2, 5, 10)) if w >= least)
        return int(width) if 1 <= width < 2**63 else width


def _all_whole(time: NDArray[np.float64]) -> bool:
    return bool(((time == np.floor(time)) & (np.abs(time) < 2**62)).all())


def _join_runs(values: NDArray[Any], counts: NDArray[Any] | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """The value and the summed count of each run of equal values."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return values[starts], np.diff(starts, append=len(values)) if counts is None else np.add.reduceat(counts, starts)


def _join_equal(bins: NDArray[Any], counts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The different bins in order, and the summed count of each. Bins that lie close together need no sorting."""
    lowest = bins.min()
    if bins.max() - lowest < 2 * len(bins):
        totals = np.bincount((bins - lowest).astype(np.intp), counts)
        filled = np.flatnonzero(totals)
        return filled + lowest, totals[filled]
    order = np.argsort(bins, kind="stable")
    return _join_runs(bins[order], counts[order])


def _common_step(differences: NDArray[np.int64], step: int) -> int:
    """The greatest common divisor of them all. A few nearly always settle it, and the rest are only checked."""
    step = math.gcd(step, *differences[:64].tolist())
    if step and (differences // step * step == differences).all():
        return step
    return math.gcd(step, int(np.gcd.reduce(differences)))
