"""A result as a matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from anomrank.base.text import shorten
from anomrank.report import digest
from anomrank.report.runs import find_incidents

if TYPE_CHECKING:
    from anomrank.result import Result

NAMED_INCIDENTS = 5
LABEL_WIDTH, LABEL_HEIGHT = 0.14, 0.07  # the share of each axis that a name needs to itself


def plot(result: Result, ax: Any = None) -> Any:
    """Draw the score on `ax`, or on a new figure, with alerts marked and the leaders of the top incidents named."""
    try:
        from matplotlib import dates, pyplot
    except ImportError as error:
        raise ImportError("Result.plot() needs matplotlib: pip install 'anomrank[plot]'") from error

    if ax is None:
        _, ax = pyplot.subplots(figsize=(10, 3.6), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    ax.plot(result.start, result.score, color="#5b6b84", linewidth=0.9, label="score")
    ax.scatter(result.start[result.alert], result.score[result.alert], s=16, color="#d92d3a", zorder=3, label="alert")
    if (warmup := min(result.warmup, len(result) - 1)) > 0:
        ax.axvspan(result.start[0], result.start[warmup], color="#888888", alpha=0.15, linewidth=0, label="warm-up")
    _name_leaders(result, ax)

    if digest.has_calendar(result):
        locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    ax.margins(x=0.01, y=0.12)
    ax.set_ylim(bottom=0)
    ax.set(xlabel=f"{digest.time_heading(result)}, {digest.extent(result)}", ylabel="Score")
    ax.set_title(digest.verdict(result), loc="left")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return ax


def _name_leaders(result: Result, ax: Any) -> None:
    def collide(a: int, b: int) -> bool:
        rise = abs(result.score[a] - result.score[b])
        return abs(a - b) < LABEL_WIDTH * len(result) and bool(rise < LABEL_HEIGHT * result.score.max())

    named: list[int] = []
    for incident in find_incidents(result.alert, result.score)[:NAMED_INCIDENTS]:
        peak = incident.peak
        nodes = digest.highlight(result, peak).nodes
        if nodes and not any(collide(peak, other) for other in named):
            named.append(peak)
            ax.annotate(
                shorten(nodes[0], 24),
                (result.start[peak], result.score[peak]),
                xytext=(0, 5),
                textcoords="offset points",
                ha="center",
                fontsize="small",
                parse_math=False,  # a name is text, whatever dollar signs it has
                usetex=False,
            )
