"""The two pictures of the accuracy benchmark."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from anomrank import evaluation
from anomrank.result import Result

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#777777"


def draw_precision_recall(
    path: Path, labels: NDArray[np.bool_], scores: Mapping[str, NDArray], published: Mapping[str, float], k: int
) -> None:
    """A curve for each of `scores`, the baseline last, and a point for each published precision at `k`."""
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    colours = [*(BLUE, ORANGE)[: len(scores) - 1], GREY]
    for (name, values), colour in zip(scores.items(), colours, strict=True):
        precision, recall = evaluation.precision_recall_curve(labels, values)
        label = f"{name} (AP {evaluation.average_precision(labels, values):.2f})"
        axes.step(recall, precision, where="pre", color=colour, label=label)
    for (name, precision), marker in zip(published.items(), "Ds", strict=True):
        axes.plot(precision * k / labels.sum(), precision, marker, color="black", label=f"{name}, top {k}, published")
    axes.axhline(labels.mean(), color=GREY, linestyle=":", label="chance")
    axes.set(xlabel="Recall", ylabel="Precision", xlim=(0, 1), ylim=(0, 1.02))
    axes.set_title(f"DARPA: {labels.sum()} attack hours among {len(labels):,}", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    _save(figure, path)


def draw_timeline(path: Path, results: Mapping[str, Result], events: Sequence[tuple[str, str]], skip: int) -> None:
    """A panel for each method's two scores and one for the edge count, with the events numbered."""
    figure = Figure(figsize=(11, 2 + 2 * len(results)), layout="constrained")
    *panels, bottom = figure.subplots(len(results) + 1, sharex=True)
    for axes, (method, result) in zip(panels, results.items(), strict=True):
        days, alerts = result.start[skip:], result.alert[skip:]
        axes.plot(days, result.score_w[skip:], color=ORANGE, linewidth=0.9, label="weight")
        axes.plot(days, result.score_s[skip:], color=BLUE, linewidth=0.9, alpha=0.8, label="structure")
        axes.plot(days[alerts], result.score[skip:][alerts], "o", color=RED, markersize=3.5, label="alert")
        axes.set_ylabel(f"Score, {method}")
    bottom.plot(days, result.edges[skip:], color=GREY, linewidth=0.9)
    bottom.set_ylabel("Mails a day")
    bottom.xaxis.set_major_formatter(DateFormatter("%b %Y"))
    for axes in (*panels, bottom):
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.005)
        for first, last in events:
            span = np.datetime64(first) - np.timedelta64(1, "D"), np.datetime64(last) + np.timedelta64(2, "D")
            axes.axvspan(*span, color="black", alpha=0.13, linewidth=0, zorder=0)
    numbers = panels[0].secondary_xaxis("top")
    middles = [first + (last - first) // 2 for first, last in np.array(events, "M8[D]")]
    numbers.set_xticks(panels[0].convert_xunits(middles), [str(number + 1) for number in range(len(events))])
    numbers.tick_params(labelsize=8)
    numbers.get_xticklabels()[-1].set_horizontalalignment("left")  # the last two events are days apart
    numbers.spines["top"].set_visible(False)
    panels[0].set_title("ENRON, with the paper's ten events in grey", loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.align_ylabels()
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
