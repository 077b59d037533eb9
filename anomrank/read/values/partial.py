"""Times that lack their year, as syslog's do, or their whole date.

Each takes the year or the day that puts it nearest to the time before it, so New Year and midnight roll over. Until it
is completed here, a time with no year lies in `LEAP_YEAR`, and one with no date on 1 January of that year.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values.buffers import Mask
from anomrank.read.values.durations import DAY

LEAP_YEAR = 1972

_START = 730 * DAY  # of `LEAP_YEAR`
_LEAP_DAY = 59 * DAY  # from the start of a year to the end of 28 February


def complete(partial: NDArray[np.int64], lacks: str, near: int) -> tuple[NDArray[np.int64], Mask]:
    """The whole times, given the time before the first, and which of them exist: not every year has 29 February."""
    within = partial - _START
    if lacks == "day":
        return (near // DAY + _turns(within, near % DAY, DAY)) * DAY + within, np.ones(len(within), bool)
    year = year_of(near)
    near_within = near - int(_starts(np.array([year]))[0])
    years = year + _turns(within, near_within, 366 * DAY)
    starts = _starts(years)
    lacks_leap_day = (_starts(years + 1) - starts < 366 * DAY) & (within >= _LEAP_DAY)
    exists = ~(lacks_leap_day & (within < _LEAP_DAY + DAY)) & (years >= 1) & (years <= 9999)
    return starts + within - DAY * lacks_leap_day, exists


def year_of(time: int) -> int:
    return int(np.datetime64(time, "us").astype("M8[Y]").astype(np.int64)) + 1970


def moved(time: int, lacks: str, steps: int) -> int:
    """The time some days later, or as far into a later year as it is into its own."""
    if lacks == "day":
        return time + steps * DAY
    start, later = _starts(year_of(time) + np.array([0, steps])).tolist()
    return int(later + min(time - start, 365 * DAY - 1))


def _turns(within: NDArray[np.int64], before: int, period: int) -> NDArray[np.int64]:
    """How often the period has begun anew at each time. A step back by over half of it is a step forward."""
    return np.cumsum(np.rint(-np.diff(within, prepend=before) / period).astype(np.int64))


def _starts(years: NDArray[np.int64]) -> NDArray[np.int64]:
    return (years - 1970).astype("M8[Y]").astype("M8[us]").view(np.int64)
