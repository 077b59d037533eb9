"""Working out how a time column is written, from some of its cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.values import buffers
from anomrank.read.values.anchors import anchor, anchor_note
from anomrank.read.values.columns import shown
from anomrank.read.values.date_shapes import fields_of, lack_of
from anomrank.read.values.numerals import parse_number
from anomrank.read.values.times import (
    PER_SECOND,
    UNIT_NAMES,
    WINDOWS_TICKS,
    TimeForm,
    date_order,
    epoch_unit,
    is_date,
    is_wrapped_epoch,
    stated_form,
    windows_unit,
)

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]*( ?[a-zA-Z]{1,4}| ?[-+][\d:]+)?$")
_SHORT_DATE = re.compile(r"(?P<rest>\d\d(?P<mark>[-/.])\d\d)[-/.](?P<last>\d\d)\b")
_MILLISECONDS_IN_A_DAY = 86_400_000
_SPREADSHEET_DAYS = (32_874, 54_789)  # 1990 to 2050


class MaybeSpreadsheet(InputError):
    """Numbers that may be seconds or a spreadsheet's days."""


@dataclass(frozen=True)
class Inference:
    form: TimeForm
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    order_open: bool = False  # dates have a day and a month, and nothing has yet shown which is first
    dateless: bool = False  # they are times of day or small numbers, which may start again each day

    def assuming(self, form: TimeForm, note: str) -> Inference:
        return replace(self, form=form, assumptions=(*self.assumptions, note))


def infer_form(
    cells: Sequence[str],
    options: ReadOptions,
    calendar: bool | None,
    *,
    day_first: bool | None = None,
    twelve_hour: bool = False,
    dateless: bool = False,
) -> Inference:
    """The form of a time column, and what that assumes.

    `calendar` is what the window asks for: True for a duration, False for a plain number, None for no window. The
    other arguments are habits of the log's format: its usual order, hours with no AM or PM, and times with no date.
    """
    zone = None if options.timezone is None else str(options.timezone)
    stated = stated_form(options.time_format, zone)
    cells = [cell for cell in dict.fromkeys(cells) if cell]
    if cells and is_wrapped_epoch(cells[0]):
        return Inference(TimeForm("wrapped"))
    numbers = sorted(abs(number) for cell in cells if (number := parse_number(cell)) is not None)
    dates = [cell for cell in cells if is_date(cell)]
    digits_only = sum(cell.isdigit() for cell in dates)
    numeric = bool(numbers) and len(numbers) > len(dates) - digits_only
    is_small = numeric and not dates and numbers[-1] <= _MILLISECONDS_IN_A_DAY
    if stated and (stated.pattern or stated.lacks):
        form = stated
    elif calendar is False and (numeric or not dates):
        return Inference(TimeForm(), dateless=is_small)
    elif stated and stated.unit != "date":
        return Inference(stated, dateless=is_small)
    elif numeric and digits_only <= 0.9 * len(numbers):
        return replace(_numeric_form(numbers, calendar), dateless=is_small)
    else:
        lacks = {lack_of(cell) for cell in cells} - ({""} if dateless and not dates else {"", "day"})
        form = replace(stated or TimeForm("date", timezone=zone), lacks=max(lacks, default=""))

    found = Inference(form, dateless=_lacks_days(cells, stated))
    if form.lacks:
        is_assumed = form.near is None
        form = anchor(form, cells)
        found = found.assuming(form, anchor_note(form)) if is_assumed else replace(found, form=form)
    if zone is None and cells:
        parsed = replace(form, day_first=True).dates(buffers.encode(cells))
        if (parsed.valid & ~parsed.zoned).any() or not parsed.valid.any():
            found = found.assuming(form, "Times without a zone are taken as UTC; --timezone changes that.")
    numbered = [] if form.pattern else [cell for cell in dates if "first" in fields_of(cell)]
    return _with_order(found, numbered, day_first, twelve_hour) if numbered else found


