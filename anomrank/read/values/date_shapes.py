"""The forms in which dates are written, as regular expressions over their shapes.

Strings that differ only in their digits and in the case of their letters have one *shape*: `0000-00-00t00:00`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.errors import OptionError
from anomrank.read.values import buffers

_LONGEST = 100  # characters

_FEW_SHAPES = 1000
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, len(name))}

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
TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")


def like_dates(shapes: Text) -> NDArray[np.intp]:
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
    match = match_shape(shape, None)
    if not match or lack_in(match) == "day":
        return {}
    return {name: field for name, field in match.groupdict().items() if field}


def lack_of(cell: str) -> str:
    """Whether a cell is a time that lacks its "year", or its "day" too."""
    match = match_shape(_shape_of(cell), None)
    return lack_in(match) if match else ""


def lack_in(fields: re.Match[str]) -> str:
    return "" if field_of(fields, "year") else "year" if field_of(fields, "day") else "day"


def _shape_of(cell: str) -> str:
    return cell.encode(errors="replace").translate(TO_SHAPE).decode("latin-1")


@lru_cache(maxsize=4096)
def match_shape(shape: str, pattern: str | None) -> re.Match[str] | None:
    if not 4 <= len(shape) <= _LONGEST or "0" not in shape:
        return None
    if pattern is None and (shape.count("0") < 3 or re.fullmatch(r"0{1,7}|0{9,11}|0+(\.0+){3}", shape)):
        return None  # numbers and addresses are common, and not worth compiling the patterns for
    for candidate in _PATTERNS + _PARTIAL_PATTERNS if pattern is None else (translate_pattern(pattern),):
        match = re.fullmatch(rf"\s*\[?{candidate}\]?\s*", shape)
        if match and field_of(match, "name") in (None, *MONTHS):
            return match
    return None


def field_of(match: re.Match[str], name: str) -> str | None:
    return match[name] if name in match.re.groupindex else None


def translate_pattern(pattern: str) -> str:
    """A `strptime` pattern as a regular expression over shapes."""
    pieces = []
    for piece in re.findall(r"%-?.?|\s+|.", pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")):
        if not piece.startswith("%"):
            pieces.append(
                r"\s+" if piece.isspace() else re.escape(piece.encode().translate(TO_SHAPE).decode("latin-1"))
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
