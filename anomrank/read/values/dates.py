"""Dates and times in text, parsed a column at a time.

A regular expression finds the fields once for each shape (see `date_shapes.py`), and NumPy then reads the digits of all
its strings together.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank._core.decimals import differ_only_in_digits, numbers_at
from anomrank.base.ids import Text
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask
from anomrank.read.values.date_shapes import MONTHS, TO_SHAPE, field_of, lack_in, like_dates, match_shape
from anomrank.read.values.durations import DAY, HOUR, SECOND
from anomrank.read.values.partial import LEAP_YEAR, complete
from anomrank.read.values.zones import ABBREVIATIONS, to_utc

_Numbers: TypeAlias = NDArray[np.int64]

_DECIMALS = 6  # of a second, that are kept


class Dates:
    """A parsed column. `micros` is UTC, and `zoned` marks the dates that said their own zone."""

    def __init__(self, size: int) -> None:
        self.micros = np.zeros(size, np.int64)
        self.valid = np.zeros(size, bool)
        self.zoned = np.zeros(size, bool)


def parse_dates(
    text: Text,
    *,
    day_first: bool | None = None,
    pattern: str | None = None,
    timezone: str | None = None,
    afternoon: bool = False,
    lacks: str = "",
    near: int = 0,
) -> Dates:
    """Parse every string, by the `strptime` pattern if there is one.

    With no `day_first`, a date that reads both ways is invalid. With no `timezone`, so is one with an unknown zone's
    name. With `afternoon`, 1:00 to 7:59 are p.m. unless marked. If times may lack their "year" or their "day", they
    follow on from the local time `near`.
    """
    dates = Dates(len(text))
    if len(text.data) and text.data.max() > 127:  # no-break spaces, full-width digits
        text = buffers.encode([unicodedata.normalize("NFKC", cell) for cell in buffers.strings(text)])
    partial = np.zeros(len(text), bool)
    offsets = []  # for each shape: its rows, and their offset or else the name of their zone
    for fields, rows, characters in _by_shape(text, pattern):
        if not (pattern or lack_in(fields) in ("", lacks)):
            continue
        dates.micros[rows], offset, dates.valid[rows] = _Digits(fields, characters).read(day_first, afternoon, lacks)
        partial[rows] = bool(lacks and lack_in(fields))
        has_offset = field_of(fields, "sign") or field_of(fields, "utc")
        offsets.append((rows, offset if has_offset else field_of(fields, "zone") or ""))
    if (partial := partial & dates.valid).any():
        dates.micros[partial], dates.valid[partial] = complete(dates.micros[partial], lacks, near)
    for rows, written in offsets:
        _shift_to_utc(dates, rows, written, timezone)
    return dates


def _shift_to_utc(dates: Dates, rows: Any, written: NDArray[np.int64] | str, timezone: str | None) -> None:
    dates.zoned[rows] = not isinstance(written, str) or written in ABBREVIATIONS
    if not isinstance(written, str):
        dates.micros[rows] -= written
    elif timezone:
        dates.micros[rows] = to_utc(dates.micros[rows], timezone, written)
    elif written in ABBREVIATIONS:
        dates.micros[rows] -= ABBREVIATIONS[written] * HOUR
    elif written:
        dates.valid[rows] = False


def _by_shape(text: Text, pattern: str | None) -> Iterator[tuple[re.Match[str], Any, NDArray[np.uint8]]]:
    """The fields of each shape that is a date's, its rows, and their characters as a matrix."""
    if not (len(text) and len(text.data)):
        return
    if differ_only_in_digits(text):
        characters = text.data[text.offsets[0] : text.offsets[-1]].reshape(len(text), -1)
        if fields := match_shape(characters[0].tobytes().translate(TO_SHAPE).decode("latin-1"), pattern):
            yield fields, slice(None), characters
        return
    blanked = text.data.tobytes().translate(TO_SHAPE)
    shapes, which = buffers.distinct(Text(text.offsets, np.frombuffer(blanked, np.uint8)))
    order = np.argsort(which, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(which))])
    for number in like_dates(shapes).tolist() if pattern is None else range(len(shapes)):
        shape = shapes.data[shapes.offsets[number] : shapes.offsets[number + 1]].tobytes().decode("latin-1")
        if fields := match_shape(shape, pattern):
            rows = order[bounds[number] : bounds[number + 1]]
            yield fields, rows, text.data[text.offsets[rows, None] + np.arange(len(shape))]


