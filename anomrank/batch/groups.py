"""`by=`: many graphs in one log, each scored on its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from anomrank._core.tally import Tally
from anomrank.base.edges import ReadSummary
from anomrank.batch.assembly import score_tally
from anomrank.batch.group_windows import check_group_count, group_bounds, groups_of, pack, windows_of
from anomrank.batch.summing import Summing
from anomrank.errors import InputError
from anomrank.pipeline.settings import Settings
from anomrank.read.ahead import ahead
from anomrank.read.values.columns import shown
from anomrank.result import Result
from anomrank.scoring.book import Book
from anomrank.scoring.edge_scores import EdgeSink
from anomrank.windows.grid import Grid, check_span
from anomrank.windows.sums import Cutter, Sums

MAX_ROWS = 50_000_000  # windows of all groups together

# Several groups are scored at once. Smaller ones would only wait for each other's GIL. A larger one keeps several
# threads busy by itself, and Ctrl-C would have to wait for it.
_FEWEST_ROWS_FOR_THREADS, _MOST_ROWS_FOR_THREADS = 1 << 12, 1 << 21

_NUMERAL = re.compile(r"0|-?[1-9][0-9]{0,19}")


class Extent(NamedTuple):
    """A group's first and last window, and how many summed rows it has."""

    first: int
    last: int
    rows: int


class Roster:
    """The groups that were seen, by key."""

    def __init__(self) -> None:
        self.extents: dict[str, Extent] = {}
        self.integers = True  # every key came from a column of integers

    def merge(self, other: Roster) -> None:
        self.integers &= other.integers
        for key, new in other.extents.items():
            if old := self.extents.get(key):
                new = Extent(min(old.first, new.first), max(old.last, new.last), old.rows + new.rows)
            self.extents[key] = new
        check_group_count(len(self.extents))

    def in_order(self) -> list[str]:
        return sorted(self.extents, key=_rank)

    def typing_keys(self, edge_sink: EdgeSink | None) -> EdgeSink | None:
        """A sink that gives `edge_sink` each key as the result will have it."""
        if edge_sink is None or not self.integers:
            return edge_sink
        return lambda rows: edge_sink(rows._replace(group=int(str(rows.group))))

    def check_size(self, grid: Grid) -> None:
        extents = self.extents.values()
        check_span(min(extent.first for extent in extents), max(extent.last for extent in extents), grid)
        rows = sum(extent.last + 1 - extent.first for extent in extents)
        if rows > MAX_ROWS:
            raise InputError(
                f"the {len(extents):,} groups have {rows:,} windows of {grid.label} between them; the limit is"
                f" {MAX_ROWS:,}. Give a wider --window (window=), or a --by (by=) column with fewer values"
            )


def _rank(key: str) -> tuple[int, int, str]:
    """Whole numbers by value, then other keys by code point."""
    return (0, int(key), "") if _NUMERAL.fullmatch(key) else (1, 0, key)


class GroupSums(NamedTuple):
    """Sums by group window. The groups are numbered in the order of `keys`."""

    keys: list[str]
    sums: Sums

    def only(self, keys: Sequence[str]) -> Sums:
        """The sums of those of `keys` that are here, with the groups numbered in that order."""
        wanted = {key: number for number, key in enumerate(keys)}
        group_windows = self.sums["windows"]
        numbers = np.array([wanted.get(key, -1) for key in self.keys], np.int64)[groups_of(group_windows)]
        places = np.flatnonzero(numbers >= 0)
        return Cutter(self.sums).take(places, pack(numbers[places], group_windows[places]))


def detect_groups(
    summing: Summing, grid: Grid, settings: Settings, summary: ReadSummary, edge_sink: EdgeSink | None
) -> Result:
    tally, roster = sum_groups(summing, grid)
    roster.check_size(grid)
    firsts = {key: extent.first for key, extent in roster.extents.items()}
    return join_groups(score_groups(tally, firsts, grid, settings, roster.typing_keys(edge_sink)), roster, summary)


def sum_groups(summing: Summing, grid: Grid) -> tuple[Tally, Roster]:
    """The sums by group window, and the groups in the order of their numbers."""
    tally = summing.sum(grid)
    roster = Roster()
    roster.integers = summing.groups.integers
    if summing.span is not None:
        keys = summing.groups.keys()
        group_windows, _ = tally.windows()
        starts = group_bounds(group_windows, len(keys))[:-1]
        windows = windows_of(group_windows, summing.span[0])
        firsts = np.minimum.reduceat(windows, starts)
        lasts = np.maximum.reduceat(windows, starts)
        rows = np.add.reduceat(tally.sizes(group_windows), starts)
        extents = map(Extent, firsts.tolist(), lasts.tolist(), rows.tolist())
        roster.extents = dict(zip(keys, extents, strict=True))
    return tally, roster


