"""Durations and window widths, as users write them."""

from __future__ import annotations

import re
from datetime import timedelta
from fractions import Fraction
from numbers import Real

import numpy as np

from anomrank.errors import OptionError

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": 60 * SECOND, "s": SECOND}
_UNITS |= {"ms": 1000, "us": 1}
_SPELLINGS = {"week": "w", "wk": "w", "day": "d", "hour": "h", "hr": "h", "minute": "m", "min": "m", "second": "s"}
_SPELLINGS |= {"sec": "s", "millisecond": "ms", "microsecond": "us", "\N{MICRO SIGN}s": "us"}
_TERM = r"(\d+(?:\.\d*)?|\.\d+)\s*([^\W\d]+)\s*"


def parse_duration(text: object) -> int:
    """Microseconds in a duration such as "90s", "5min", "1h30m" or a timedelta."""
    micros: Fraction | int | None = None
    if isinstance(text, timedelta):
        micros = text // timedelta(microseconds=1)
    elif isinstance(text, np.timedelta64):
        if np.datetime_data(text.dtype)[0] not in ("Y", "M", "generic"):
            micros = int(text.astype("m8[us]").astype(np.int64))
    elif isinstance(text, str) and len(text) < 100 and re.fullmatch(f"(?:{_TERM})+", text.strip()):
        terms = [(Fraction(count), _unit(unit)) for count, unit in re.findall(_TERM, text)]
        if all(unit for _, unit in terms):
            micros = sum(count * unit for count, unit in terms)
    if micros is None:
        raise OptionError(
            f"{text!r} is not a duration: write it like 90s, 5m, 1h, 1h30m, 1d or 1w"
            " (months and years vary in length: use 30d or 365d)"
        )
    if not 1 <= micros < 2**58 or micros != int(micros):
        raise OptionError(f"the duration {text!r} must be a positive whole number of microseconds, under 9,000 years")
    return int(micros)


def _unit(word: str) -> int:
    if word == "M":  # months to pandas, minutes to others
        return 0
    word = word.lower()
    return _UNITS.get(_SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s")) or word, 0)


def format_duration(micros: int) -> str:
    name, size = next((name, size) for name, size in _UNITS.items() if micros % size == 0)
    return f"{micros // size}{name}"


def plain_number(value: object) -> int | float | None:
    if isinstance(value, str):
        try:
            value = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
        except ValueError:
            return None
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        return None
    if isinstance(value, int | np.integer):
        return int(value)
    return int(float(value)) if float(value).is_integer() else float(value)


def parse_window(window: object) -> tuple[int | float, bool]:
    """The width of a window, and whether that is a duration in microseconds rather than a plain number."""
    number = plain_number(window)
    if number is None:
        return parse_duration(window), True
    if not 0 < number < 2**63:
        raise OptionError(f"the window must be a positive number or a duration like 5m, not {window!r}")
    return number, False
