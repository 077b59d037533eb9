"""Dates and times in text, parsed a column at a time.

Strings that differ only in their digits have one *shape*: `0000-00-00 00:00`. A regular expression finds the fields
once for each shape, and NumPy then reads the digits of all its strings together.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.errors import OptionError
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST = 80  # characters

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, len(name))}
# Hours east of UTC. CST, IST and BST each name several zones, so they are left to the timezone option.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_TIME_OF_DAY = rf"(?P<hour>00?)(?:[:.](?P<minute>00?)(?:[:.](?P<second>00?){_FRACTION})?)?(?: ?(?P<half>[ap])\.?m\.?)?"
_OFFSET = r"(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
_ZONE = rf"(?: ?(?P<zone>z|ut|utc|[a-z]{{2,4}}t))?(?: ?{_OFFSET}(?: \(?[a-z]{{3,5}}\)?)?)?"
_TIME = rf"(?:(?:t|,? +|[-_:]| at | - ){_TIME_OF_DAY}{_ZONE}|(?P<utc>z))?"
_YEAR = r"(?P<year>0000|00(?!:))"  # syslog's `Jan 5 10:00:00` has no year
_PATTERNS = (
    rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_TIME}",
    rf"{_WEEKDAY}(?P<first>00?)(?:[-/]|\. ?)(?P<other>00?)(?:[-/]|\. ?){_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_NAME}[-/ ]+{_DAY}(?:, *|[-/ ]+){_YEAR}(?: @)?{_TIME}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?){_TIME}",
    rf"{_WEEKDAY}{_NAME} +{_DAY} +{_TIME_OF_DAY}{_ZONE} (?P<year>0000)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)"
    rf"(?:[-t_ ]?(?P<hour>00):?(?P<minute>00)(?::?(?P<second>00){_FRACTION})?{_ZONE})?",
)
_DIRECTIVES = {
    "Y": "(?P<year>0000)",
    "y": "(?P<year>00)",
    "m": "(?P<month>00?)",
    "d": " ?(?P<day>00?)",
    "j": "(?P<day_of_year>0{1,3})",
    "H": "(?P<hour>00?)",
    "I": "(?P<hour>00?)",
    "M": "(?P<minute>00?)",
    "S": "(?P<second>00?)",
    "f": "(?P<fraction>0+)",
    "p": "(?P<half>[ap])m",
    "b": _NAME,
    "B": _NAME,
    "a": "[a-z]+",
    "A": "[a-z]+",
    "z": f"(?:(?P<utc>z)|{_OFFSET})",
    "Z": "(?P<zone>[a-z]+)",
    "%": "%",
}
_TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")


class Dates:
    """A parsed column. `micros` is UTC where `zoned`, and what the wall clock showed elsewhere."""

    def __init__(self, size: int) -> None:
        self.micros = np.zeros(size, np.int64)
        self.valid = np.zeros(size, bool)
        self.zoned = np.zeros(size, bool)


def parse_dates(
    text: Text,
    *,
    day_first: bool | None = None,
    pattern: str | None = None,
    local: bool = False,
    afternoon: bool = False,
) -> Dates:
    """Parse every string, by the `strptime` pattern if there is one.

    With no `day_first`, a date that reads both ways is invalid.
    With `local` an unknown zone name is taken as local time. With `afternoon`, 1:00 to 7:59 are p.m. unless marked.
    """
    dates = Dates(len(text))
    if len(text.data) and text.data.max() > 127:  # no-break spaces, full-width digits
        text = buffers.encode([unicodedata.normalize("NFKC", cell) for cell in buffers.strings(text)])
    for shape, rows, characters in _by_shape(text):
        fields = _match(shape, pattern)
        if fields and (local or _group(fields, "zone") in (None, *_ZONES)):
            dates.micros[rows], dates.valid[rows], dates.zoned[rows] = _read(fields, characters, day_first, afternoon)
    return dates


def _by_shape(text: Text) -> list[tuple[str, Any, NDArray[np.uint8]]]:
    """Each shape, its rows, and their characters as a matrix."""
    if not len(text.data):
        return []
    blanked = text.data.tobytes().translate(_TO_SHAPE)
    width = int(text.offsets[1])
    if len(blanked) == width * len(text) and blanked == blanked[:width] * len(text):  # noqa: SIM102
        if (np.diff(text.offsets) == width).all():
            return [(blanked[:width].decode("latin-1"), slice(None), text.data.reshape(-1, width))]
    shapes, which = buffers.distinct(Text(text.offsets, np.frombuffer(blanked, np.uint8)))
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    return [
        (shape.decode("latin-1"), rows, text.data[text.offsets[rows, None] + np.arange(len(shape))])
        for shape, rows in zip(buffers.split(shapes), groups, strict=True)
        if 0 < len(shape) <= LONGEST
    ]


def fields_of(cell: str) -> dict[str, str]:
    """The fields that a cell has if it looks like a date, else nothing. Their digits are all zero."""
    match = _match(cell.encode(errors="replace").translate(_TO_SHAPE).decode("latin-1"), None)
    return {name: field for name, field in match.groupdict().items() if field} if match else {}


@lru_cache(maxsize=4096)
def _match(shape: str, pattern: str | None) -> re.Match[str] | None:
    if not 4 <= len(shape) <= LONGEST or "0" not in shape:
        return None
    if pattern is None and (shape.count("0") < 3 or re.fullmatch(r"0{1,7}|0{9,11}|0+(\.0+){3}", shape)):
        return None  # numbers and addresses are common, and not worth compiling the patterns for
    for candidate in _PATTERNS if pattern is None else (translate_pattern(pattern),):
        match = re.fullmatch(rf"\s*\[?{candidate}\]?\s*", shape)
        if match and _group(match, "name") in (None, *_MONTHS):
            return match
    return None


def _group(match: re.Match[str], name: str) -> str | None:
    return match[name] if name in match.re.groupindex else None


def translate_pattern(pattern: str) -> str:
    """A `strptime` pattern as a regular expression over shapes."""
    pieces = []
    for piece in re.findall(r"%-?.?|\s+|.", pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")):
        if not piece.startswith("%"):
            pieces.append(
                r"\s+" if piece.isspace() else re.escape(piece.encode().translate(_TO_SHAPE).decode("latin-1"))
            )
        elif len(piece) > 1 and piece[-1] in _DIRECTIVES:
            pieces.append(_DIRECTIVES[piece[-1]])
        else:
            known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
            raise OptionError(f"--time-format (time_format=) has {piece!r}; it understands {known} %F %T")
    try:
        re.compile("".join(pieces))
    except re.error:
        raise OptionError(f"--time-format (time_format=) {pattern!r} has the same field twice") from None
    return "".join(pieces)


def _read(
    fields: re.Match[str], characters: NDArray[np.uint8], day_first: bool | None, afternoon: bool
) -> tuple[NDArray[np.int64], Mask, bool]:
    def number(name: str, default: int = 0, digits: int = 4) -> NDArray[np.int64]:
        if not _group(fields, name):
            return np.full(1, default, np.int64)
        start, end = fields.span(name)
        total = np.zeros(len(characters), np.int32)
        for place in range(start, min(end, start + digits)):
            total = total * 10 + (characters[:, place] - np.uint8(48))
        return total.astype(np.int64)

    year = number("year", 1970)
    if _group(fields, "year") == "00":
        year = year + np.where(year < 69, 2000, 1900)  # as POSIX has it
    month, day = number("month", _MONTHS.get(_group(fields, "name") or "", 1)), number("day", 1)
    if _group(fields, "first"):
        first, other = number("first"), number("other")
        month, day = (other, first) if day_first else (first, other)
        if day_first is None:
            day = np.maximum(first, other)
            month = np.where((day > 12) | (first == other), np.minimum(first, other), 0)
    months = 1
    if _group(fields, "day_of_year"):
        day, months = number("day_of_year"), 12
    elapsed = (year - 1970) * 12 + month - 1
    days = _first_day(elapsed) + day - 1
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (days < _first_day(elapsed + months))

    hour, minute, second = number("hour"), number("minute"), number("second")
    if half := _group(fields, "half"):
        valid = valid & (hour <= 12)
        hour = hour % 12 + (12 if half == "p" else 0)
    elif afternoon and _group(fields, "first"):
        hour = np.where((hour >= 1) & (hour <= 7), hour + 12, hour)
    fraction = number("fraction", digits=6) * 10 ** max(0, 6 - len(_group(fields, "fraction") or ""))
    within_day = (hour * 3600 + minute * 60 + second) * SECOND + fraction
    valid = valid & ((hour < 24) | (within_day == DAY)) & (minute < 60) & (second <= 60)

    zone, sign = _group(fields, "zone"), _group(fields, "sign")
    offset = np.full(1, _ZONES.get(zone or "", 0) * HOUR, np.int64)
    if sign:
        valid = valid & (number("zone_hour") < 24) & (number("zone_minute") < 60)
        offset = (number("zone_hour") * 60 + number("zone_minute")) * (60 if sign == "+" else -60) * SECOND
    return days * DAY + within_day - offset, valid, bool(sign or zone in _ZONES or _group(fields, "utc"))


def _first_day(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """Days from 1970 to the start of each month, counted from January 1970."""
    low = months.min()
    return np.asarray(np.arange(low, months.max() + 1).astype("M8[M]").astype("M8[D]").view(np.int64)[months - low])
