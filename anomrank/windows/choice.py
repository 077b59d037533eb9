"""The windows of a whole log, chosen with its times in view, and what is done about stray times."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import InputError, OptionError
from anomrank.read.source import Source
from anomrank.read.values.durations import DAY, parse_window
from anomrank.windows.bulk import LONG_PAUSE
from anomrank.windows.grid import MAX_WINDOWS, Grid, TooManyWindows, counts_from, grid_from
from anomrank.windows.strays import StrayRow, Strays, find_strays
from anomrank.windows.survey import MOST_WINDOWS, Survey

_FAR_WINDOWS = 100  # the least gap that sets strays apart
_TEN_YEARS = 3653 * DAY


class Windowing:
    """`survey` and `find_rows` each make a pass over the source. A caller that has a better way to do so gives it."""

    def __init__(
        self,
        source: Source,
        survey: Callable[[], Survey] | None = None,
        find_rows: Callable[[Strays], Iterable[StrayRow]] | None = None,
    ) -> None:
        self._source = source
        self._survey = survey or partial(_survey_of, source)
        self._find_rows = find_rows or partial(_rows_in, source)

    @contextmanager
    def cutting(self, window: object, origin: object) -> Iterator[Grid]:
        """The grid that the options ask for. If the records then need too many of its windows, strays are named."""
        grid = self.make_grid(window, origin)
        try:
            yield grid
        except TooManyWindows:
            strays = self._strays_in(self._survey(), _FAR_WINDOWS * grid.width)
            if strays is None or strays.bulk_span > MAX_WINDOWS * grid.width:
                raise
            raise InputError(
                f"{self._describe(strays)} The gap would take over {MAX_WINDOWS:,} windows of"
                f" {grid.label}, which is the limit: leave such records out with {strays.flags(self._source.options)}"
            ) from None

    def make_grid(self, window: object, origin: object = None) -> Grid:
        """No window, or `origin="start"`, costs a survey."""
        source = self._source
        if window is None and source.span is not None:
            window = 1
        if window is None and counts_from(origin, "midnight"):
            window = "1d"
        width = DAY if window is None else self._checked_width(window)
        grid = grid_from(width, source.calendar, origin, source.options.timezone)  # a wrong origin costs no pass
        source.summary.day_zone = grid.day_zone
        if window is not None and not counts_from(origin, "start"):
            return grid
        times = self._survey()
        if window is None:
            times = self._without_far_strays(times)
            grid = replace(grid, width=times.round_width(source.calendar))
            source.summary.assumptions.append(
                f"Windows are {grid.label} wide, chosen from the span and density of the records; --window sets"
                " another."
            )
        if counts_from(origin, "start"):
            first = times.first if source.span is None else source.span[0]
            grid = replace(grid, origin=int(first) if first == int(first) and abs(first) < 2**63 else first)
        return grid

    def warn_of_strays(self, start: NDArray[Any], records: NDArray[np.int64], grid: Grid) -> None:
        """Given the start and the size of each window that was scored, in any order and perhaps more than once."""
        if self._source.span is not None:
            return
        filled = np.flatnonzero(records)
        starts, which = np.unique((start.view(np.int64) if grid.calendar else start)[filled], return_inverse=True)
        counts = np.bincount(which, records[filled])
        few_gap = _FAR_WINDOWS * grid.width
        many_gap = max(few_gap, LONG_PAUSE if grid.calendar else 0)
        half_gap = _TEN_YEARS if grid.calendar else np.inf
        strays = find_strays(
            starts, counts, grid.width, grid.calendar, few_gap=few_gap, many_gap=many_gap, half_gap=half_gap
        )
        if strays:
            self._source.summary.warnings.append(
                f"{self._describe(strays)} The gap is scored as empty windows;"
                f" {strays.flags(self._source.options)} leaves such records out."
            )

    def _describe(self, strays: Strays) -> str:
        return strays.describe(self._find_rows(strays), self._source.summary)

    def _checked_width(self, window: object) -> int | float:
        width, is_duration = parse_window(window)
        if self._source.calendar and not is_duration:
            raise OptionError(
                f"the times are dates, so the window needs a unit: {width}s, {width}m, {width}h or {width}d"
            )
        if is_duration and not self._source.calendar:
            raise OptionError(f"the times are plain numbers, so the window must be one too, not {window!r}")
        return width

    def _without_far_strays(self, times: Survey) -> Survey:
        """Leave out strays that would bury the bulk in empty windows of the width that suits it."""
        source = self._source
        strays = self._strays_in(times, times.long_pause(source.calendar))
        if strays is None:
            return times
        gap = strays.whole_span - strays.bulk_span
        if gap <= MOST_WINDOWS * times.round_width(source.calendar) and not (source.calendar and gap > _TEN_YEARS):
            return times
        source.summary.warnings.append(
            f"{self._describe(strays)} Such records are left out, as"
            f" {strays.flags(source.options)} would do. To score them, give a --window that is wide enough."
        )
        source.narrow(**strays.bounds(source.options))
        return self._survey()

    def _strays_in(self, times: Survey, gap: float) -> Strays | None:
        starts, counts = times.histogram()
        typical_size = np.sort(np.abs(starts))[len(starts) // 2]  # np.median would import numpy.ma, which is slow
        width = max(times.bin_width, times.step or 0, float(np.spacing(typical_size)))
        return find_strays(starts, counts, width, self._source.calendar, few_gap=gap, many_gap=gap)


def _survey_of(source: Source) -> Survey:
    times = Survey()
    for batch in source.batches():
        times.add(batch.time, batch.copies)
    return times


def _rows_in(source: Source, strays: Strays) -> Iterator[StrayRow]:
    for part in source.parts:
        yield from strays.rows_in(part, source.options.skip_bad_rows)
