"""How a time column is to be read: as dates, as epochs in some unit, or as plain ticks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.errors import InputError, OptionError
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.columns import shown
from anomrank.read.values.dates import DAY, HOUR, SECOND, Dates, fields_of, parse_dates, translate_pattern
from anomrank.read.values.numerals import parse_number, parse_numbers

EARLIEST, LATEST = -62_135_596_800 * SECOND, 253_402_300_800 * SECOND  # the years 1 to 9999
TIME_FORMAT = "--time-format (time_format=)"

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_ORDERS = {"day-first": True, "month-first": False}
_SPREADSHEET_1970 = 25_569  # spreadsheets count days from 30 December 1899


@dataclass(frozen=True)
class TimeForm:
    unit: str = "ticks"  # or "date", "spreadsheet", "s", "ms", "us", "ns"
    pattern: str | None = None  # for strptime
    day_first: bool | None = None  # None while nothing has settled it
    timezone: str | None = None
    afternoon: bool = False  # a 12-hour clock with no a.m. or p.m.

    @property
    def calendar(self) -> bool:
        return self.unit != "ticks"

    @property
    def expected(self) -> str:
        """What a good cell is, for error messages."""
        if self.pattern:
            return f"a date like {self.pattern!r}"
        if self.unit == "date":
            if self.day_first is None:
                return "a date in a known form (--time-format gives the form, or the order of day and month)"
            return f"a {'day/month' if self.day_first else 'month/day'}/year date"
        if self.unit in _UNIT_NAMES:
            return f"a time in {_UNIT_NAMES[self.unit]} since 1970"
        return "a finite number"

    def read(self, column: Column, decimal: str = ".") -> tuple[NDArray[Any], Mask | None]:
        """The times, and which rows have none."""
        values = column.values
        if isinstance(values, Text):
            texts, repeats = buffers.runs(values)  # logs repeat a time for many rows
            times, bad = self._from_text(texts, decimal)
            return np.repeat(times, repeats), np.repeat(bad, repeats) if bad is not None and bad.any() else None
        if values.dtype.kind in "Mm":
            times, bad = self._from_datetimes(values, column.zoned)
        elif self.unit == "date":  # such as 20240131
            times, bad = self._from_text(buffers.as_text(values), decimal)
        else:
            times, bad = self.read_numbers(values)
        return times, bad if column.null is None else column.null if bad is None else bad | column.null

    def dates(self, text: Text) -> Dates:
        local = self.timezone is not None
        return parse_dates(text, day_first=self.day_first, pattern=self.pattern, local=local, afternoon=self.afternoon)

    def _from_text(self, text: Text, decimal: str) -> tuple[NDArray[Any], Mask | None]:
        if self.unit != "date":
            numbers, bad = parse_numbers(text, decimal)
            times, wild = self.read_numbers(numbers)
            return times, bad if wild is None else bad | wild
        dates = self.dates(text)
        if self.timezone:
            local = dates.valid & ~dates.zoned
            dates.micros[local] = to_utc(dates.micros[local], self.timezone)
        return dates.micros, ~dates.valid

    def _from_datetimes(self, values: NDArray[Any], zoned: bool) -> tuple[NDArray[np.int64], Mask]:
        kind = values.dtype.kind
        micros = values.astype(f"{kind}8[us]", copy=False).view(np.int64)
        bad = (micros < EARLIEST) | (micros >= LATEST)
        if np.datetime_data(values.dtype)[0] not in ("us", "ns"):
            bad |= micros.view(f"{kind}8[us]").astype(values.dtype) != values  # overflowed
        if self.timezone and not zoned and kind == "M":
            micros = to_utc(np.where(bad, 0, micros), self.timezone)
        return np.ascontiguousarray(micros), bad

    def read_numbers(self, numbers: NDArray[Any]) -> tuple[NDArray[Any], Mask | None]:
        if numbers.dtype.kind not in "iuf":
            raise InputError(f"the time column holds {numbers.dtype} values; choose another with --time (time=)")
        whole = numbers.dtype.kind != "f" and (numbers.dtype != np.uint64 or numbers.max(initial=0) < 2**63)
        numbers = np.ascontiguousarray(numbers, np.int64 if whole else np.float64)
        if self.unit == "ticks":
            return numbers, None if whole else ~np.isfinite(numbers)
        if self.unit == "ns" and whole:
            return numbers // 1000, None
        spreadsheet = self.unit == "spreadsheet"
        scale = DAY if spreadsheet else SECOND / _PER_SECOND[self.unit]
        numbers = numbers - _SPREADSHEET_1970 if spreadsheet else numbers
        bad = ~((numbers >= EARLIEST / scale) & (numbers < LATEST / scale))
        numbers = np.where(bad, 0, numbers) if bad.any() else numbers
        micros = numbers * int(scale) if whole else np.rint(numbers * scale).astype(np.int64)
        if spreadsheet:
            micros = (micros + 500) // 1000 * 1000  # they keep no more than milliseconds
            micros = to_utc(micros, self.timezone) if self.timezone else micros
        return micros, bad


def find_zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z", "GMT"):
        return timezone(timedelta(0))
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


def to_utc(wall: NDArray[np.int64], zone_name: str) -> NDArray[np.int64]:
    """Wall-clock times in a zone as UTC. An hour that the clocks repeat is taken as its first occurrence."""
    zone, step = find_zone(zone_name), HOUR // 4  # clocks change on a quarter of an hour
    quarters, which = np.unique(np.clip(wall, EARLIEST, LATEST - 1) // step, return_inverse=True)
    moments = (datetime(1970, 1, 1) + timedelta(microseconds=quarter * step) for quarter in quarters.tolist())
    offsets = [(zone.utcoffset(moment) or timedelta(0)) // timedelta(microseconds=1) for moment in moments]
    return np.asarray(wall - np.array(offsets, np.int64)[which])


def check_time_options(options: ReadOptions) -> None:
    if options.timezone is not None:
        find_zone(str(options.timezone))
    wanted = options.time_format
    if wanted is None or wanted in (*_PER_SECOND, *_ORDERS, "spreadsheet"):
        return
    if not isinstance(wanted, str) or "%" not in wanted:
        raise OptionError(
            f"{TIME_FORMAT} {wanted!r} is not known: give s, ms, us, ns, spreadsheet, day-first, month-first"
            " or a pattern like '%d/%m/%Y %H:%M'"
        )
    translate_pattern(wanted)


def epoch_unit(number: float) -> str | None:
    """The unit in which a number is a time between 1973 and 2100, if there is one."""
    return next((unit for unit, scale in _PER_SECOND.items() if 1e8 <= number / scale < 4.1e9), None)


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date. Bare digits must be a real day near our time: 20240131."""
    if parse_number(cell) is not None:
        return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){1,2})?", cell))
    return bool(fields_of(cell.replace("\u202f", " ").replace("\xa0", " ")))


