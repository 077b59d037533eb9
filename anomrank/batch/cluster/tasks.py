"""What the workers run. Sums stay with them; a share's `Report` is small, and goes to the coordinating process."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from anomrank.base.edges import ReadSummary
from anomrank.batch.backlog import Backlog
from anomrank.batch.cluster.shares import read_share
from anomrank.batch.groups import GroupSums, score_groups, sum_groups
from anomrank.batch.summing import Summing
from anomrank.pipeline.settings import Settings
from anomrank.read.parts import Part
from anomrank.result import Result
from anomrank.scoring.edge_scores import EdgeRows
from anomrank.windows.grid import Grid
from anomrank.windows.sums import Cutter, Sums, join


class RowRules(NamedTuple):
    """How a share's rows are accounted for."""

    skip_bad_rows: bool
    timezone: str | None  # in which its summary shows times


class Report(NamedTuple):
    summary: ReadSummary
    found: Any


class Kept(NamedTuple):
    """What a worker keeps of a share. Dask looks inside a tuple to tell its size, and when to spill it to disk."""

    report: Report
    content: Any


def survey_times(part: Part, rules: RowRules, memory: int) -> Kept:
    """It finds a `Survey`, and whether the records fit in `memory` bytes and so are kept."""
    summing, summary = _summing_of(part, rules, memory)
    survey = summing.survey()
    surveyed = summing.suspend()
    return Kept(Report(summary, (survey, surveyed is not None)), surveyed)


def sum_stream(share: Part | Kept, rules: RowRules, grid: Grid) -> Kept:
    """It finds three rows: the windows, their records, and their summed rows."""
    summing, summary = _summing_of(share, rules)
    sums = summing.sum(grid).state()
    return Kept(Report(summary, np.stack([sums["windows"], sums["records"], sums["sizes"]])), sums)


def sum_by_group(share: Part | Kept, rules: RowRules, grid: Grid) -> Kept:
    """It finds a `Roster`."""
    summing, summary = _summing_of(share, rules)
    tally, roster = sum_groups(summing, grid)
    return Kept(Report(summary, roster), GroupSums(list(roster.extents), tally.state()))


def _summing_of(share: Part | Kept, rules: RowRules, memory: int = 0) -> tuple[Summing, ReadSummary]:
    """From the part itself, or from what `survey_times` has kept of it. The summary is whole once it has been read."""
    if isinstance(share, Kept):
        return Summing.resume(share.content), share.report.summary
    summary = ReadSummary(timezone=rules.timezone)
    read = partial(read_share, share, summary, rules.skip_bad_rows)
    return Summing(read, Backlog(memory=memory, spill=False)), summary


def report_of(kept: Kept) -> Report:
    return kept.report


def cut_stretch(summed: Kept, first: int, last: int) -> Sums:
    windows = summed.content["windows"]
    places = slice(*windows.searchsorted([first, last + 1]))
    return Cutter(summed.content).take(places, windows[places].copy())


def join_stretch(*pieces: Sums) -> Sums:
    return join(pieces).state()


def cut_groups(summed: Kept, keys: Sequence[str]) -> Sums:
    groups: GroupSums = summed.content
    return groups.only(keys)


def score_bundle(
    *pieces: Sums, firsts: dict[str, int], grid: Grid, settings: Settings, edge_scores: bool
) -> tuple[list[tuple[str, Result]], list[EdgeRows]]:
    edge_rows: list[EdgeRows] = []
    results = list(score_groups(join(pieces), firsts, grid, settings, edge_rows.append if edge_scores else None))
    return results, edge_rows
