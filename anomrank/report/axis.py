"""One axis of time for a result. With groups, whose streams begin and end apart, it spans them all."""

from __future__ import annotations

from bisect import bisect_left
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.report.times import Times

if TYPE_CHECKING:
    from anomrank.result import Result

_WEEK = np.timedelta64(7, "D")  # no zone changes its clocks and changes them back within this
_MILLISECOND = np.timedelta64(1, "ms")


class Axis:
    """A window's place is its number from the earliest. `starts` has each different start, and `places` its place."""

    def __init__(self, result: Result) -> None:
        self.times = Times(result)
        self.starts = np.unique(result.start) if result.groups else result.start
        self.places = self.place_of(self.starts)
        self.length = int(self.places[-1]) + 1 if len(result) else 0

    @property
    def end(self) -> Any:
        return self.times.after(self.starts[-1])

    def place_of(self, starts: Any) -> NDArray[np.int64]:
        # Rounded, since a local day may have 23 or 25 hours.
        first = self.starts[0] if len(self.starts) else starts
        return np.asarray(np.rint((starts - first) / self.times.width), np.int64)

    def start_of(self, place: int) -> Any:
        return self.starts[self.places.searchsorted(place)]

    def clock_shifts(self) -> list[tuple[int, float]]:
        """How many milliseconds the zone's clocks are ahead of even steps, from each place at which that changes."""
        if not self.times.calendar or not self.length:
            return [(0, 0)]

        def shift(row: int) -> float:
            even = self.starts[0] + self.places[row] * self.times.width
            return float((self.times.wall(self.starts[row]) - even) / _MILLISECOND)

        shifts = [(0, shift(0))]
        if self.times.zone_name == "UTC":
            return shifts
        rows = range(len(self.starts))
        for before, after in pairwise([*rows[:: max(1, int(_WEEK // self.times.width))], rows[-1]]):
            if (new := shift(after)) != shifts[-1][1]:
                row = bisect_left(rows, new, before, after, key=lambda row: new if shift(row) == new else new - 1)
                shifts.append((int(self.places[row]), new))
        return shifts
