"""What the workers run. Sums stay with them; a share's `Report` is small, and goes to the coordinating process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from anomrank.base.edges import ReadSummary
from anomrank.batch.assembly import sum_batches
from anomrank.batch.cluster.shares import read_share
from anomrank.batch.groups import GroupSums, score_groups, sum_groups
from anomrank.pipeline.settings import Settings
from anomrank.read.parts import Part
from anomrank.result import Result
from anomrank.windows.grid import Grid
from anomrank.windows.sums import Cutter, Sums, join
from anomrank.windows.survey import Survey


class Report(NamedTuple):
    summary: ReadSummary
    found: Any


class Summed(NamedTuple):
    """A tuple, since Dask looks inside those to tell how much memory a value takes and when to spill it to disk."""

    report: Report
    sums: Any


def survey_times(part: Part, skip_bad_rows: bool) -> Report:
    summary, survey = ReadSummary(), Survey()
    for batch in read_share(part, summary, skip_bad_rows):
        survey.add(batch.time)
    return Report(summary, survey)


def sum_stream(part: Part, skip_bad_rows: bool, grid: Grid) -> Summed:
    """It finds three rows: the windows, their records, and their summed rows."""
    summary = ReadSummary()
    sums = sum_batches(read_share(part, summary, skip_bad_rows), grid)[0].state()
    return Summed(Report(summary, np.stack([sums["windows"], sums["records"], sums["sizes"]])), sums)


def sum_by_group(part: Part, skip_bad_rows: bool, grid: Grid) -> Summed:
    """It finds a `Roster`."""
    summary = ReadSummary()
    sums, roster = sum_groups(read_share(part, summary, skip_bad_rows), grid)
    return Summed(Report(summary, roster), sums)


def report_of(summed: Summed) -> Report:
    return summed.report


def cut_stretch(summed: Summed, first: int, last: int) -> Sums:
    windows = summed.sums["windows"]
    places = slice(*windows.searchsorted([first, last + 1]))
    return Cutter(summed.sums).take(places, windows[places].copy())


def join_stretch(*pieces: Sums) -> Sums:
    return join(pieces).state()


def cut_groups(summed: Summed, keys: Sequence[str]) -> Sums:
    groups: GroupSums = summed.sums
    return groups.only(keys)


def score_bundle(
    *pieces: Sums, keys: list[str], firsts: list[int], grid: Grid, settings: Settings
) -> list[tuple[str, Result]]:
    return list(score_groups(GroupSums(keys, join(pieces).state()), firsts, grid, settings))
