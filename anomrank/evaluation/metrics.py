"""How well scores or alerts match labels. No figure depends on the order in which tied windows come."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anomrank.errors import InputError, OptionError
from anomrank.evaluation.checks import as_flags, as_scores, whole_number


@dataclass(frozen=True)
class AlertMetrics:
    """The number of `alerts`, the share of them that are true, and the share of anomalous windows they catch.

    A share of nothing is NaN.
    """

    alerts: int
    precision: float
    recall: float


def precision_at(labels: ArrayLike, scores: ArrayLike, k: int) -> float:
    """The share of anomalous windows among the `k` highest scores, averaged over every order of the ties.

    >>> precision_at([1, 0, 1, 0], [9, 5, 5, 1], k=2)
    0.75
    """
    return _hits_at(*_ranking(labels, scores), k) / k


def recall_at(labels: ArrayLike, scores: ArrayLike, k: int) -> float:
    """The share of all anomalous windows that are among the `k` highest scores; ties as in `precision_at`."""
    taken, hits = _ranking(labels, scores)
    return _hits_at(taken, hits, k) / _anomalous(hits)


def precision_recall_curve(labels: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Precision and recall with the threshold at each distinct score, from the highest down."""
    taken, hits = _ranking(labels, scores)
    return hits[1:] / taken[1:], hits[1:] / _anomalous(hits)


def average_precision(labels: ArrayLike, scores: ArrayLike) -> float:
    """The area under the precision-recall steps. Tied scores make one step, as in scikit-learn.

    >>> average_precision([1, 0, 0, 1], [4, 3, 2, 1])
    0.75
    """
    return _area_under_steps(*_ranking(labels, scores))


def roc_auc(labels: ArrayLike, scores: ArrayLike) -> float:
    """The chance that an anomalous window scores above a normal one; a tie counts half."""
    taken, hits = _ranking(labels, scores)
    if taken[-1] == hits[-1]:
        raise InputError(
            "Every window is labelled anomalous, but ROC AUC compares them with normal ones: check labels."
        )
    return _area_under_roc(taken, hits)


def areas(scores: NDArray[Any], items: NDArray[Any], anomalous: NDArray[Any]) -> tuple[float, float]:
    """Average precision and ROC AUC where each score stands for so many `items`, of which so many are `anomalous`."""
    if not 0 < anomalous.sum() < items.sum():
        return math.nan, math.nan
    taken, hits = _counts_by_level(scores, items, anomalous)
    return _area_under_steps(taken, hits), _area_under_roc(taken, hits)


def alert_metrics(labels: ArrayLike, alerts: ArrayLike) -> AlertMetrics:
    """Precision and recall of a yes or no for each window."""
    anomalous = as_flags(labels)
    raised = as_flags(alerts, "the alerts", len(anomalous))
    true = int((anomalous & raised).sum())
    count = int(raised.sum())
    return AlertMetrics(count, _share(true, count), _share(true, int(anomalous.sum())))


def offline_alerts(scores: ArrayLike) -> NDArray[np.bool_]:
    """The paper's rule: alert where the score is above the mean of all scores plus half their standard deviation.

    It looks at the whole stream, so it cannot run online. Infinite scores are left out of the mean and deviation.
    """
    values = as_scores(scores)
    finite = values[np.isfinite(values)]
    if not finite.size:
        return values > 0
    # Rounding can put the mean of equal scores just below them, and make every window alert.
    return values > max(float(finite.mean() + finite.std() / 2), float(finite.min()))


def _ranking(labels: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Windows taken, and anomalous ones among them, as the threshold falls past each distinct score; both from 0."""
    anomalous = as_flags(labels)
    return _counts_by_level(as_scores(scores, windows=len(anomalous)), None, anomalous)


def _counts_by_level(
    scores: NDArray[Any], items: NDArray[Any] | None, anomalous: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    _, level = np.unique(-scores, return_inverse=True)
    return np.r_[0.0, np.bincount(level, items).cumsum()], np.r_[0.0, np.bincount(level, anomalous).cumsum()]


def _area_under_steps(taken: NDArray[np.float64], hits: NDArray[np.float64]) -> float:
    return float(np.diff(hits / _anomalous(hits)) @ (hits[1:] / taken[1:]))


def _area_under_roc(taken: NDArray[np.float64], hits: NDArray[np.float64]) -> float:
    false_alarms = taken - hits
    area = np.diff(false_alarms) @ (hits[1:] + hits[:-1]) / 2
    return float(area / (_anomalous(hits) * false_alarms[-1]))


def _hits_at(taken: NDArray[np.float64], hits: NDArray[np.float64], k: int) -> float:
    if whole_number(k, "k", 1) > taken[-1]:
        raise OptionError(f"k is {k:,}, but only {taken[-1]:,.0f} windows are judged: give a smaller k.")
    # Within a run of ties the expected number of hits grows in a straight line.
    return float(np.interp(k, taken, hits))


def _anomalous(hits: NDArray[np.float64]) -> float:
    if not hits[-1]:
        raise InputError("No window is labelled anomalous, so there is nothing to find: check the labels.")
    return float(hits[-1])


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
