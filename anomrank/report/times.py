"""A result's times as people read them: in the zone of `timezone=`, and only as precisely as its windows need."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from anomrank.base.text import count
from anomrank.read.values.durations import format_duration, parse_window
from anomrank.read.values.zones import find_zone, later

if TYPE_CHECKING:
    from anomrank.result import Result

_UNITS = ("D", "m", "s", "ms", "us")  # NumPy's, from the coarsest
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_LENGTH_UNITS = (86_400_000_000, 3_600_000_000, 60_000_000, 1)  # microseconds: a day, an hour, a minute and the rest
_DATE_LENGTH = len("2024-01-31")


class Times:
    def __init__(self, result: Result) -> None:
        self.calendar = result.start.dtype.kind == "M"
        width = parse_window(result.window)[0]
        self.width: Any = np.timedelta64(int(width), "us") if self.calendar else width
        self._day_zone = result.summary.day_zone
        named = result.summary.timezone
        self.zone_name = (named or "UTC") if self.calendar else ""
        self.zone: Any = find_zone(named) if named else UTC
        self._first_two = [self.wall(start) for start in result.start[:2]] if self.calendar else []

    @property
    def heading(self) -> str:
        return f"Start ({self.zone_name})" if self.calendar else "Start"

    def wall(self, moment: np.datetime64) -> np.datetime64:
        """What the zone's clocks showed."""
        offset = self._local(moment).utcoffset() if self.zone is not UTC else None
        return moment + np.timedelta64(offset // _MICROSECOND, "us") if offset else moment

    def after(self, start: Any) -> Any:
        """When the window with this start ends."""
        return later(start, self.width, self._day_zone)

    def text(self, moment: Any) -> str:
        if not self.calendar:
            return f"{moment:.15g}" if isinstance(moment, float | np.floating) else str(moment)
        text = _exactly(self.wall(moment), self._first_two).replace("T", " ")
        if self.zone is UTC:
            return text
        local = self._local(moment)
        is_repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()  # clocks were put back
        return f"{text} {local.tzname()}" if is_repeated else text

    def span(self, start: Any, end: Any, *, short: bool = True) -> str:
        """From one time to another, with the zone. If `short`, a date is not said twice."""
        first, last = self.text(start), self.text(end)
        if short and self.calendar and len(last) > _DATE_LENGTH and first[:_DATE_LENGTH] == last[:_DATE_LENGTH]:
            last = last[_DATE_LENGTH + 1 :]
        return f"{first} to {last} {self.zone_name}".rstrip()

    def length(self, start: Any, end: Any) -> str:
        """Such as "1h 15m", or "3 windows" where times are plain numbers."""
        if not self.calendar:
            return count(round((end - start) / self.width), "window")
        left = int((end - start) // np.timedelta64(1, "us"))
        parts = []
        for unit in _LENGTH_UNITS:
            if whole := left - left % unit:
                parts.append(format_duration(whole))
                left -= whole
        return " ".join(parts)

    def argument(self, moment: Any) -> str:
        """A time for `--since` or `--until` that means the same with any `--timezone`."""
        if not self.calendar:
            return str(np.asarray(moment).item())
        offset = self._local(moment).strftime("%z") if self.zone is not UTC else "+0000"
        if offset == "+0000" or len(offset) != len("+0000"):  # before time zones, offsets had seconds
            return _exactly(moment, [], _UNITS[1:]) + "Z"
        return f"{_exactly(self.wall(moment), [], _UNITS[1:])}{offset[:3]}:{offset[3:]}"

    def _local(self, moment: np.datetime64) -> datetime:
        return (_EPOCH + int(moment.astype("M8[us]").astype(np.int64)) * _MICROSECOND).astimezone(self.zone)


def _exactly(moment: np.datetime64, others: list[np.datetime64], units: tuple[str, ...] = _UNITS) -> str:
    """A moment in the coarsest unit that is exact for it and for the others."""
    moments = np.array([moment, *others], "M8[us]")
    unit = next(unit for unit in units if (moments.astype(f"M8[{unit}]") == moments).all())
    return str(moments[0].astype(f"M8[{unit}]"))
