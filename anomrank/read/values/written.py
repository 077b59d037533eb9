"""Times that a user writes down, in an option or a file of labels, read as a log's own times are."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.durations import plain_number
from anomrank.read.values.times import TimeForm, is_date, stated_form


def read_times(
    cells: Sequence[str], calendar: bool, timezone: str | None = None, time_format: str | None = None
) -> tuple[NDArray[Any], Mask]:
    """The times in the unit of the batches, and which cells are none.

    A few cells prove nothing about each other, so each stands alone: it is a date that reads only one way, a number
    whose size shows its unit, or written in the log's `time_format`.
    """
    column = Column(buffers.encode(cells))
    if not calendar:
        ticks, bad = TimeForm().read(column)
        return ticks, np.zeros(len(cells), bool) if bad is None else bad
    forms = [TimeForm("date", timezone=timezone), TimeForm("epoch")]
    if stated := stated_form(time_format, timezone):
        forms.insert(0, stated)
    times = np.zeros(len(cells), np.int64)
    unread = np.ones(len(cells), bool)
    is_number = np.array([plain_number(cell) is not None and not is_date(cell) for cell in cells], bool)
    for form in forms:
        found, bad = form.read(column)
        read = unread.copy() if bad is None else unread & ~bad
        if not form.pattern:
            read &= ~is_number if form.unit == "date" else is_number
        times[read] = found[read]
        unread &= ~read
    return times, unread


def read_time(
    value: object, calendar: bool, timezone: str | None = None, time_format: str | None = None
) -> int | float | None:
    """One time, given as text, a number or a datetime; None if it is no time."""
    number = plain_number(value)
    if number is None and not isinstance(value, str | date | np.datetime64):
        return None
    times, bad = read_times([str(value if number is None else number)], calendar, timezone, time_format)
    time: int | float = times[0].item()
    return None if bad[0] or abs(time) >= 2**63 else time


def example_time(calendar: bool) -> str:
    """What `read_time` takes, for error messages."""
    return "a time like 2024-01-31T09:00" if calendar else "a number in the time column's unit"
