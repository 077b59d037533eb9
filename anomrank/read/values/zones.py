"""Time zones: from what the wall clocks showed to UTC, and back. Times are microseconds since 1970."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import OptionError
from anomrank.read.values.durations import DAY, HOUR, SECOND

EARLIEST, LATEST = -62_135_596_800 * SECOND, 253_402_300_800 * SECOND  # the years 1 to 9999

# Hours east of UTC. CST, IST and BST each name several zones, and MSK has moved, so they need the timezone option.
ABBREVIATIONS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ABBREVIATIONS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ABBREVIATIONS |= {"jst": 9, "aest": 10, "aedt": 11, "mez": 1, "mesz": 2}

_QUARTER = HOUR // 4  # zones change their offset on a quarter of an hour


def find_zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d):?([0-5]\d)?", name):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise OptionError(
            f"--timezone (timezone=) {name!r} is not known: give a name like Europe/Berlin or an offset like +02:00"
            " (names need the system's zone database or `pip install tzdata`)"
        ) from None


def to_utc(wall: NDArray[np.int64], zone_name: str, abbreviation: str = "") -> NDArray[np.int64]:
    """Local times as UTC. An hour that daylight saving repeats is taken as its first occurrence.

    An `abbreviation` that the zone itself uses at that time tells the two apart. Any other means what it usually does.
    """
    zone = find_zone(zone_name)

    def offset_at(moment: datetime) -> timedelta | None:
        for reading in (moment, moment.replace(fold=1)) if abbreviation else ():
            if (zone.tzname(reading) or "").lower() == abbreviation:
                return zone.utcoffset(reading)
        return timedelta(hours=ABBREVIATIONS[abbreviation]) if abbreviation in ABBREVIATIONS else zone.utcoffset(moment)

    return wall - _offsets(wall, offset_at)


def to_wall(utc: NDArray[np.int64], zone_name: str) -> NDArray[np.int64]:
    zone = find_zone(zone_name)
    return utc + _offsets(utc, lambda moment: moment.replace(tzinfo=UTC).astimezone(zone).utcoffset())


def later(start: Any, span: Any, day_zone: str | None) -> Any:
    """`start + span`, for numbers or datetimes. With a zone, `start` begins a day there and `span` counts its days."""
    if day_zone is None:
        return start + span
    wall = to_wall(np.array([start], "M8[us]").view(np.int64), day_zone)
    moved = wall - wall % DAY + span // np.timedelta64(1, "us")  # a day whose midnight is skipped begins at 1:00
    return to_utc(moved, day_zone).view("M8[us]")[0]


def _offsets(times: NDArray[np.int64], offset_at: Callable[[datetime], timedelta | None]) -> NDArray[np.int64]:
    """The zone is asked about the two ends of each day that occurs, and about quarters only where those differ."""

    def ask(moments: NDArray[np.int64]) -> NDArray[np.int64]:
        offsets = [offset_at(moment) or timedelta(0) for moment in moments.astype("M8[us]").tolist()]
        return np.array([offset // timedelta(microseconds=1) for offset in offsets], np.int64)

    times = np.clip(times, EARLIEST + DAY, LATEST - 2 * DAY)
    days, which = np.unique(times // DAY, return_inverse=True)
    at_start = ask(days * DAY)
    offsets = at_start[which]
    changing = (at_start != ask((days + 1) * DAY - _QUARTER))[which]
    if changing.any():
        quarters, which = np.unique(times[changing] // _QUARTER, return_inverse=True)
        offsets[changing] = ask(quarters * _QUARTER)[which]
    return np.asarray(offsets)
