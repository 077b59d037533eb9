"""The words about a result that the terminal, the notebook and the report share. All of them are inert text."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import NDArray

from anomrank.base.text import count, shorten, visible
from anomrank.explanation import Severity
from anomrank.report.incidents import IncidentTracker
from anomrank.report.times import Times
from anomrank.scoring import patterns, wording

if TYPE_CHECKING:
    from anomrank.base.edges import ReadSummary
    from anomrank.base.ids import Name
    from anomrank.explanation import Finding, Incident
    from anomrank.result import Result

SEVERITIES = get_args(Severity)  # from the least
NAME_LIMIT = 48  # a full IPv6 address fits
SENTENCE_LIMIT = 400

_WINDOWS_TRIED = 5  # for each place in a list of highest scores, as one thing often tops several windows


def period(result: Result) -> str:
    """From the start of the first window to the end of the last."""
    if not len(result):
        return "no windows"
    times = Times(result)
    return times.span(result.start.min(), times.after(result.start.max()), short=False)


def extent(result: Result) -> str:
    groups = f" in {count(len(result.groups), 'group')}" if result.groups else ""
    return f"{count(len(result), 'window')} of {result.window}{groups}"


def verdict(result: Result) -> str:
    """How much was found, without a full stop."""
    if alerts := int(result.alert.sum()):
        alarmed = sum(bool(stream.alert.any()) for stream in result.groups.values())
        groups = f" in {alarmed:,} of {count(len(result.groups), 'group')}" if result.groups else ""
        return f"{count(len(result.incidents), 'incident')}{groups}, with alerts in {count(alerts, 'window')}"
    if len(result) <= result.warmup:
        return "Too short to judge"
    return "No alerts"


def severity(result: Result) -> Severity:
    """The highest among the incidents."""
    return max((incident.severity for incident in result.incidents), key=SEVERITIES.index, default="none")


def severity_ranks(result: Result, incidents: Sequence[Incident]) -> NDArray[np.uint8]:
    """For each row 0, or if it is an alert, the place in `SEVERITIES` of the worst incident that spans it."""
    lengths = [len(stream) for stream in result.groups.values()]
    first_rows: dict[object, int] = dict(zip(result.groups, accumulate(lengths, initial=0), strict=False))
    ranks = np.ones(len(result), np.uint8)
    for incident in incidents:
        spanned = ranks[first_rows.get(incident.group, 0) :][incident.first : incident.last + 1]
        np.maximum(spanned, SEVERITIES.index(incident.severity), out=spanned)
    return ranks * result.alert


def source_name(summary: ReadSummary) -> str:
    """A short name for what was read."""
    if len(summary.files) == 1:
        return shorten(visible(summary.files[0]), 120)
    return count(len(summary.files), "file") if summary.files else "data in memory"


def columns_used(summary: ReadSummary) -> str:
    return ", ".join(f"{role} = {name(column)}" for role, column in summary.columns.items())


def record_counts(summary: ReadSummary) -> str:
    """Where every record went."""
    parts = [f"{summary.records:,} read", f"{summary.scored:,} scored"]
    if summary.skipped:
        parts.append(f"{summary.skipped:,} skipped as bad")
    if summary.passed_over:
        parts.append(f"{summary.passed_over:,} passed over (no edge)")
    if summary.out_of_range:
        parts.append(f"{summary.out_of_range:,} outside the time range")
    if summary.ignored:
        parts.append(f"{summary.ignored:,} ignored")
    return ", ".join(parts)


def stream_of(result: Result, group: Name | None) -> Result:
    """The group's own result, which is `result` itself if that holds no groups."""
    return result if group is None else result.groups.get(group, result)


def worst(result: Result, k: int) -> list[Incident]:
    """The `k` worst incidents. Without any, the highest-scoring windows take their shape and their place."""
    if result.incidents:
        return result.incidents[:k]
    highest = []
    for row in _highest_rows(result, _WINDOWS_TRIED * k):
        key = None if result.group is None else result.group.item(row)
        stream = stream_of(result, key)
        window = int(stream.start.searchsorted(result.start[row]))
        findings = list(stream.explain(window).findings[:1]) if result.score[row] > 0 else []
        tracker = IncidentTracker(stream.window, key, day_zone=stream.summary.day_zone)
        events = tracker.add(window, stream.start[window], findings)
        highest += [event.incident for event in events]
    highest.sort(key=lambda incident: -incident.score)
    return [alike[0] for alike in by_sort(highest)[:k]]


def by_sort(incidents: Sequence[Incident]) -> list[list[Incident]]:
    """The incidents in lists of those with the same pattern and the same ends, all in the order given."""
    sorts: dict[object, list[Incident]] = {}
    for incident in incidents:
        sorts.setdefault(_sort_of(incident), []).append(incident)
    return list(sorts.values())


def _sort_of(incident: Incident) -> object:
    members = frozenset(node.name for node in incident.nodes if incident.pattern in patterns.GROUPS)
    return incident.group, incident.pattern, incident.source, incident.target, members


def _highest_rows(result: Result, k: int) -> list[int]:
    """In the warm-up everything is new, so its windows are taken only if there are no others. Routine is told apart."""
    streams = result.groups.values() or [result]
    is_judged = np.concatenate([np.arange(len(stream)) >= stream.warmup for stream in streams])
    rows = np.flatnonzero(is_judged & ~result.routine if is_judged.any() else ~result.routine)
    return list(rows[np.argsort(-result.score[rows], kind="stable")[:k]].tolist())


def became_routine(incident: Incident, jobs: Sequence[Incident]) -> bool:
    """Whether the same traffic went on to recur, and was then taken for routine."""
    return any(_sort_of(job) == _sort_of(incident) and incident.end <= job.start for job in jobs)


def sentence(told: Incident | Finding) -> str:
    return shorten(visible(told.sentence), SENTENCE_LIMIT)


def job_sentence(job: Incident) -> str:
    """For a list of routine jobs, whose heading says that they are."""
    return sentence(job.findings[0]).removesuffix(wording.ROUTINE)


def name(node: object) -> str:
    return shorten(visible(node), NAME_LIMIT)
