"""Which year, or which day, a log starts in when its times do not say."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from anomrank.read.values import buffers
from anomrank.read.values.durations import DAY, SECOND
from anomrank.read.values.partial import moved, year_of
from anomrank.read.values.times import TimeForm

_YEAR = 31_556_952 * SECOND
_FIRST_BELIEVED = 4e8  # seconds since 1970; archives and images may date every file 1970 or 1980
_YEARS_TRIED = 8  # one of which is a leap year
_NEIGHBOURS = 45 * DAY  # files that start this close are from one run of a log


def anchor(form: TimeForm, cells: Sequence[str]) -> TimeForm:
    """The form with `near` at the first of these times: in the stated year or day, or else the latest that is past."""
    text = buffers.encode(cells)
    if form.near is not None:
        dates = form.dates(text)
        first = int(dates.micros[dates.valid][0]) if dates.valid.any() else form.near
        return replace(form, near=first)
    now = int(time.time() * SECOND)
    best = replace(form, near=now)
    most_read = 0
    for back in range(_YEARS_TRIED):  # further back only for the sake of a 29 February
        dates = replace(form, near=moved(now, form.lacks, -back)).dates(text)
        times = dates.micros[dates.valid]
        if len(times) > most_read and times[0] <= _latest(now, form):
            best = replace(form, near=int(times[0]))
            most_read = len(times)
    return best


def by_last_write(form: TimeForm, modified: float | None, previous: TimeForm | None) -> TimeForm:
    """Move an anchor to the latest year or day before its file was `modified`, in seconds since 1970.

    Copies have lost their own times, so a file that can start close to the `previous` file's start is put there.
    """
    assert form.near is not None
    if previous and previous.lacks == form.lacks == "year" and previous.near is not None:
        near = moved(form.near, "year", round((previous.near - form.near) / _YEAR))
        if abs(near - previous.near) < _NEIGHBOURS:
            return replace(form, near=near)
    if modified is None or modified < _FIRST_BELIEVED:
        return form
    period = _YEAR if form.lacks == "year" else DAY
    steps = min((_latest(int(modified * SECOND), form) - form.near) // period, 0)
    return replace(form, near=moved(form.near, form.lacks, steps))


def _latest(written: int, form: TimeForm) -> int:
    """The latest that a record written by then can be dated. Its zone may be ahead of the one that is assumed."""
    return written + (DAY if form.lacks == "year" else 0)


def anchor_note(form: TimeForm) -> str:
    if form.lacks == "year":
        year = year_of(form.near_on_the_wall)
        return (
            f"The dates have no year, so the first is put in {year} and the year turns at New Year;"
            f" --time-format year={year - 1} would set another."
        )
    day = np.datetime64(form.near_on_the_wall, "us").astype("M8[D]")
    return (
        f"The times have no date, so the first is put on {day} and the day turns at midnight;"
        f" --time-format day={day - np.timedelta64(1, 'D')} would set another."
    )
