"""`by=`: many graphs in one log, each scored on its own.

All groups are summed in one tally, so that reading costs the same however many there are. The tally's "window" is then
a group window: the group's number in the high bits, and the low bits of the window's. No stream spans enough windows
for two to share those.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tally import Tally
from anomrank.base.edges import EdgeBatch, ReadSummary
from anomrank.base.ids import Ids, Text
from anomrank.batch.assembly import score_tally
from anomrank.errors import InputError
from anomrank.pipeline.settings import Settings
from anomrank.read.source import Source
from anomrank.read.values import buffers
from anomrank.read.values.columns import shown
from anomrank.result import Result
from anomrank.scoring.book import Book
from anomrank.windows.grid import Grid, check_span
from anomrank.windows.sums import Cutter, Sums, join

MAX_ROWS = 50_000_000  # windows of all groups together
MAX_GROUPS = 50_000  # each holds some tens of kilobytes, however few its records

_WINDOW_BITS = 32
_WINDOW_MASK = (1 << _WINDOW_BITS) - 1
_NUMERAL = re.compile(r"0|-?[1-9][0-9]{0,19}")


class Extent(NamedTuple):
    """A group's first and last window, and how many summed rows it has."""

    first: int
    last: int
    rows: int


class Roster:
    """The groups that were seen. Keys are held as text, so that 7 in a Parquet file and in a CSV file are one group."""

    def __init__(self) -> None:
        self.extents: dict[str, Extent] = {}
        self.integers = True  # every key came from a column of integers

    def merge(self, other: Roster) -> None:
        self.integers &= other.integers
        for key, new in other.extents.items():
            if old := self.extents.get(key):
                new = Extent(min(old.first, new.first), max(old.last, new.last), old.rows + new.rows)
            self.extents[key] = new
        _check_count(len(self.extents))

    def in_order(self) -> list[str]:
        """Whole numbers by value, then other keys by code point."""
        return sorted(self.extents, key=lambda key: (0, int(key), "") if _NUMERAL.fullmatch(key) else (1, 0, key))

    def check_size(self, grid: Grid) -> None:
        extents = self.extents.values()
        check_span(min(extent.first for extent in extents), max(extent.last for extent in extents), grid)
        rows = sum(extent.last + 1 - extent.first for extent in extents)
        if rows > MAX_ROWS:
            raise InputError(
                f"the {len(extents):,} groups have {rows:,} windows of {grid.label} between them; the limit is"
                f" {MAX_ROWS:,}. Give a wider --window (window=), or a --by (by=) column with fewer values"
            )


def _check_count(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(
            f"the --by (by=) column has over {MAX_GROUPS:,} different values, which is the limit: each is scored as a"
            " graph of its own. Choose a column with fewer, such as a tenant or a site, or split the log by its values"
        )


class GroupSums(NamedTuple):
    """Sums by group window. The groups are numbered in the order of `keys`."""

    keys: list[str]
    sums: Sums

    def only(self, keys: Sequence[str]) -> Sums:
        """The sums of those of `keys` that are here, with the groups numbered in that order."""
        wanted = {key: number for number, key in enumerate(keys)}
        group_windows = self.sums["windows"]
        numbers = np.array([wanted.get(key, -1) for key in self.keys], np.int64)[group_windows >> _WINDOW_BITS]
        places = np.flatnonzero(numbers >= 0)
        return Cutter(self.sums).take(places, _pack(numbers[places], group_windows[places]))


def detect_groups(source: Source, grid: Grid, settings: Settings) -> Result:
    summed, roster = sum_groups(source.batches(), grid)
    roster.check_size(grid)
    firsts = [roster.extents[key].first for key in summed.keys]
    return join_groups(score_groups(summed, firsts, grid, settings), roster, source.summary)


def sum_groups(batches: Iterable[EdgeBatch], grid: Grid) -> tuple[GroupSums, Roster]:
    tally, roster, numbering = Tally(), Roster(), _Numbering()
    span: list[int] = []
    for batch in batches:
        assert batch.group is not None
        windows = grid.index(batch.time)
        span = [min([*span, windows.min()]), max([*span, windows.max()])]
        check_span(span[0], span[1], grid)
        roster.integers &= not isinstance(batch.group, Text)
        tally.add(batch.src, batch.dst, _pack(numbering.of(batch.group), windows), batch.weight)
    summed = GroupSums(numbering.keys(), tally.state())
    if span:
        group_windows = summed.sums["windows"]
        starts, windows = _bounds(summed)[:-1], _windows(group_windows, span[0])
        firsts, lasts = np.minimum.reduceat(windows, starts), np.maximum.reduceat(windows, starts)
        rows = np.add.reduceat(summed.sums["sizes"], starts)
        extents = map(Extent, firsts.tolist(), lasts.tolist(), rows.tolist())
        roster.extents = dict(zip(summed.keys, extents, strict=True))
    return summed, roster


class _Numbering:
    """Numbers keys as they first appear. Arrow does it, by coding the known keys ahead of each batch's."""

    def __init__(self) -> None:
        self._column = buffers.join([])

    def of(self, keys: Ids) -> NDArray[np.int64]:
        if isinstance(keys, Text):
            distinct, which = buffers.distinct(keys)
        else:
            coded = buffers.call("dictionary_encode", buffers.to_arrow(keys))
            distinct = buffers.as_text(buffers.numbers_of(coded.dictionary, np.int64))
            which = buffers.numbers_of(coded.indices, np.int32)
        known = self._column
        ends = distinct.offsets[1:].astype(np.int64) + len(known.data)
        offsets = np.concatenate([known.offsets, ends], dtype=np.int64)
        self._column, numbers = buffers.distinct(Text(offsets, np.concatenate([known.data, distinct.data])))
        _check_count(len(self._column))
        return numbers[len(known) :].astype(np.int64)[which]

    def keys(self) -> list[str]:
        return [key.decode(errors="backslashreplace") for key in buffers.split(self._column)]


def _pack(groups: NDArray[np.int64], windows: NDArray[np.int64]) -> NDArray[np.int64]:
    return groups << _WINDOW_BITS | windows & _WINDOW_MASK


def _windows(group_windows: NDArray[np.int64], first: int) -> NDArray[np.int64]:
    """The windows of some group windows, none of which is before `first`."""
    return first + (group_windows - first & _WINDOW_MASK)


def _bounds(summed: GroupSums) -> NDArray[np.intp]:
    """Where each group's windows start, and where the last one's end."""
    return summed.sums["windows"].searchsorted(np.arange(len(summed.keys) + 1, dtype=np.int64) << _WINDOW_BITS)


def score_groups(
    summed: GroupSums, firsts: Sequence[int], grid: Grid, settings: Settings
) -> Iterator[tuple[str, Result]]:
    """Each group's result, given its first window. A result's summary has nothing but its warnings."""
    cutter, bounds = Cutter(summed.sums), _bounds(summed).tolist()
    for number, (key, first) in enumerate(zip(summed.keys, firsts, strict=True)):
        places = slice(bounds[number], bounds[number + 1])
        # A tally of its own, since the engine keeps a table as long as the tally's list of names.
        tally = join([cutter.take(places, _windows(summed.sums["windows"][places], first))])
        try:
            result = score_tally(tally, grid, settings, ReadSummary())
        except InputError as error:
            raise InputError(f"in the group {shown(key)}, {error}") from None
        yield key, result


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
