"""Which of a result's windows hold the times that a user writes down."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError
from anomrank.read.values import written
from anomrank.read.values.columns import shown
from anomrank.read.values.durations import DAY, parse_window
from anomrank.read.values.zones import find_zone, to_wall
from anomrank.windows.grid import Grid

if TYPE_CHECKING:
    from anomrank.result import Result


def grid_of(result: Result) -> Grid:
    """The grid on which the result's first window is number 0."""
    width, calendar = parse_window(result.window)
    first = result.start[:1].astype("M8[us]").view(np.int64) if calendar else result.start
    day_zone = result.summary.day_zone
    if day_zone:
        first = to_wall(first, day_zone) // DAY * DAY
    return Grid(width, first[0].item(), calendar, day_zone)


def read_times(cells: Sequence[str], grid: Grid, timezone: str | None, place: Callable[[int], str]) -> NDArray[Any]:
    """The times in the grid's unit. `place` says where the cell with a given index was written."""
    if timezone is not None:
        find_zone(str(timezone))
    times, bad = written.read_times(cells, grid.calendar, None if timezone is None else str(timezone))
    if bad.any():
        index = int(bad.argmax())
        wanted = "a number in the unit of the log's time column"
        if grid.calendar:
            wanted = "it year first, like 2024-01-31 09:00, or in seconds since 1970"
        raise InputError(f"{place(index)}: cannot read {shown(cells[index])} as a time: write {wanted}.")
    return times
