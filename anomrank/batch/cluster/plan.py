"""The coordinating process: it settles how to read, says what to sum and cut, and takes the outcome in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions
from anomrank.batch.assembly import Census, score_stream
from anomrank.batch.backlog import MEMORY_BYTES
from anomrank.batch.cluster import tasks
from anomrank.batch.cluster.connection import Workers, check_scheduler, connect
from anomrank.batch.cluster.shares import DaskFrame, shares_of
from anomrank.batch.groups import Extent, Roster, join_groups
from anomrank.pipeline.settings import Settings, make_settings
from anomrank.read.source import Progress, Source, open_source
from anomrank.read.values.durations import parse_window
from anomrank.result import Result
from anomrank.scoring.edge_scores import EdgeSink
from anomrank.windows.choice import Windowing
from anomrank.windows.grid import Grid, check_span
from anomrank.windows.strays import StrayRow, Strays
from anomrank.windows.sums import join
from anomrank.windows.survey import Survey

STRETCH_ROWS = 1 << 20  # summed rows that are fetched at once, unless one window has more
SURVEYED_BYTES = 1 << 31  # of records that all workers together keep while the windows are chosen

_STRETCHES_AHEAD = 2
_REPORTS_AT_ONCE = 16
_LEAST_BUNDLES = 16  # so that a small input keeps several workers busy too
_ROWS_PER_GROUP = 5_000  # a group costs about as much to set up as this many rows to score
_ROWS_PER_WINDOW = 100  # and each of its windows that holds records as much as this many


def detect_on_dask(
    data: Any,
    window: Any,
    read: ReadOptions,
    origin: Any,
    scheduler: Any,
    progress: Progress | None,
    scoring: dict[str, Any],
    edge_sink: EdgeSink | None,
) -> tuple[Result, ReadOptions]:
    """The result, and the options that give its records again."""
    check_scheduler(scheduler)
    with connect(scheduler) as workers:
        if hasattr(type(data), "__dask_graph__"):
            data = DaskFrame(data, read, None if window is None else parse_window(window)[1], workers)
        with open_source(data, read, window) as source:
            source.fold_repeats()
            reading = _Reading(source, workers, progress)
            windowing = Windowing(source, reading.survey, reading.find_rows)
            score = _score_stream if read.by is None else _score_groups
            with windowing.cutting(window, origin) as grid:
                result = score(reading, grid, make_settings(grid, **scoring), edge_sink)
            windowing.warn_of_strays(result.start, result.edges, grid)
            return result, source.options


class _Reading:
    """Passes over a source, made by the workers."""

    def __init__(self, source: Source, workers: Workers, progress: Progress | None) -> None:
        self.source, self.workers, self._progress = source, workers, progress
        self._shares = shares_of(source)

    def survey(self) -> Survey:
        """A share whose records the workers keep is not read again."""
        whole = Survey()
        self._shares = shares_of(self.source)
        # Dask can move a share's records to disk only once their task has ended.
        memory = min(SURVEYED_BYTES // len(self._shares), MEMORY_BYTES)
        kept, findings = self._start(tasks.survey_times, memory=memory)
        for share, (survey, has_records) in enumerate(findings):
            whole.merge(survey)
            if has_records:
                self._shares[share] = kept[share]
        return whole

    def find_rows(self, strays: Strays) -> Iterator[StrayRow]:
        shares = shares_of(self.source)
        skip = self.source.options.skip_bad_rows
        for start in range(0, len(shares), _REPORTS_AT_ONCE):
            some = shares[start : start + _REPORTS_AT_ONCE]
            searches = [self.workers.task(strays.rows_in, share, skip_bad_rows=skip) for share in some]
            for rows in self.workers.fetch(searches):
                yield from rows

    def sum(self, function: Callable[..., tasks.Kept], grid: Grid) -> tuple[list[Any], Iterator[Any]]:
        """Each share's sums, left with the workers, and what was found in each."""
        started = self._start(function, grid=grid)
        self._shares = []  # so that the workers may let the surveyed records go
        return started

    def _start(self, function: Callable[..., tasks.Kept], **fixed: Any) -> tuple[list[Any], Iterator[Any]]:
        rules = tasks.RowRules(self.source.options.skip_bad_rows, self.source.summary.timezone)
        kept = [self.workers.task(function, share, rules=rules, **fixed) for share in self._shares]
        started = self.workers.start([*kept, *(self.workers.task(tasks.report_of, share) for share in kept)])
        return started[: len(kept)], self._findings(started[len(kept) :])

    def _findings(self, reports: list[Any]) -> Iterator[Any]:
        """What each share's report found, in order. On the way the source's summary is filled in."""
        source, summary = self.source, self.source.summary
        summary.restart()
        done = np.cumsum([part.size for part in source.parts]).tolist()
        for start in range(0, len(reports), _REPORTS_AT_ONCE):
            for report in self.workers.fetch(reports[start : start + _REPORTS_AT_ONCE]):
                summary.add(report.summary)
                yield report.found
            if self._progress and done[-1]:
                self._progress(done[min(start + _REPORTS_AT_ONCE, len(done)) - 1], done[-1])
        source.check_pass()


