"""The robust method as docs/method.md words it: a window at a time, in dictionaries, for every node and pair.

It leaves out the shortlists and routine jobs, so it suits streams with few nodes and no periodic events.
"""

import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np

GAIN = {"fan_out": 0.49, "fan_in": 0.49, "weight": 0.58, "slow_fan": 0.4, "trickle": 0.36, "linked": 0.39}
DAMPING = {"fan_out": 3, "fan_in": 3, "weight": 1, "slow_fan": 2, "trickle": 1.4, "linked": 0}
OF_WEIGHT = ("weight", "trickle")


class Usual:
    """A running mean of roots, in which no value counts for more than twice the usual weight."""

    def __init__(self):
        self.root, self.times = 0, 0

    def expected(self, past):
        return self.root * (self.times / max(past, 1)) ** 2

    def learn(self, root):
        self.times += 1
        self.root += (min(root, math.sqrt(2) * self.root) - self.root) / min(self.times, 64) if self.root else root


def rise(root, expected):
    return max(root - expected, 0) ** 2


class Measures:
    def __init__(self):
        self.past = 0
        self.edges, self.totals, self.reaches = defaultdict(Usual), defaultdict(Usual), defaultdict(Usual)
        self.used_in, self.news = defaultdict(list), defaultdict(list)
        self.moments, self.grain = [], math.inf

    def recent_news(self, role, window):
        return sum(news * math.exp((then - window) / 24) for then, news in self.news[role])

    def learn_unit(self, weights):
        gaps = [(math.sqrt(weight) - self.edges[pair].expected(self.past)) ** 2 for pair, weight in weights.items()]
        values = np.array(list(weights.values()))
        self.moments.append(np.mean([np.log(gaps + 0.05 * values), np.log(values), np.log(values) ** 2], axis=1))
        differences = np.abs(np.diff(values))
        self.grain = min(self.grain, *values, *differences[differences > 0])
        deviation, mean, square = np.mean(self.moments, axis=0)
        self.unit = max(self.grain, math.exp(deviation))
        amountness = min(max(math.log(self.unit / self.grain) / 1.5, 1), 2)
        self.narrowing = max(amountness * math.sqrt(max(square - mean**2, 0)) / 1.5, 1)

    def signs(self, window, weights):
        """Yields a track, what the sign is about, its strength, its node's occasions with their prior, and trust."""
        self.learn_unit(weights)
        novelty = {pair: 1 / (1 + self.edges[pair].times) for pair in weights}
        rises = {pair: rise(math.sqrt(w), self.edges[pair].expected(self.past)) for pair, w in weights.items()}
        yield from self.groups(window, novelty, len({src for src, _ in weights}) ** 0.25)
        yield from self.trickles(window, weights)
        for side in (0, 1):
            nodes = {pair[side] for pair in weights}
            for node in nodes:
                pairs = [pair for pair in weights if pair[side] == node]
                own = ({pair: values[pair] for pair in pairs} for values in (weights, novelty, rises))
                yield from self.of_node(window, (node, side), len(nodes) ** 0.25, *own)
        self.past += 1

    def of_node(self, window, role, chances, weights, novelty, rises):
        node, side = role
        total, reach = self.totals[role], self.reaches[role]
        times, trust = total.times, (1, 0.45)[side]
        all_news = sum(news for _, news in self.news[role])
        active, finding = times + 16, min(times + 16, all_news + 8)
        fan = rise(math.sqrt(sum(novelty.values())), reach.expected(self.past))
        yield ("fan_out", "fan_in")[side], (node, side, "fan"), 2 * fan / chances, finding, 1

        noise = chances * (self.unit + 0.17 * times / (times + 64) * total.root * math.sqrt(self.unit))
        top = max(rises, key=rises.get)
        yield "weight", (node, side, top), 0.8 * rises[top] / noise, active, trust
        load = sum(weight - novelty[pair] * min(weight, 4 * self.unit) for pair, weight in weights.items())
        together = max(rise(math.sqrt(load), 1.5 * total.expected(self.past)) - rises[top], 0)
        presence = (times / max(self.past, 1)) ** 2
        yield "weight", (node, side, "all"), (0.4, 0.6)[side] * presence * together / noise, active, 1

        news = min(sum(value**4 for value in novelty.values()), 4)
        lately = min(self.recent_news(role, window) + news, 16 * news)
        old_news = max(all_news - self.recent_news(role, window), 0)
        slow_fan = rise(math.sqrt(lately), 5 * math.sqrt(old_news / max(self.past, 1)) + 1)
        yield "slow_fan", (node, side, "slow"), 2 * slow_fan, min(active, old_news + 8), 1

        self.news[role].append((window, news))
        reach.learn(math.sqrt(sum(novelty.values())))
        total.learn(math.sqrt(sum(weights.values())))

    def trickles(self, window, weights):
        for pair, weight in weights.items():
            edge = self.edges[pair]
            edge.learn(math.sqrt(weight))
            self.used_in[pair].append(window)
            uses = sum(window - then < 32 for then in self.used_in[pair])
            if uses >= 3:
                lately = min(edge.root * min((uses - 1) / 12, 1), math.sqrt(weight))
                ever = edge.root * max(edge.times - 1 - uses / 2, 0) / self.past
                strength = 8 * min(rise(lately, 5 * ever) / self.unit, 36)
                yield "trickle", (pair[0], "trickle", pair), strength, self.totals[pair[0], 0].times + 16, 1

    def groups(self, window, novelty, chances):
        links = nx.Graph()
        for pair, value in novelty.items():
            surprise = value**2
            for side, node in enumerate(pair):
                surprise /= 1 + 0.4 * self.recent_news((node, side), window)
                surprise *= 1 if self.totals[node, 0].times + self.totals[node, 1].times else 0.1
            if surprise > 0.02 and pair[0] != pair[1]:
                links.add_edge(*pair, weight=max(surprise, links.get_edge_data(*pair, {"weight": 0})["weight"]))
        conducting = nx.Graph()
        for u, v, surprise in links.edges(data="weight"):
            conducted = surprise * min(*(links.degree(end, "weight") - surprise for end in (u, v)), 1)
            if conducted > 0.02:
                conducting.add_edge(u, v, weight=conducted)
        for group in nx.connected_components(conducting):
            yield "linked", (None, window), 7 * conducting.subgraph(group).size("weight") / chances, 0, 1