class _Digits(NamedTuple):
    """The strings of one shape, each a row of `characters`. A field that they all lack is one number for them all."""

    fields: re.Match[str]
    characters: NDArray[np.uint8]

    def read(self, day_first: bool | None, afternoon: bool, lacks: str) -> tuple[_Numbers, _Numbers, Mask]:
        """What the wall clock showed, the offset that is written beside it or 0, and which of them are valid."""
        days, is_day = self._days(day_first, lacks)
        within_day, is_time = self._time_of_day(afternoon)
        offset, is_offset = self._offset()
        return days * DAY + within_day, offset, is_day & is_time & is_offset

    def _field(self, name: str) -> str:
        return field_of(self.fields, name) or ""

    def _number(self, name: str, default: int = 0, digits: int = 4) -> _Numbers:
        if not self._field(name):
            return np.full(1, default, np.int64)
        start, end = self.fields.span(name)
        return numbers_at(self.characters, start, min(end, start + digits))

    def _days(self, day_first: bool | None, lacks: str) -> tuple[_Numbers, Mask]:
        """Since 1970."""
        year = self._number("year", LEAP_YEAR if lacks else 1970)
        if self._field("year") == "00":
            year = year + np.where(year < 69, 2000, 1900)  # as POSIX has it
        month, day = self._month_and_day(day_first)
        months_spanned = 12 if self._field("day_of_year") else 1
        months = (year - 1970) * 12 + month - 1
        days = _first_day(months) + day - 1
        valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
        return days, valid & (days < _first_day(months + months_spanned))

    def _month_and_day(self, day_first: bool | None) -> tuple[_Numbers, _Numbers]:
        """The month is 0 where a date reads both ways and no order is given."""
        if not self._field("first"):
            month = self._number("month", MONTHS.get(self._field("name"), 1))
            return month, self._number("day_of_year" if self._field("day_of_year") else "day", 1)
        first = self._number("first")
        other = self._number("other")
        if day_first is not None:
            return (other, first) if day_first else (first, other)
        day = np.maximum(first, other)
        return np.where((day > 12) | (first == other), np.minimum(first, other), 0), day

    def _time_of_day(self, afternoon: bool) -> tuple[_Numbers, Mask]:
        hour = self._number("hour")
        minute = self._number("minute")
        second = self._number("second")
        valid = (minute < 60) & (second <= 60)
        if half := self._field("half"):
            valid = valid & (hour <= 12)
            hour = hour % 12 + (12 if half == "p" else 0)
        elif afternoon and self._field("first"):
            hour = np.where((hour >= 1) & (hour <= 7), hour + 12, hour)
        missing_decimals = max(0, _DECIMALS - len(self._field("fraction")))
        fraction = self._number("fraction", digits=_DECIMALS) * 10**missing_decimals
        micros = (hour * 3600 + minute * 60 + second) * SECOND + fraction
        return micros, valid & ((hour < 24) | (micros == DAY))

    def _offset(self) -> tuple[_Numbers, Mask]:
        hours = self._number("zone_hour")
        minutes = self._number("zone_minute")
        sign = -1 if self._field("sign") == "-" else 1
        return sign * (hours * 60 + minutes) * 60 * SECOND, (hours < 24) & (minutes < 60)


def _first_day(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """Days from 1970 to the start of each month, counted from January 1970."""
    low = months.min()
    return np.asarray(np.arange(low, months.max() + 1).astype("M8[M]").astype("M8[D]").view(np.int64)[months - low])