def _lacks_days(cells: Sequence[str], stated: TimeForm | None) -> bool:
    if stated and stated.lacks:
        return False
    if stated and stated.pattern:
        return not re.search("%-?[YyFmbBdj]", stated.pattern)
    return 2 * sum(bool(_TIME_OF_DAY.match(cell)) for cell in cells) > len(cells)


def _numeric_form(numbers: Sequence[float], calendar: bool | None) -> Inference:
    typical = numbers[len(numbers) // 2]
    if unit := windows_unit(typical):
        note = f"Times are {WINDOWS_TICKS[unit][0]}; --time-format ns takes them as nanoseconds since 1970."
        return Inference(TimeForm(unit), (note,))
    if unit := epoch_unit(typical):
        return Inference(TimeForm(unit), (f"Times are {UNIT_NAMES[unit]} since 1970.",))
    like_days = numbers[0] > _SPREADSHEET_DAYS[0] and numbers[-1] < _SPREADSHEET_DAYS[1]
    if calendar is None:
        advice = "if they count from 1970, give their unit with --time-format"
        if like_days:
            advice = "if they are a spreadsheet's dates, give --time-format spreadsheet"
        return Inference(TimeForm(), (f"Times are plain ticks; {advice}.",))
    if like_days:
        raise MaybeSpreadsheet(
            f"times like {typical} may be seconds or a spreadsheet's day numbers: say which with"
            " --time-format s or --time-format spreadsheet (time_format=), or give the window as a plain number"
        )
    unit = next((unit for unit, scale in PER_SECOND.items() if typical / scale < 1e11), "ns")
    advice = "If they are ticks, give --window as a plain number; --time-format sets another unit."
    return Inference(TimeForm(unit), (f"Times like {typical} are taken as {UNIT_NAMES[unit]} since 1970. {advice}",))


def _with_order(found: Inference, dates: list[str], day_first: bool | None, twelve_hour: bool) -> Inference:
    """Settle what can be about dates whose day and month are both numbers."""
    if twelve_hour and all(map(_has_twelve_hours, dates)):
        note = (
            "These files have a 12-hour clock with no AM or PM, so 1:00 to 7:59 are taken as afternoon;"
            " a --time-format pattern reads them as written."
        )
        found = replace(found, form=replace(found.form, afternoon=True), warnings=(note,))
    if found.form.day_first is not None:
        return found
    found = _assuming_year_is_last(found, dates)
    form, proof = date_order(found.form, buffers.encode(dates))
    if proof and form.day_first is not None:
        return found.assuming(form, order_note(form, proof))
    if day_first or "." in dates[0][:3]:
        note = "Dates are day/month/year, as is usual in this form; --time-format month-first changes that."
        return found.assuming(replace(form, day_first=True), note)
    return replace(found, order_open=True)


def _assuming_year_is_last(found: Inference, dates: list[str]) -> Inference:
    """`24/03/25` is taken to end with its year, unless that number changes more often than the other two."""
    days = [match for cell in dates if (match := _SHORT_DATE.match(cell))]
    if not days:
        return found
    example, mark = days[0].string, days[0]["mark"]
    time = " %H:%M:%S"[: 3 * example.count(":") + 3] if ":" in example else ""
    year_first = f"'%y{mark}%m{mark}%d{time}'"
    if len({day["last"] for day in days}) > len({day["rest"] for day in days}):
        raise InputError(
            f"dates like {shown(example)} may start or end with their year: say which with --time-format"
            f" (time_format=), as in {year_first}"
        )
    note = f"Dates like {shown(example)} end with their year; --time-format {year_first} reads it as the first number."
    return found.assuming(found.form, note)


def _has_twelve_hours(cell: str) -> bool:
    hour = cell.partition(":")[0].rpartition(" ")[2]
    return "half" not in fields_of(cell) and hour.isdecimal() and 1 <= int(hour) <= 12


def order_note(form: TimeForm, proof: str) -> str:
    return f"Dates are {'day/month' if form.day_first else 'month/day'}/year, as {shown(proof)} shows."


def order_unknown(example: str) -> str:
    return (
        f"dates like {shown(example)} could be day/month or month/day, and none settles it: say which with"
        " --time-format day-first or --time-format month-first (time_format=)"
    )