def upper_quartile(values):
    return sorted(values)[int(0.75 * len(values))]


def channels_of(windows):
    """`windows` maps each window to a dict from (src, dst) to added weight."""
    measures, found = Measures(), []
    tops = [dict.fromkeys(GAIN, (10, 1))] * 4
    last_notable, suspects, next_epoch = {}, {}, 0
    for past, (window, weights) in enumerate(windows.items()):
        if past == next_epoch:
            usual = {track: [upper_quartile([top[track][i] for top in tops]) for i in (0, 1)] for track in GAIN}
            next_epoch += max(4, past // 8)
        top, scores, glaring = dict.fromkeys(GAIN, (0, 0)), Counter(), []
        for track, thing, strength, occasions, trust in measures.signs(window, weights):
            usual_strength, usual_surprise = usual[track]
            regularity = occasions / (past + 32)
            surprise = trust * math.log1p(strength / (1 + regularity**2 * usual_strength * (track == "weight")))
            damping = 1 + regularity * DAMPING[track] * (min(usual_surprise / 0.75, 1) if track in OF_WEIGHT else 1)
            score = max(surprise / damping, surprise - 2.5, trust * math.log1p(strength) - 3)
            score /= max((1 + 0.25 * usual_surprise) / GAIN[track], usual_surprise / 0.8)
            if track in OF_WEIGHT:
                score /= measures.narrowing
            fresh = True
            if score > 0.5:
                fresh = window - last_notable.get(thing, -8) >= 8
                last_notable[thing] = window
                glaring += [(thing[0], score)] * (score > 2)
                since, peak = suspects.get(thing[0], (-8, 0))
                if window - since < 8 and score < peak:
                    score, fresh = min(2 * score, peak), False
            if fresh:
                top[track] = max(top[track][0], strength), max(top[track][1], surprise)
            scores[track] = max(scores[track], score)
        for node, score in glaring:
            since, peak = suspects.get(node, (-8, 0))
            suspects[node] = window, max(score, peak if window - since < 8 else 0)
        tops.append(top)
        found.append(scores)
    columns = {track: np.array([scores[track] for scores in found]) for track in GAIN}
    return columns | {"slow": np.maximum(columns["slow_fan"], columns["trickle"])}