def score_groups(
    whole: Tally, firsts: Mapping[str, int], grid: Grid, settings: Settings, edge_sink: EdgeSink | None
) -> Iterator[tuple[str, Result]]:
    """Each group's result, in the order of the keys. Its summary has nothing but its warnings. The tally is emptied.

    `firsts` has the key and the first window of each group, in the order of their numbers.
    """
    group_windows, _ = whole.windows()
    bounds = group_bounds(group_windows, len(firsts)).tolist()
    numbers = {key: number for number, key in enumerate(firsts)}
    rows = np.add.reduceat(whole.sizes(group_windows), bounds[:-1])

    def split_off(key: str) -> tuple[str, Tally]:
        """A tally of its own, since the engine keeps a table as long as the tally's list of names."""
        own = group_windows[bounds[numbers[key]] : bounds[numbers[key] + 1]]
        return key, whole.split_off(own, windows_of(own, firsts[key]))

    def score(key: str, tally: Tally) -> tuple[str, Result]:
        own_sink = edge_sink and _of_group(edge_sink, key)
        try:
            return key, score_tally(tally, grid, settings, ReadSummary(), edge_sink=own_sink)
        except InputError as error:
            raise InputError(f"in the group {shown(key)}, {error}") from None

    tallies = map(split_off, sorted(firsts, key=_rank))
    is_worth_threads = rows.mean() >= _FEWEST_ROWS_FOR_THREADS and rows.max() <= _MOST_ROWS_FOR_THREADS
    if is_worth_threads and edge_sink is None:  # a sink takes its rows in order
        return ahead(score, tallies)
    return starmap(score, tallies)


def _of_group(edge_sink: EdgeSink, key: str) -> EdgeSink:
    return lambda rows: edge_sink(rows._replace(group=key))


def join_groups(scored: Iterable[tuple[str, Result]], roster: Roster, summary: ReadSummary) -> Result:
    """One result with the rows of all groups, in the order of their keys."""
    found, keys = dict(scored), roster.in_order()
    results = [replace(found[key], summary=_share_of(summary, found[key])) for key in keys]
    summary.warnings += _group_warnings({key: found[key] for key in keys})
    names = np.array([int(key) for key in keys], np.int64) if roster.integers else np.array(keys, object)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(result, name) for result in results])
        for name in ("start", "edges", "score", "score_s", "score_w", "alert", "routine")
    }
    book = Book.joined([result.explainer for result in results], arrays["edges"])
    sample = results[0]
    return Result(
        group=np.repeat(names, [len(result) for result in results]),
        groups=dict(zip(names.tolist(), results, strict=True)),
        channels={name: np.concatenate([result.channels[name] for result in results]) for name in sample.channels},
        method=sample.method,
        window=sample.window,
        summary=summary,
        warmup=sum(result.warmup for result in results),
        explainer=book,
        leaders=book.leaders,
        **arrays,
    )


def _share_of(summary: ReadSummary, result: Result) -> ReadSummary:
    """The summary of one group. A row that was not scored belongs to none."""
    records = int(result.edges.sum())
    warnings = [*summary.warnings, *result.summary.warnings]
    return replace(
        summary,
        records=records,
        scored=records,
        skipped=0,
        passed_over=0,
        out_of_range=0,
        ignored=0,
        bad_rows=[],
        warnings=warnings,
    )


def _group_warnings(results: dict[str, Result]) -> list[str]:
    """At most two warnings, however many groups have one."""
    warnings = []
    short = dict.fromkeys(key for key, result in results.items() if result.warmup >= len(result))
    if short:
        warnings.append(
            f"Too short to judge: {len(short):,} of {len(results):,} groups, such as {shown(next(iter(short)))}. All"
            " their windows fall in the warm-up, so they are scored but none can raise an alert. Give a narrower"
            " --window, a shorter --warmup or more data."
        )
    # A short group's last warning says just that.
    others = [key for key, result in results.items() if len(result.summary.warnings) > (key in short)]
    if others:
        more = f" {len(others):,} groups have such a warning." if others[1:] else ""
        warnings.append(f"In the group {shown(others[0])}: {results[others[0]].summary.warnings[0]}{more}")
    return warnings
