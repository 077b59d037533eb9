"""The paper's lemmas and theorems, on graphs that meet their assumptions: fixed nodes, each with out-edges."""

import numpy as np
import pytest

from anomrank import Detector

NODES, DEGREE = 60, 12
seeds = pytest.mark.parametrize("seed", range(5))
dampings = pytest.mark.parametrize("c", [0.5, 0.85])


class Experiment:
    def __init__(self, seed, c):
        self.rng = np.random.default_rng(seed)
        self.detector = Detector(method="paper", tolerance=1e-12, damping=c)
        self.weights = np.zeros((NODES, NODES))
        change = np.zeros((NODES, NODES))
        for row in change:
            row[self.rng.choice(NODES, DEGREE, replace=False)] = self.rng.integers(1, 5, DEGREE)
        self.apply(change)

    def apply(self, change):
        """The raw norms, and the changes of the two transposed, row-normalized matrices and of ScoreW's start."""
        before, self.weights = self.weights, self.weights + change
        channels = self.detector.update(*change.nonzero(), change[change != 0]).channels
        if not before.any():
            return None
        pairs = zip(self.terms(self.weights), self.terms(before), strict=True)
        return channels, *(new - old for new, old in pairs)

    @staticmethod
    def terms(weights):
        walks = [(matrix / matrix.sum(axis=1, keepdims=True)).T for matrix in (1.0 * (weights > 0), weights)]
        return *walks, weights.sum(axis=1) / weights.sum()

    def rewire(self, node, size):
        change = np.zeros((NODES, NODES))
        old = self.rng.choice(self.weights[node].nonzero()[0], size, replace=False)
        new = self.rng.choice((self.weights[node] == 0).nonzero()[0], size, replace=False)
        change[node, old], change[node, new] = -self.weights[node, old], self.weights[node, old]
        return self.apply(change)

    def burst(self, node, size):
        change = np.zeros((NODES, NODES))
        change[node, self.weights[node].argmax()] = size
        return self.apply(change)


def norm(matrix):
    return np.abs(matrix).sum(axis=0).max()


@seeds
@dampings
def test_structure_changes_obey_the_lemmas_and_theorem_1(seed, c):
    experiment, gain, size = Experiment(seed, c), c / (1 - c), 1 + seed
    experiment.apply(np.zeros((NODES, NODES)))
    _, old, _, _ = experiment.rewire(0, 1)
    got, new, _, _ = experiment.rewire(0, size)
    assert norm(new) <= 2 * size / DEGREE + 1e-12
    assert 0 < got["s1_raw"] <= gain * norm(new)
    assert 0 < got["s2_raw"] <= gain * norm(new - old) + gain**2 * (norm(new) ** 2 + norm(old) ** 2)
    assert got["s1_raw"] <= gain * 2 / DEGREE * size
    experiment.apply(np.zeros((NODES, NODES)))
    got, *_ = experiment.rewire(1, size)  # from rest, so the second difference of the size is the size
    assert got["s2_raw"] <= gain * 2 / DEGREE * size + 2 * (gain * 2 / DEGREE * size) ** 2


@seeds
@dampings
def test_weight_changes_obey_the_lemmas_and_theorem_2(seed, c):
    experiment, gain, size = Experiment(seed, c), c / (1 - c), 3 ** (seed + 1)
    experiment.apply(np.zeros((NODES, NODES)))
    own, total = experiment.weights[0].sum(), experiment.weights.sum()
    got, structure, walk, start = experiment.burst(0, size)
    assert norm(structure) == got["s1_raw"] == 0
    assert norm(walk) <= 2 * size / own
    assert norm(start) <= 2 * size / total
    assert norm(start) / 10 < got["w1_raw"] <= gain * norm(walk) + norm(start)
    assert got["w1_raw"] <= (gain * 2 / own + 2 / total) * size
    linear = (gain * 2 / DEGREE + 2 / total) * size
    assert 0 < got["w2_raw"] <= linear + (2 * (gain * 2 / DEGREE) ** 2 + gain * 4 / (own * total)) * size**2


@seeds
def test_updates_equal_the_series_of_lemmas_1_and_2(seed):
    experiment, c = Experiment(seed, 0.5), 0.5
    _, s, w = experiment.detector.node_scores()
    change = experiment.rng.integers(1, 9, (NODES, NODES)) * (experiment.rng.random((NODES, NODES)) < 0.02)
    _, structure, walk, start = experiment.apply(change)
    series = [np.linalg.inv(np.eye(NODES) - c * matrix) for matrix in Experiment.terms(experiment.weights)[:2]]
    _, new_s, new_w = experiment.detector.node_scores()
    assert new_s == pytest.approx(s + series[0] @ (c * structure @ s), abs=1e-11)
    assert new_w == pytest.approx(w + series[1] @ (c * walk @ w + (1 - c) * start), abs=1e-11)
