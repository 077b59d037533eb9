"""Dates and times in text, parsed a column at a time.

Strings that differ only in their digits have one *shape*: `0000-00-00 00:00`. A regular expression finds the fields
once for each shape, and NumPy then reads the digits of all its strings together.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.decimals import differ_only_in_digits, numbers_at
from anomrank.base.ids import Text
from anomrank.errors import OptionError
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Mask
from anomrank.read.values.durations import DAY, HOUR, SECOND
from anomrank.read.values.partial import LEAP_YEAR, complete
from anomrank.read.values.zones import ABBREVIATIONS, to_utc

LONGEST = 100  # characters

_FEW_SHAPES = 1000
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, len(name))}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_FRACTION = r"(?:(?:[.,]|:(?=000))(?P<fraction>0+))?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_TIME_OF_DAY = rf"(?P<hour>00?)(?:[:.](?P<minute>00?)(?:[:.](?P<second>00?){_FRACTION})?)?{_HALF}"
_OFFSET = r"(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
# What follows an offset only repeats it: an abbreviation, JavaScript's long name, Java's zone, or Go's own counter.
_REMARK = r"(?: [a-z]{3,5}| \([a-z .-]+\)|\[[a-z_/-]+\])?(?: m=[-+][0.]+)?"
_ZONE = rf"(?: ?(?:etc/)?(?P<zone>z|ut|utc|[a-z]{{2,4}}t|ms[kd]|wib|wita|mes?z))?(?: ?{_OFFSET}{_REMARK})?(?:\[utc\])?"
_TIME = rf"(?:(?:t|,? +|[-_:]| at | - |\.(?=00:00:00)){_TIME_OF_DAY}{_ZONE}|(?P<utc>z))?"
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
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(?P<minute>00)(?P<second>00)(?P<fraction>000)",
    rf"(?P<year>0000):(?P<month>00):(?P<day>00)[- ]{_TIME_OF_DAY}{_ZONE}",  # Exif and Sophos
    rf"(?P<year>0000)-(?P<month>00)-(?P<day>00)[t_ ](?P<hour>00)-(?P<minute>00)-(?P<second>00){_FRACTION}(?P<utc>z)?",
)
_TO_THE_SECOND = rf"(?=00?:00:00){_TIME_OF_DAY}{_ZONE}"
_PARTIAL_PATTERNS = (
    rf"{_WEEKDAY}{_NAME} +{_DAY} +{_TO_THE_SECOND}",  # syslog
    rf"(?P<month>00)/(?P<day>00)[-.]{_TO_THE_SECOND}",  # Argus and Snort
    _TO_THE_SECOND,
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
        if not (pattern or _lack(fields) in ("", lacks)):
            continue
        dates.micros[rows], offset, dates.valid[rows] = _read(fields, characters, day_first, afternoon, lacks)
        partial[rows] = bool(lacks and _lack(fields))
        has_offset = _group(fields, "sign") or _group(fields, "utc")
        offsets.append((rows, offset if has_offset else _group(fields, "zone") or ""))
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
        if fields := _match(characters[0].tobytes().translate(_TO_SHAPE).decode("latin-1"), pattern):
            yield fields, slice(None), characters
        return
    blanked = text.data.tobytes().translate(_TO_SHAPE)
    shapes, which = buffers.distinct(Text(text.offsets, np.frombuffer(blanked, np.uint8)))
    order = np.argsort(which, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(which))])
    for number in _like_dates(shapes).tolist() if pattern is None else range(len(shapes)):
        shape = shapes.data[shapes.offsets[number] : shapes.offsets[number + 1]].tobytes().decode("latin-1")
        if fields := _match(shape, pattern):
            rows = order[bounds[number] : bounds[number + 1]]
            yield fields, rows, text.data[text.offsets[rows, None] + np.arange(len(shape))]


def _like_dates(shapes: Text) -> NDArray[np.intp]:
    """The shapes that may be dates. In a column of other text each row may have its own, too many to try in turn."""
    if len(shapes) <= _FEW_SHAPES:
        return np.arange(len(shapes))
    # Arrow's expressions cannot look ahead, and without that the patterns only match more.
    any_pattern = re.sub(r"\(\?[=!][^)]*\)", "", "|".join(_PATTERNS + _PARTIAL_PATTERNS))
    unnamed = re.sub(r"\?P<\w+>", "?:", any_pattern)
    options = buffers.kernels().MatchSubstringOptions(rf"^[^0a-z]*(?:{unnamed})[^0a-z]*$")
    matched = buffers.call("match_substring_regex", buffers.to_arrow(shapes), options=options)
    return np.flatnonzero(buffers.bits_of(matched))


def fields_of(cell: str) -> Mapping[str, str]:
    """The fields that a cell has if it looks like a date, else nothing. Their digits are all zero."""
    return _fields_in(_shape_of(cell))


@lru_cache(maxsize=4096)
def _fields_in(shape: str) -> Mapping[str, str]:
    match = _match(shape, None)
    if not match or _lack(match) == "day":
        return {}
    return {name: field for name, field in match.groupdict().items() if field}


def lack_of(cell: str) -> str:
    """Whether a cell is a time that lacks its "year", or its "day" too."""
    match = _match(_shape_of(cell), None)
    return _lack(match) if match else ""


def _lack(fields: re.Match[str]) -> str:
    return "" if _group(fields, "year") else "year" if _group(fields, "day") else "day"


def _shape_of(cell: str) -> str:
    return cell.encode(errors="replace").translate(_TO_SHAPE).decode("latin-1")


@lru_cache(maxsize=4096)
def _match(shape: str, pattern: str | None) -> re.Match[str] | None:
    if not 4 <= len(shape) <= LONGEST or "0" not in shape:
        return None
    if pattern is None and (shape.count("0") < 3 or re.fullmatch(r"0{1,7}|0{9,11}|0+(\.0+){3}", shape)):
        return None  # numbers and addresses are common, and not worth compiling the patterns for
    for candidate in _PATTERNS + _PARTIAL_PATTERNS if pattern is None else (translate_pattern(pattern),):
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
    fields: re.Match[str], characters: NDArray[np.uint8], day_first: bool | None, afternoon: bool, lacks: str
) -> tuple[NDArray[np.int64], NDArray[np.int64], Mask]:
    """What the wall clock showed, the offset that is written beside it or 0, and which of them are valid."""

    def number(name: str, default: int = 0, digits: int = 4) -> NDArray[np.int64]:
        if not _group(fields, name):
            return np.full(1, default, np.int64)
        start, end = fields.span(name)
        return numbers_at(characters, start, min(end, start + digits))

    year = number("year", LEAP_YEAR if lacks else 1970)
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

    offset = np.zeros(1, np.int64)
    if sign := _group(fields, "sign"):
        valid = valid & (number("zone_hour") < 24) & (number("zone_minute") < 60)
        offset = (number("zone_hour") * 60 + number("zone_minute")) * (60 if sign == "+" else -60) * SECOND
    return days * DAY + within_day, offset, valid


def _first_day(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """Days from 1970 to the start of each month, counted from January 1970."""
    low = months.min()
    return np.asarray(np.arange(low, months.max() + 1).astype("M8[M]").astype("M8[D]").view(np.int64)[months - low])
