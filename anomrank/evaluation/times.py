"""Which of a result's windows hold the times that a user writes down."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.values.durations import parse_window
from anomrank.windows.grid import Grid

if TYPE_CHECKING:
    from anomrank.result import Result

# A few dates cannot show whether the day or the month comes first, so only year-first ones are read.
_YEAR_FIRST_OR_NUMBER = re.compile(r"\d{4}|\d+(\.\d*)?$")
_CELLS_TO_INFER_FROM = 1_000


def grid_of(result: Result) -> Grid:
    """The grid on which the result's first window is number 0."""
    width, calendar = parse_window(result.window)
    first = result.start[:1].astype("M8[us]").view(np.int64) if calendar else result.start
    return Grid(width, first[0].item(), calendar)


def read_times(cells: Sequence[str], grid: Grid, timezone: str | None, place: Callable[[int], str]) -> NDArray[Any]:
    """The times in the grid's unit. `place` says where the cell with a given index was written."""
    from anomrank.read.values.buffers import Column, encode
    from anomrank.read.values.columns import shown
    from anomrank.read.values.times import TimeForm, check_time_options, infer_form

    def complaint(index: int) -> InputError:
        wanted = "a number in the unit of the log's time column"
        if grid.calendar:
            wanted = "every time year first, like 2024-01-31 09:00, or every time in seconds since 1970"
        return InputError(f"{place(index)}: cannot read {shown(cells[index])} as a time: write {wanted}.")

    form = TimeForm()
    if grid.calendar:
        for index, cell in enumerate(cells):
            if not _YEAR_FIRST_OR_NUMBER.match(cell):
                raise complaint(index)
        options = ReadOptions(timezone=timezone)
        check_time_options(options)
        form, _ = infer_form(cells[:_CELLS_TO_INFER_FROM], options, calendar=True)
    times, bad = form.read(Column(encode(cells)))
    if bad is not None and bad.any():
        raise complaint(int(bad.argmax()))
    return times
