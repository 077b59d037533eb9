"""Every figure for a result, beside those of counting edges and of any other detector."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anomrank.errors import InputError, OptionError
from anomrank.evaluation import metrics
from anomrank.evaluation.checks import as_flags, as_scores, whole_number
from anomrank.evaluation.metrics import AlertMetrics

if TYPE_CHECKING:
    from anomrank.result import Result

OURS = "anomrank"
BASELINE = "edge count"


@dataclass(frozen=True)
class Metrics:
    """One detector's figures. `precision_at` and `recall_at` are keyed by k; `offline` judges `offline_alerts`.

    The `nonempty` figures leave out windows without records, which any detector ranks low for free. They are NaN
    unless the rest holds both anomalous and normal windows.
    """

    average_precision: float
    roc_auc: float
    average_precision_nonempty: float
    roc_auc_nonempty: float
    precision_at: dict[int, float]
    recall_at: dict[int, float]
    offline: AlertMetrics


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What `evaluate` found; print it for a table.

    Attributes:
        windows: the number of windows judged.
        anomalous: how many of those are labelled anomalous.
        skipped: the leading windows left out.
        detectors: the figures of "anomrank", "edge count" and each other detector, by name.
        alerts: the figures of anomrank's own online alerts.
    """

    windows: int
    anomalous: int
    skipped: int
    detectors: dict[str, Metrics]
    alerts: AlertMetrics

    def __repr__(self) -> str:
        from anomrank.evaluation.text import as_text

        return as_text(self)


def evaluate(
    result: Result,
    labels: ArrayLike,
    *,
    k: int | Iterable[int] | None = None,
    others: Mapping[str, ArrayLike] | None = None,
    skip: int | None = None,
) -> Evaluation:
    """Judge a result of `anomrank.detect` against one label for each of its windows.

    Args:
        result: the scores and alerts to judge.
        labels: True for each anomalous window.
        k: the rank or ranks for precision and recall; by default the number of anomalous windows.
        others: other detectors' scores by name, one for each window, higher for more anomalous.
        skip: the number of leading windows to leave out of every figure; by default the result's warm-up.
    """
    check_one_stream(result)
    every_label = as_flags(labels, windows=len(result))
    skip = min(result.warmup, len(result)) if skip is None else whole_number(skip, "skip", 0)
    _check_judgeable(every_label, skip)
    judged = every_label[skip:]
    anomalous = int(judged.sum())
    given = k if isinstance(k, Iterable) else [anomalous if k is None else k]
    ranks = [whole_number(rank, "k", 1) for rank in given]

    scores = {OURS: result.score, BASELINE: as_scores(result.edges)}
    for name, values in (others or {}).items():
        if name in scores:
            raise OptionError(f"The name {name!r} is taken by a built-in column: give the other detector another.")
        scores[name] = as_scores(values, f"the scores of {name!r}", len(result))
    nonempty = result.edges[skip:] > 0
    return Evaluation(
        windows=len(judged),
        anomalous=anomalous,
        skipped=skip,
        detectors={name: _measure(judged, values[skip:], nonempty, ranks) for name, values in scores.items()},
        alerts=metrics.alert_metrics(judged, result.alert[skip:]),
    )


def check_one_stream(result: Result) -> None:
    if result.group is not None:
        raise OptionError("This result holds several streams: judge each of result.groups on its own.")


def _check_judgeable(labels: NDArray[np.bool_], skip: int) -> None:
    if skip >= len(labels):
        raise InputError(
            f"The first {skip:,} windows are left out as warm-up, and there are only {len(labels):,}: "
            "use a narrower window, a longer log or a shorter warm-up."
        )
    if not labels.any():
        raise InputError("No window is labelled anomalous, so there is nothing to find: check the labels.")
    if not labels[skip:].any():
        raise InputError(
            f"Every anomalous window is among the first {skip:,}, which are left out as warm-up: "
            "use a shorter warm-up, or a log that starts earlier."
        )
    if labels[skip:].all():
        raise InputError(
            "Every judged window is labelled anomalous, so any ranking is perfect: "
            "check the labels, or use a narrower window or a higher minimum count."
        )


def _measure(
    labels: NDArray[np.bool_], scores: NDArray[np.float64], nonempty: NDArray[np.bool_], ranks: list[int]
) -> Metrics:
    busy = labels[nonempty], scores[nonempty]
    both_kinds = busy[0].any() and not busy[0].all()
    return Metrics(
        average_precision=metrics.average_precision(labels, scores),
        roc_auc=metrics.roc_auc(labels, scores),
        average_precision_nonempty=metrics.average_precision(*busy) if both_kinds else math.nan,
        roc_auc_nonempty=metrics.roc_auc(*busy) if both_kinds else math.nan,
        precision_at={k: metrics.precision_at(labels, scores, k) for k in ranks},
        recall_at={k: metrics.recall_at(labels, scores, k) for k in ranks},
        offline=metrics.alert_metrics(labels, metrics.offline_alerts(scores)),
    )
