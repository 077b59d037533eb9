"""Choosing the width of a window from the times of a log."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values.durations import SECOND, parse_duration
from anomrank.windows.bulk import LONG_PAUSE, find_bulk

_ROUND_DURATIONS = "1ms 10ms 100ms 1s 2s 5s 10s 30s 1m 2m 5m 10m 15m 30m 1h 2h 3h 6h 12h 1d 2d 1w 2w 4w 13w 52w"
_HISTOGRAM_BINS = 1 << 14
_MOST_WINDOWS = 1_000_000  # with the thin ends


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
        """The narrowest round width that gives the bulk at most 2,000 windows, with about 20 records or more each."""
        times = self.bins * self.bin_width
        pause = LONG_PAUSE if calendar else 100 * (self.step or 0)
        bulk = find_bulk(times, self.counts, few_gap=pause, many_gap=pause)
        times, running = times[bulk], np.cumsum(self.counts[bulk])
        records = running[-1]
        low, high = times[np.searchsorted(running, [0.01 * records, 0.99 * records])]  # thin ends must not decide
        windows = np.clip(records / 20, 10, 2000)
        least = max((high - low) / windows, (times[-1] - times[0]) / _MOST_WINDOWS, self.step or 0)
        if calendar:
            widths = [parse_duration(text) for text in _ROUND_DURATIONS.split()]
            return next((width for width in widths if width >= (least or SECOND)), widths[-1])
        power = math.floor(math.log10(least or 1))
        width = next(w for w in (float(f"{digit}e{power}") for digit in (1, 2, 5, 10)) if w >= least)
        return int(width) if 1 <= width < 2**63 else width
