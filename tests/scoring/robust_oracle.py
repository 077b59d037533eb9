"""The robust method as docs/method.md words it: a window at a time, in dictionaries, with a dense exact solve."""

import math
from collections import Counter, defaultdict

import numpy as np


def reversed_score_w(weights, nodes):
    matrix = np.zeros((nodes, nodes))
    for (u, v), weight in weights.items():
        matrix[v, u] = weight
    own = matrix.sum(axis=1)
    return np.linalg.solve(np.eye(nodes) - 0.5 * (matrix / np.maximum(own, 1e-300)[:, None]).T, own)


class Channel:
    def __init__(self, level):
        self.level, self.evidence, self.waiting = level, [], []
        self.sums, self.squares, self.outbursts, self.everyone = Counter(), Counter(), Counter(), np.zeros(3)
        self.windows, self.hot = 0, set()

    def judge(self, values):
        z, limits = dict.fromkeys(values, 0), dict.fromkeys(values, math.inf)
        for node, value in values.items() if self.windows else ():
            prior = 8 * self.everyone[1:] / self.everyone[0]
            mean, square = (np.array([self.sums[node], self.squares[node]]) + prior) / (self.windows + 8)
            deviation = math.sqrt(square - mean**2 + 0.25**2)
            z[node], limits[node] = max(0, (value - mean) / deviation), mean + 3 * deviation
        evidence = math.log(np.mean(np.exp(list(z.values()))))
        usual = sorted(self.evidence)[int(self.level * len(self.evidence))] if self.evidence else 0
        self.waiting.append((values, limits, evidence))
        return evidence / (usual + 2)

    def learn(self):
        fade, habitual = math.exp(-len(self.waiting) / 4096), {n for n, count in self.outbursts.items() if count >= 8}
        for table in (self.sums, self.squares):
            table.update({node: (fade - 1) * value for node, value in table.items()})
        self.windows, self.everyone = self.windows * fade + len(self.waiting), self.everyone * fade
        for values, limits, evidence in self.waiting:
            hot = {node for node, value in values.items() if value > limits[node]}
            for node, value in values.items():
                clipped = min(value, limits[node])
                learnt = value if node in (hot - self.hot) & habitual else clipped
                self.sums[node] += learnt
                self.squares[node] += learnt**2
                self.everyone += 1, clipped, clipped**2
            self.outbursts.update(hot - self.hot)
            self.hot = hot
            self.evidence.append(evidence)
        self.outbursts = Counter({node: count * fade for node, count in self.outbursts.items()})
        self.waiting = []


def channels_of(windows, nodes):
    """`windows` holds a dict from (src, dst) to added weight for each window. Returns three values for each."""
    weights, uses, channels = Counter(), Counter(), [Channel(0.75), Channel(0.75), Channel(0.5)]
    sizes, waiting, scores, before = np.zeros(4), [], [], np.zeros(nodes)
    for past, window in enumerate(windows):
        novelty = {pair: 1 / (1 + uses[pair]) for pair in window}
        given, gained = Counter(), Counter()
        for (u, v), value in novelty.items():
            given[u], gained[v] = given[u] + value, gained[v] + value
        reached, reaching, largest, own = Counter(), Counter(), defaultdict(float), np.zeros(4)
        for (u, v), added in window.items():
            low, high = sorted(min(given[node], gained[node]) for node in (u, v))
            value = novelty[u, v] * max(1, low**2 / max(high, 1))
            reached[u], reaching[v] = reached[u] + value, reaching[v] + value
            gap = math.sqrt(added) - math.sqrt(weights[u, v] / max(past, 1))
            largest[u] = max(largest[u], max(gap, 0) ** 2)
            own += 1, math.log(gap**2 + 0.1 * added), math.log(added), math.log(added) ** 2
        weights.update(window), uses.update(list(window))
        after = reversed_score_w(weights, nodes)
        _, unit, mean, square = sizes / sizes[0] if sizes[0] else own / own[0]
        unit, narrowing = math.exp(unit), max(1, math.sqrt(max(square - mean**2, 0)) / 1.25)
        weight = {
            u: (0.8 * math.log1p(excess / unit) + 0.2 * math.log1p(abs(after[u] - before[u]) / unit)) / narrowing
            for u, excess in largest.items()
        }
        structure = [{node: math.log1p(value) for node, value in side.items()} for side in (reached, reaching)]
        scores.append([channel.judge(values) for channel, values in zip(channels, [*structure, weight], strict=True)])
        before = after
        waiting.append(own)
        if len(waiting) >= max(1, (past + 1 - len(waiting)) // 64):
            sizes, waiting = sizes * math.exp(-len(waiting) / 4096) + sum(waiting), []
            for channel in channels:
                channel.learn()
    return np.array(scores)
