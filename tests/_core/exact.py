"""The slow, exact oracle: dictionaries and a direct solve, sharing no code with the package."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve


class ExactGraph:
    def __init__(self, directed=True):
        self.directed = directed
        self.edges = {}

    def update(self, src, dst, weight=None):
        for u, v, w in zip(src, dst, [1] * len(src) if weight is None else weight, strict=True):
            for node in (u, v):
                self.edges.setdefault(node, {})
            for a, b in {(u, v)} if self.directed else {(u, v), (v, u)}:
                self.edges[a][b] = self.edges[a].get(b, 0) + w
        self.edges = {u: {v: w for v, w in row.items() if w} for u, row in self.edges.items()}

    def pairs(self):
        return [(u, v) for u, row in self.edges.items() for v in row if self.directed or str(u) <= str(v)]

    def matrix(self, names):
        place = {name: index for index, name in enumerate(names)}
        matrix = sp.lil_array((len(names), len(names)))
        for u, row in self.edges.items():
            for v, w in row.items():
                matrix[place[u], place[v]] = w
        return matrix.tocsr()

    def scores(self, names, damping=0.5):
        return scores_of(self.matrix(names), damping)


def unscaled(matrix, start, damping):
    out = matrix.sum(axis=1)
    walk = sp.diags(np.divide(1, out, out=np.zeros(len(out)), where=out > 0)) @ matrix
    return np.atleast_1d(spsolve(sp.csc_matrix(sp.identity(len(out)) - damping * walk.T), start))


def scores_of(matrix, damping=0.5):
    s = unscaled((matrix != 0).astype(float), np.ones(matrix.shape[0]), damping)
    w = unscaled(matrix, matrix.sum(axis=1), damping)
    return s / s.sum(), w / (w.sum() or 1)


def error(detector, exact, damping=0.5):
    """The larger L1 distance of the detector's two score vectors from the exact ones."""
    names, *scores = detector.node_scores()
    assert sorted(map(str, names)) == sorted(map(str, exact.edges))
    return max(np.abs(got - want).sum() for got, want in zip(scores, exact.scores(names, damping), strict=True))


def random_window(rng, exact, nodes, size, deletions=0.3):
    """Skewed insertions, and deletions of whole or half edges. Weights are eighths, so the oracle's sums are exact."""
    src = (nodes * rng.random(size) ** 3).astype(int).tolist()
    dst = rng.integers(nodes, size=size).tolist()
    if rng.random() < 0.5:
        src, dst = dst, src
    weight = (rng.integers(1, 80, size) / 8).tolist()
    pairs = exact.pairs()
    for index in rng.permutation(len(pairs))[: rng.binomial(3 * size, deletions)]:
        u, v = pairs[index]
        src.append(u), dst.append(v)
        weight.append(-exact.edges[u][v] if rng.random() < 0.8 else -np.ceil(exact.edges[u][v] * 4) / 8)
    return src, dst, weight


def paper_channels(history):
    """s1, s2, w1, w2 and their raw norms for each window, straight from a list of (ScoreS, ScoreW)."""
    channels = {}
    for kind, letter in enumerate("sw"):
        scores = np.zeros((len(history), len(history[-1][0])))
        for row, pair in zip(scores, history, strict=True):
            row[: len(pair[kind])] = pair[kind]
        derivative = scores
        for order in (1, 2):
            derivative = np.diff(derivative, axis=0, prepend=0)
            norms = []
            for window in range(len(history)):
                past = derivative[: window + 1]
                deviation = past.std(axis=0)
                moving = deviation > 1e-12
                norms.append(np.abs((past[-1] - past.mean(axis=0))[moving] / deviation[moving]).sum())
            channels[f"{letter}{order}"] = np.array(norms)
            channels[f"{letter}{order}_raw"] = np.abs(derivative).sum(axis=1)
    return channels


def same_state(first, second):
    """Whether two detectors hold the same bits."""
    first, second = first._pipeline.state(), second._pipeline.state()
    return first.keys() == second.keys() and all(np.array_equal(first[name], second[name]) for name in first)
