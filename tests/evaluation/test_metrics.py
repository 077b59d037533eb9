"""Metrics against their definitions, worked out the slow way."""

import math
import statistics
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from anomrank import evaluation
from anomrank.errors import InputError, OptionError


def tied_case(seed, size):
    rng = np.random.default_rng(seed)
    labels = rng.permutation([True, False, *(rng.random(size - 2) < 0.4)])
    levels = [-math.inf, math.inf, *rng.normal(size=rng.integers(1, size))]
    return labels, rng.choice(levels, size)


@pytest.mark.parametrize("seed", range(20))
def test_at_k_is_the_mean_over_every_order_of_the_ties(seed):
    labels, scores = tied_case(seed, 6)
    rankings = [sorted(order, key=lambda i: -scores[i]) for order in permutations(range(6))]
    for k in range(1, 7):
        hits = statistics.fmean(labels[ranking[:k]].sum() for ranking in rankings)
        assert evaluation.precision_at(labels, scores, k) == pytest.approx(hits / k)
        assert evaluation.recall_at(labels, scores, k) == pytest.approx(hits / labels.sum())


@pytest.mark.parametrize("seed", range(30))
def test_curve_and_average_precision_follow_each_threshold(seed):
    labels, scores = tied_case(seed, 40)
    thresholds = sorted(set(scores), reverse=True)
    precision, recall = evaluation.precision_recall_curve(labels, scores)
    assert precision == pytest.approx([labels[scores >= t].mean() for t in thresholds])
    assert recall == pytest.approx([(scores[labels] >= t).mean() for t in thresholds])
    at_each_anomaly = [labels[scores >= score].mean() for score in scores[labels]]
    assert evaluation.average_precision(labels, scores) == pytest.approx(statistics.fmean(at_each_anomaly))


@pytest.mark.parametrize("seed", range(30))
def test_roc_auc_is_the_mann_whitney_statistic(seed):
    labels, scores = tied_case(seed, 40)
    finite = np.nan_to_num(scores, posinf=1e300, neginf=-1e300)  # older SciPy takes infinities for NaN
    wins = mannwhitneyu(finite[labels], finite[~labels], method="asymptotic").statistic
    assert evaluation.roc_auc(labels, scores) == pytest.approx(wins / labels.sum() / (~labels).sum())


def test_equal_scores_are_no_better_than_chance_wherever_the_anomalies_are():
    labels, scores = [1, 1, 0, 0, 0, 0, 0, 0], [3] * 8
    assert evaluation.precision_at(labels, scores, 2) == evaluation.average_precision(labels, scores) == 0.25
    assert evaluation.roc_auc(labels, scores) == 0.5


def test_alert_metrics_count_true_and_missed_alerts():
    found = evaluation.alert_metrics([1, 1, 1, 1, 0, 0], [1, 0, 0, 0, 1, 0])
    assert (found.alerts, found.precision, found.recall) == (2, 0.5, 0.25)
    silent = evaluation.alert_metrics([1, 0], [0, 0])
    assert math.isnan(silent.precision)
    assert silent.recall == 0


def test_the_offline_rule_is_the_mean_plus_half_a_deviation():
    scores = np.random.default_rng(0).exponential(size=200).tolist()
    threshold = statistics.fmean(scores) + statistics.pstdev(scores) / 2
    expected = [score > threshold for score in scores]
    assert evaluation.offline_alerts(scores).tolist() == expected
    assert evaluation.offline_alerts([*scores, -math.inf, math.inf]).tolist() == [*expected, False, True]


def test_the_offline_rule_is_silent_on_constant_scores():
    assert not any(evaluation.offline_alerts([tenths / 10] * n).any() for tenths in range(30) for n in range(1, 30))


@pytest.mark.parametrize(
    ("labels", "scores", "message"),
    [
        ([1, 0, 0], [1, 2], "3 windows, but 2 values"),
        ([1, 0], [1, math.nan], "Window 1 has no value"),
        ([0.3, 0.9], [0, 1], "Window 0 has 0.3 in the labels"),
        (["attack", "-"], [0, 1], "Cannot read the labels"),
        ([[1, 0]], [[1, 2]], "flat list"),
        ([], [], "flat list"),
        ([0, 0], [1, 2], "No window is labelled anomalous"),
        ([1, 1], [1, 2], "Every window is labelled anomalous"),
    ],
)
def test_unusable_labels_and_scores_are_refused(labels, scores, message):
    with pytest.raises(InputError, match=message):
        evaluation.roc_auc(labels, scores)


@pytest.mark.parametrize("k", [0, -1, 3, 1.5, True, "1"])
def test_k_must_be_a_rank_that_exists(k):
    with pytest.raises(OptionError, match="k is"):
        evaluation.precision_at([1, 0], [2, 1], k)
