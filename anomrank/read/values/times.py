"""The one way from a value to a time: as a date, as an epoch in some unit, or as a plain tick."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.errors import InputError, OptionError
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.date_shapes import fields_of, lack_of, translate_pattern
from anomrank.read.values.dates import Dates, parse_dates
from anomrank.read.values.durations import DAY, SECOND
from anomrank.read.values.numerals import parse_number, parse_numbers
from anomrank.read.values.zones import ABBREVIATIONS, EARLIEST, LATEST, find_zone, to_utc, to_wall

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

# Windows counts tenths of a microsecond from the start of a year. Each form with its name, and its seconds up to 1970.
WINDOWS_TICKS = {
    "filetime": ("Windows file times, which count from 1601", 11_644_473_600),
    "dotnet": (".NET ticks, which count from the year 1", 62_135_596_800),
}
# An "epoch" is in the unit that its own size suggests, and a "wrapped" one is written `/Date(1711353600000)/`.
UNITS = ("ticks", "date", "epoch", "wrapped", "spreadsheet", *PER_SECOND, *WINDOWS_TICKS)

_WINDOWS_TICKS_PER_SECOND = 10**7
_WINDOWS_YEARS = (9e8, 3e9)  # 1998 to 2065 in seconds since 1970; as nanoseconds such ticks lie in 1974 or 1990
_LEAST_IN_UNIT = {"s": 0, "ms": 1e11, "us": 1e14, "ns": 1e17}
_ORDERS = {"day-first": True, "month-first": False}
_WRAPPED_EPOCH = r"^/Date\((-?\d+)(?:[-+]\d{4})?\)/$"  # .NET's JSON; the number is UTC whatever offset follows
_START = re.compile(r"(?:year=(?P<year>\d{4})|day=(?P<day>\d{4}-\d\d-\d\d))(?: +(?P<pattern>.*%.*))?", re.ASCII)
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d(\d{3})?)?)?")
_SPREADSHEET_1970 = 25_569  # spreadsheets count days from 30 December 1899


@dataclass(frozen=True)
class TimeForm:
    unit: str = "ticks"  # one of UNITS
    pattern: str | None = None  # for strptime
    day_first: bool | None = None  # None while nothing has settled it
    timezone: str | None = None
    afternoon: bool = False  # a 12-hour clock with no a.m. or p.m.
    lacks: str = ""  # "year" or "day", if times leave that out; they must then be read in order
    near: int | None = None  # for those: the time before the next to be read

    @property
    def calendar(self) -> bool:
        return self.unit != "ticks"

    @property
    def near_on_the_wall(self) -> int:
        near = min(max(self.near or 0, EARLIEST), LATEST)
        return int(to_wall(np.array([near]), self.timezone)[0]) if self.lacks and self.timezone else near

    def expected(self, cell: str) -> str:
        """What a bad cell should have been, for error messages."""
        if self.unit != "date":
            unit = f" in {UNIT_NAMES[self.unit]}" if self.unit in UNIT_NAMES else ""
            return f"a time{unit} since 1970" if unit or self.unit == "epoch" else "a finite number"
        if self.lacks == "year" and "29" in cell:
            return "a date in the assumed year (--time-format year=2024, say, sets the year of the first record)"
        if self.pattern:
            return f"a date like {self.pattern!r}"
        if self.timezone is None and fields_of(cell).get("zone", "utc") not in ABBREVIATIONS:
            return "a date in a zone that is known by its name alone (--timezone says which it is)"
        if lack_of(cell) == "day" and not self.lacks:
            return "a date (if the log has only times of day, --time-format day=2024-01-31, say, gives its first day)"
        if self.day_first is None:
            return "a date in a known form (--time-format gives the form, as in '%d/%m/%Y %H:%M:%S')"
        return f"a {'day/month' if self.day_first else 'month/day'}/year date"

    def read(self, column: Column, decimal: str = ".") -> tuple[NDArray[Any], Mask | None]:
        """The times, and which rows have none."""
        values = column.values
        if isinstance(values, Text):
            if self.unit != "date" and not buffers.starts_with_runs(values):
                return self._from_text(values, decimal)
            texts, repeats = buffers.runs(values)  # logs repeat a time for many rows
            times, bad = self._from_text(texts, decimal)
            bad = np.repeat(bad, repeats) if bad is not None and bad.any() else None
            return times if texts is values else np.repeat(times, repeats), bad
        if values.dtype.kind in "Mm":
            times, bad = self._from_datetimes(values, column.zoned)
        elif self.unit in ("date", "wrapped"):  # such as 20240131
            times, bad = self._from_text(buffers.as_text(values), decimal)
        else:
            times, bad = self.read_numbers(values)
        return times, bad if column.null is None else column.null if bad is None else bad | column.null

    def dates(self, text: Text) -> Dates:
        return parse_dates(
            text,
            day_first=self.day_first,
            pattern=self.pattern,
            timezone=self.timezone,
            afternoon=self.afternoon,
            lacks=self.lacks,
            near=self.near_on_the_wall,
        )

    def after(self, time: int | float | None) -> TimeForm:
        """The form for the times that follow this one."""
        return replace(self, near=int(time)) if self.lacks and time is not None else self

    def _from_text(self, text: Text, decimal: str) -> tuple[NDArray[Any], Mask | None]:
        if self.unit == "wrapped":
            return TimeForm("ms")._from_text(buffers.replaced(text, _WRAPPED_EPOCH, r"\1"), decimal)
        if self.unit != "date":
            numbers, bad = parse_numbers(text, decimal)
            times, wild = self.read_numbers(numbers)
            return times, bad if wild is None else bad | wild
        dates = self.dates(text)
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
        if self.unit == "epoch":
            return self._read_by_size(numbers)
        if self.unit in WINDOWS_TICKS:
            micros = numbers // (_WINDOWS_TICKS_PER_SECOND // SECOND) - WINDOWS_TICKS[self.unit][1] * SECOND
            return TimeForm("us").read_numbers(micros)
        if self.unit == "ns" and whole:
            return numbers // 1000, None
        spreadsheet = self.unit == "spreadsheet"
        scale = DAY if spreadsheet else SECOND / PER_SECOND[self.unit]
        numbers = numbers - _SPREADSHEET_1970 if spreadsheet else numbers
        bad = ~((numbers >= EARLIEST / scale) & (numbers < LATEST / scale))
        numbers = np.where(bad, 0, numbers) if bad.any() else numbers
        micros = numbers * int(scale) if whole else np.rint(numbers * scale).astype(np.int64)
        if spreadsheet:
            micros = (micros + 500) // 1000 * 1000  # they keep no more than milliseconds
            micros = to_utc(micros, self.timezone) if self.timezone else micros
        return micros, bad

    def _read_by_size(self, numbers: NDArray[Any]) -> tuple[NDArray[np.int64], Mask]:
        sizes = np.abs(numbers.astype(np.float64))
        times = np.zeros(len(numbers), np.int64)
        bad = np.ones(len(numbers), bool)
        for unit, least in _LEAST_IN_UNIT.items():
            if (rows := sizes >= least).any():
                times[rows], wild = TimeForm(unit).read_numbers(numbers[rows])
                bad[rows] = False if wild is None else wild
        return times, bad


def check_time_options(options: ReadOptions) -> None:
    if options.timezone is not None:
        find_zone(str(options.timezone))
    stated_form(options.time_format, None)


def stated_form(time_format: object, timezone: str | None) -> TimeForm | None:
    """What the `time_format` option says."""
    if time_format is None:
        return None
    if isinstance(time_format, str):
        if time_format in (*PER_SECOND, *WINDOWS_TICKS, "spreadsheet"):
            return TimeForm(time_format, timezone=timezone)
        if time_format in _ORDERS:
            return TimeForm("date", day_first=_ORDERS[time_format], timezone=timezone)
        if (start := _START.fullmatch(time_format)) and (form := _starting_in(start, timezone)):
            return form
        if "%" in time_format:
            translate_pattern(time_format)
            lacks_year = re.search("%-?[mbB]", time_format) and not re.search("%-?[YyF]", time_format)
            return TimeForm("date", pattern=time_format, timezone=timezone, lacks="year" if lacks_year else "")
    raise OptionError(
        f"--time-format (time_format=) {time_format!r} is not known: give s, ms, us, ns, spreadsheet, filetime,"
        " dotnet, day-first, month-first, a pattern like '%d/%m/%Y %H:%M', or for times that lack them year=2024 or"
        " day=2024-01-31"
    )


def _starting_in(start: re.Match[str], timezone: str | None) -> TimeForm | None:
    """The form of times that start in a stated year or day, all of which is nearest to its middle."""
    first_day = TimeForm("date", timezone=timezone).dates(buffers.encode([start["day"] or f"{start['year']}-01-01"]))
    if not first_day.valid[0]:
        return None
    if start["pattern"]:
        translate_pattern(start["pattern"])
    wall = to_wall(first_day.micros, timezone or "UTC") + (DAY // 2 if start["day"] else 183 * DAY)
    near = int(to_utc(wall, timezone or "UTC")[0])
    return TimeForm("date", start["pattern"], timezone=timezone, lacks="day" if start["day"] else "year", near=near)


def epoch_unit(number: float) -> str | None:
    """The unit in which a number is a time between 1973 and 2100, if there is one."""
    return next((unit for unit, scale in PER_SECOND.items() if 1e8 <= number / scale < 4.1e9), None)


def windows_unit(number: float) -> str | None:
    """The kind of Windows ticks in which a number is a time near ours, if there is one."""
    earliest, latest = _WINDOWS_YEARS
    seconds = number / _WINDOWS_TICKS_PER_SECOND
    return next((unit for unit, (_, origin) in WINDOWS_TICKS.items() if earliest <= seconds - origin < latest), None)


def is_wrapped_epoch(cell: str) -> bool:
    return cell.startswith("/") and re.match(_WRAPPED_EPOCH, cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date. Bare digits must be a real day near our time: 20240131."""
    if parse_number(cell) is not None:
        return _DIGITS_OF_A_DATE.fullmatch(cell) is not None
    return is_wrapped_epoch(cell) or bool(fields_of(cell.replace("\u202f", " ").replace("\xa0", " ")))


def date_order(form: TimeForm, text: Text) -> tuple[TimeForm, str | None]:
    """The form with day and month settled if these dates can do that, and a date that shows it.

    If they cannot, the date is one that reads both ways, or None if the order makes no difference to them.
    """
    text, _ = buffers.runs(text)
    by_day, by_month = (replace(form, day_first=order).dates(text) for order in (True, False))
    only_day = by_day.valid & ~by_month.valid
    only_month = by_month.valid & ~by_day.valid
    if only_day.any() or only_month.any():
        day_first = bool(only_day.sum() > only_month.sum())
        proof = (only_day if day_first else only_month).argmax()
        return replace(form, day_first=day_first), buffers.cell_at(text, int(proof))
    differs = by_day.valid & (by_day.micros != by_month.micros)
    return form, buffers.cell_at(text, int(differs.argmax())) if differs.any() else None
