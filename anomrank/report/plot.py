"""A result as a matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from anomrank.base.text import shorten, visible
from anomrank.report import digest
from anomrank.report.axis import Axis

if TYPE_CHECKING:
    from anomrank.explanation import Incident
    from anomrank.result import Result

NAMED_INCIDENTS = 5
LABEL_WIDTH = 0.14  # the share of each axis that a name needs to itself
LABEL_HEIGHT = 0.07
LABEL_LIMIT = 24
GROUP_COLOURS = ("#2263cf", "#7d45c4", "#5d8a1b", "#c2418c", "#3b4252")
ALERT_STYLES: dict[str, dict[str, Any]] = {
    "high": {"color": "#d12436", "s": 28},
    "medium": {"color": "#d98200", "s": 18},
    "low": {"color": "#0d7482", "s": 10},
}

_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name is text, whatever dollar signs it has


def plot(result: Result, ax: Any = None) -> Any:
    """Draw the score on `ax`, or on a new figure, with alerts marked and the actors of the worst incidents named."""
    try:
        from matplotlib import dates, pyplot
    except ImportError as error:
        raise ImportError("Result.plot() needs matplotlib: pip install 'anomrank[plot]'") from error

    if ax is None:
        _, ax = pyplot.subplots(figsize=(10, 3.6), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    axis = Axis(result)
    keys = _draw_groups(result, axis, ax) if result.groups else _draw_stream(result, ax)
    keys += _draw_alerts(result, ax)
    _name_actors(result, axis, ax)

    if axis.times.calendar:
        locator = dates.AutoDateLocator(tz=axis.times.zone)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=axis.times.zone))  # type: ignore[no-untyped-call]
    ax.margins(x=0.01, y=0.12)
    ax.set_ylim(bottom=0)
    ax.set(xlabel=f"{axis.times.heading}, {digest.extent(result)}", ylabel="Score")
    ax.set_title(digest.verdict(result), loc="left")
    labels, handles = zip(*keys, strict=True)
    # The labels are set afterwards, since a legend may leave out one that starts with an underscore.
    legend = ax.legend(handles, ["label"] * len(keys), bbox_to_anchor=(1, 1), loc="upper left", frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **_LITERAL)
    return ax


def _draw_stream(result: Result, ax: Any) -> list[tuple[Any, ...]]:
    """Returns the entries of the legend."""
    keys = [("score", *ax.plot(result.start, result.score, color="#5b6b84", linewidth=0.9))]
    if (warmup := min(result.warmup, len(result) - 1)) > 0:
        keys.append(
            ("warm-up", ax.axvspan(result.start[0], result.start[warmup], color="#888", alpha=0.15, linewidth=0))
        )
    return keys


def _draw_alerts(result: Result, ax: Any) -> list[tuple[Any, ...]]:
    ranks = digest.severity_ranks(result, result.incidents)
    keys = []
    for severity, style in ALERT_STYLES.items():
        if (rows := ranks == digest.SEVERITIES.index(severity)).any():
            keys.append((f"{severity} alert", ax.scatter(result.start[rows], result.score[rows], zorder=3, **style)))
    return keys


def _draw_groups(result: Result, axis: Axis, ax: Any) -> list[tuple[Any, ...]]:
    """A line for each of the highest-scoring groups, and one for the highest score among the rest."""
    assert result.group is not None
    ranked = sorted(result.groups, key=lambda key: -result.groups[key].score.max())
    keys = []
    for key, colour in zip(ranked, GROUP_COLOURS, strict=False):
        stream = result.groups[key]
        keys.append((_label(key), *ax.plot(stream.start, stream.score, color=colour, linewidth=0.9)))
    if rest := ranked[len(GROUP_COLOURS) :]:
        highest = np.full(len(axis.starts), np.nan)
        for key in rest:
            rows = axis.starts.searchsorted(result.groups[key].start)
            highest[rows] = np.fmax(highest[rows], result.groups[key].score)
        line = ax.plot(axis.starts, highest, color="#a9b2c1", linewidth=0.9, zorder=1)
        keys.append((f"highest of {len(rest):,} more", *line))
    return keys


def _name_actors(result: Result, axis: Axis, ax: Any) -> None:
    def peak_score(incident: Incident) -> float:
        stream = digest.stream_of(result, incident.group)
        return float(stream.score[incident.peak])

    def collide(one: Incident, other: Incident) -> bool:
        is_near = abs(axis.place_of(one.peak_start) - axis.place_of(other.peak_start)) < LABEL_WIDTH * axis.length
        return bool(is_near and abs(peak_score(one) - peak_score(other)) < LABEL_HEIGHT * result.score.max())

    named: list[Incident] = []
    for incident in result.incidents[:NAMED_INCIDENTS]:
        if not any(collide(incident, other) for other in named):
            named.append(incident)
            ax.annotate(
                _label(incident.nodes[0].name),
                (incident.peak_start, peak_score(incident)),
                xytext=(0, 5),
                textcoords="offset points",
                ha="center",
                fontsize="small",
                **_LITERAL,
            )


def _label(name: object) -> str:
    return shorten(visible(name), LABEL_LIMIT)
