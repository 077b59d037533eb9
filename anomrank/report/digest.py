"""The words about a result that the terminal, the notebook and the report share. All of them are inert text."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from anomrank.base.text import count, number, shorten, visible
from anomrank.report.runs import find_incidents

if TYPE_CHECKING:
    from anomrank.base.edges import ReadSummary
    from anomrank.result import Result

LEADING_NODES = 3
NAME_LIMIT = 48  # a full IPv6 address fits
SENTENCE_LIMIT = 400


@dataclass(frozen=True)
class Highlight:
    """One window as a line of a table. `status` is "alert", "warm-up" or empty, as `group` is without groups."""

    index: int
    time: str
    score: str
    status: str
    kind: str
    nodes: tuple[str, ...]
    sentence: str
    group: str = ""


def has_calendar(result: Result) -> bool:
    return result.start.dtype.kind == "M"


def time_heading(result: Result) -> str:
    return "Start (UTC)" if has_calendar(result) else "Start"


def clock(start: NDArray[Any], index: int) -> str:
    """When window `index` starts, only as precisely as these windows need. One past the last gives the end."""
    moment = start[index] if index < len(start) else start[-1] + (start[-1] - start[-2])
    if start.dtype.kind == "f":
        return f"{moment:.15g}"
    if start.dtype.kind != "M":
        return str(moment)
    # Windows are evenly spaced, so the first two show what all of them need.
    exact = (unit for unit in ("D", "m", "s", "ms") if (start[:2].astype(f"M8[{unit}]") == start[:2]).all())
    return str(moment.astype(f"M8[{next(exact, 'us')}]")).replace("T", " ")


def period(result: Result) -> str:
    """From the start of the first window to the end of the last."""
    if not len(result):
        return "no windows"
    zone = " UTC" if has_calendar(result) else ""
    if result.groups:
        first = min(result.groups.values(), key=lambda group: group.start[0])
        last = max(result.groups.values(), key=lambda group: (group.start[-1], len(group)))
        if len(last) > 1:
            return f"{clock(first.start, 0)} to {clock(last.start, len(last))}{zone}"
        return f"{clock(first.start, 0)} to the window at {clock(last.start, 0)}{zone}"
    if len(result) == 1:
        return f"from {clock(result.start, 0)}{zone}"
    return f"{clock(result.start, 0)} to {clock(result.start, len(result))}{zone}"


def extent(result: Result) -> str:
    groups = f" in {count(len(result.groups), 'group')}" if result.groups else ""
    return f"{count(len(result), 'window')} of {result.window}{groups}"


def verdict(result: Result) -> str:
    """How much was found, without a full stop."""
    if alerts := int(result.alert.sum()):
        streams = [stream for stream in result.groups.values() or [result] if stream.alert.any()]
        incidents = sum(len(find_incidents(stream.alert, stream.score)) for stream in streams)
        groups = f", in {len(streams):,} of {count(len(result.groups), 'group')}" if result.groups else ""
        return f"{count(alerts, 'alert')} in {count(incidents, 'incident')}{groups}"
    if len(result) <= result.warmup:
        return "Too short to judge"
    return "No alerts"


def source_name(summary: ReadSummary) -> str:
    """A short name for what was read."""
    if len(summary.files) == 1:
        return shorten(visible(summary.files[0]), 120)
    return count(len(summary.files), "file") if summary.files else "data in memory"


def columns_used(summary: ReadSummary) -> str:
    return ", ".join(f"{role} = {shorten(visible(column), NAME_LIMIT)}" for role, column in summary.columns.items())


def record_counts(summary: ReadSummary) -> str:
    """Where every record went."""
    parts = [f"{summary.records:,} read", f"{summary.scored:,} scored"]
    if summary.skipped:
        parts.append(f"{summary.skipped:,} skipped as bad")
    if summary.passed_over:
        parts.append(f"{summary.passed_over:,} passed over (no edge)")
    return ", ".join(parts)


def highlight(result: Result, index: int) -> Highlight:
    if result.group is not None:
        key = result.group.item(index)
        own = result.groups[key]
        line = highlight(own, int(own.start.searchsorted(result.start[index])))
        return replace(line, index=index, group=shorten(visible(key), NAME_LIMIT))
    explanation = result.explain(index)
    # A node may lead as sender and as receiver; it is named once.
    names = list(dict.fromkeys(node.name for node in explanation.nodes))[:LEADING_NODES]
    return Highlight(
        index=index,
        time=clock(result.start, index),
        score=number(result.score[index]),
        status="alert" if result.alert[index] else "warm-up" if index < result.warmup else "",
        kind=explanation.kind,
        nodes=tuple(shorten(visible(name), NAME_LIMIT) for name in names),
        sentence=shorten(visible(explanation.sentence), SENTENCE_LIMIT),
    )


def highlights(result: Result, k: int) -> list[Highlight]:
    return [highlight(result, index) for index in result.top(k).tolist()]