def _score_stream(reading: _Reading, grid: Grid, settings: Settings, edge_sink: EdgeSink | None) -> Result:
    sums, findings = reading.sum(tasks.sum_stream, grid)
    census, spans = np.empty((3, 0), np.int64), {}
    for share, found in enumerate(findings):
        if found.size:
            spans[share] = (int(found[0, 0]), int(found[0, -1]))
            census = _add_by_window(census, found)
            check_span(census[0, 0], census[0, -1], grid)
    windows, records, rows = census
    stretches = [(int(windows[begin]), int(windows[end - 1])) for begin, end in _runs(rows, STRETCH_ROWS)]
    fetched = _fetch_ahead(reading.workers, _stretch_tasks(reading.workers, sums, spans, stretches))
    tallies = (join([stretch]) for stretch in fetched)
    return score_stream(tallies, Census(windows, records), grid, settings, reading.source.summary, edge_sink=edge_sink)


def _add_by_window(census: NDArray[np.int64], more: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each has sorted windows in its first row, and counts in the others."""
    both = np.concatenate([census, more], axis=1)
    both = both[:, both[0].argsort(kind="stable")]
    starts = np.flatnonzero(np.diff(both[0], prepend=both[0, 0] - 1))
    return np.vstack([both[0, starts], np.add.reduceat(both[1:], starts, axis=1)])


def _runs(sizes: NDArray[np.int64], most: int) -> list[tuple[int, int]]:
    """Consecutive items in runs whose sizes add up to no more than `most`. A larger item is a run of its own."""
    before, bounds = np.concatenate([[0], np.cumsum(sizes)]), [0]
    while (begin := bounds[-1]) < len(sizes):
        bounds.append(max(int(before.searchsorted(before[begin] + most, "right")) - 1, begin + 1))
    return list(pairwise(bounds))


def _stretch_tasks(
    workers: Workers, sums: list[Any], spans: dict[int, tuple[int, int]], stretches: Sequence[tuple[int, int]]
) -> Iterator[Any]:
    """A task for the sums of each stretch, given the first and last window of those and of each share."""
    for first, last in stretches:
        shares = [share for share, span in spans.items() if span[0] <= last]
        pieces = [workers.task(tasks.cut_stretch, sums[share], first=first, last=last) for share in shares]
        for share in shares:
            if spans[share][1] <= last:  # no later stretch needs it, so the workers may let it go
                del spans[share]
                sums[share] = None
        yield workers.task(tasks.join_stretch, *pieces) if pieces[1:] else pieces[0]


def _fetch_ahead(workers: Workers, waiting: Iterator[Any]) -> Iterator[Any]:
    """The values of the tasks in order, while the workers make the next few."""
    started: deque[Any] = deque()
    for task in waiting:
        started += workers.start([task])
        if len(started) > _STRETCHES_AHEAD:
            yield from workers.fetch([started.popleft()])
    while started:
        yield from workers.fetch([started.popleft()])


def _cost_of(group: Extent) -> int:
    """What scoring a group takes, counted in rows."""
    most_windows = min(group.last + 1 - group.first, group.rows)
    return _ROWS_PER_GROUP + _ROWS_PER_WINDOW * most_windows + group.rows


def _score_groups(reading: _Reading, grid: Grid, settings: Settings, edge_sink: EdgeSink | None) -> Result:
    workers, roster = reading.workers, Roster()
    sums, findings = reading.sum(tasks.sum_by_group, grid)
    for found in findings:
        roster.merge(found)
    roster.check_size(grid)
    keys = roster.in_order()
    costs = np.array([_cost_of(roster.extents[key]) for key in keys])
    fixed: dict[str, Any] = {"grid": grid, "settings": settings, "edge_scores": edge_sink is not None}
    bundles = []
    for begin, end in _runs(costs, min(4 * STRETCH_ROWS, int(costs.sum()) // _LEAST_BUNDLES)):
        bundle = keys[begin:end]
        pieces = [workers.task(tasks.cut_groups, summed, keys=bundle) for summed in sums]
        firsts = {key: roster.extents[key].first for key in bundle}
        bundles.append(workers.task(tasks.score_bundle, *pieces, firsts=firsts, **fixed))
    scored = []
    edge_sink = roster.typing_keys(edge_sink)
    for task in workers.start(bundles):
        ((results, edge_rows),) = workers.fetch([task])
        scored += results
        if edge_sink:
            for rows in edge_rows:
                edge_sink(rows)
    return join_groups(scored, roster, reading.source.summary)