def infer_form(cells: Sequence[str], options: ReadOptions, calendar: bool | None) -> tuple[TimeForm, list[str]]:
    """The form of a time column from some of its cells, and what that assumes.

    `calendar` is what the window asks for: True for a duration, False for a plain number, None for no window.
    """
    wanted, zone = options.time_format, None if options.timezone is None else str(options.timezone)
    cells = [cell for cell in dict.fromkeys(cells) if cell]
    numbers = sorted(abs(number) for cell in cells if (number := parse_number(cell)) is not None)
    dates = [cell for cell in cells if is_date(cell)]
    digits_only = sum(cell.isdigit() for cell in dates)
    numeric = bool(numbers) and len(numbers) > len(dates) - digits_only
    if wanted and "%" in wanted:
        form = TimeForm("date", pattern=wanted, timezone=zone)
    elif calendar is False and (numeric or not dates):
        return TimeForm(), []
    elif wanted in (*_PER_SECOND, "spreadsheet"):
        return TimeForm(str(wanted), timezone=zone), []
    elif not numeric or digits_only > 0.9 * len(numbers):
        form = TimeForm("date", day_first=_ORDERS.get(wanted or ""), timezone=zone)
    else:
        return _numeric_form(numbers, calendar)
    if zone is None and cells:
        parsed = replace(form, day_first=True).dates(buffers.encode(cells))
        if (parsed.valid & ~parsed.zoned).any() or not parsed.valid.any():
            return form, ["Times without a zone are taken as UTC; --timezone changes that."]
    return form, []


def _numeric_form(numbers: Sequence[float], calendar: bool | None) -> tuple[TimeForm, list[str]]:
    typical = numbers[len(numbers) // 2]
    unit = epoch_unit(typical)
    like_days = numbers[0] > 32_874 and numbers[-1] < 54_789  # 1990 to 2050 in a spreadsheet
    if unit is None and calendar is None and like_days:
        return TimeForm(), ["Times are plain ticks; if they are a spreadsheet's dates, give --time-format spreadsheet."]
    if unit is None and calendar is None:
        return TimeForm(), ["Times are plain ticks; if they count from 1970, give their unit with --time-format."]
    if unit is None and like_days:
        raise InputError(
            f"times like {typical} may be seconds or a spreadsheet's day numbers: say which with"
            " --time-format s or --time-format spreadsheet (time_format=), or give the window as a plain number"
        )
    if unit is None:
        unit = next((unit for unit, scale in _PER_SECOND.items() if typical / scale < 1e11), "ns")
        advice = "If they are ticks, give --window as a plain number; --time-format sets another unit."
        return TimeForm(unit), [f"Times like {typical} are taken as {_UNIT_NAMES[unit]} since 1970. {advice}"]
    return TimeForm(unit), [f"Times are {_UNIT_NAMES[unit]} since 1970."]


def date_order(form: TimeForm, text: Text) -> tuple[TimeForm, str | None]:
    """The form with day and month settled if these dates can do that, and a date that shows it.

    If they cannot, the date is one that reads both ways, or None if the order makes no difference to them.
    """
    text, _ = buffers.runs(text)
    by_day, by_month = (replace(form, day_first=order).dates(text) for order in (True, False))
    only_day, only_month = by_day.valid & ~by_month.valid, by_month.valid & ~by_day.valid
    if only_day.any() or only_month.any():
        day_first = bool(only_day.sum() > only_month.sum())
        proof = (only_day if day_first else only_month).argmax()
        return replace(form, day_first=day_first), buffers.cell_at(text, int(proof))
    differs = by_day.valid & (by_day.micros != by_month.micros)
    return form, buffers.cell_at(text, int(differs.argmax())) if differs.any() else None


def order_note(form: TimeForm, proof: str) -> str:
    return f"Dates are {'day/month' if form.day_first else 'month/day'}/year, as {shown(proof)} shows."
