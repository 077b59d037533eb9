"""Keeps each window's few leading nodes and edges, from which an explanation is worded on demand."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.scoring.changes import Changes, Floats, Judgement

MOST_NODES = 8  # rows, so a node that leads in both roles takes two
MOST_EDGES = 12  # for each of them
CLOSE = 2 / 3  # structure and weight both count if the weaker reaches this share of the stronger
_LEAST_SHARE = 0.25  # of the strongest node's or edge's part, below which one is not named

NODE = np.dtype(
    [(name, "i4") for name in ("window", "node", "degree", "pairs", "gained", "lost")]
    + [("side", "i1"), ("by_weight", "?"), ("usual_pairs", "f4"), ("change", "f8"), ("blame", "f8")]
)
# `use` is the share of earlier windows in which the edge was used.
EDGE = np.dtype([("window", "i4"), ("src", "i4"), ("dst", "i4"), ("use", "f4"), ("usual", "f8"), ("weight", "f8")])


@dataclass
class Culprits:
    """For a block of windows, counted from its first: rows of NODE and EDGE, by window and then strongest first."""

    nodes: NDArray[Any]
    edges: NDArray[Any]
    names: dict[int, Name]

    def learn_names(self, names_of: Callable[[NDArray[Any]], list[Name]]) -> None:
        """Call while the ids still mean the same nodes."""
        ids = np.sort(np.concatenate([self.nodes["node"], self.edges["src"], self.edges["dst"]]))
        ids = ids[np.diff(ids, prepend=-1) > 0]
        self.names = dict(zip(ids.tolist(), names_of(ids), strict=True))

    def of_window(self, window: int) -> tuple[NDArray[Any], NDArray[Any]]:
        nodes, edges = (
            table[bisect_left(table["window"], window) : bisect_left(table["window"], window + 1)]
            for table in (self.nodes, self.edges)
        )
        return nodes, edges

    def leaders(self, count: int) -> list[Name | None]:
        leaders: list[Name | None] = [None] * count
        firsts = self.nodes[np.diff(self.nodes["window"], prepend=-1) > 0]
        for window, node in zip(firsts["window"].tolist(), firsts["node"].tolist(), strict=True):
            leaders[window] = self.names[node]
        return leaders


def find_culprits(changes: Changes, judgement: Judgement) -> Culprits:
    roles, senders = (changes.senders, changes.receivers), len(changes.senders)
    by_structure, by_weight = np.concatenate(judgement.blame, axis=1)
    blame = np.maximum(by_structure, by_weight)
    steps = np.concatenate([rows["step"] for rows in roles])
    score = np.maximum(judgement.score_s, judgement.score_w)[changes.busy]
    changed = np.concatenate([rows["pairs"] for rows in roles]) > 0
    kept = _strongest(steps, blame, np.flatnonzero(changed & (blame > (_LEAST_SHARE * score).take(steps))), MOST_NODES)

    nodes = np.empty(len(kept), NODE)
    nodes["window"], nodes["side"] = changes.busy[steps[kept]], kept >= senders
    # New edges bring weight with them, so in a close case they are the story.
    nodes["blame"], nodes["by_weight"] = blame[kept], CLOSE * by_weight[kept] > by_structure[kept]
    sides = (np.flatnonzero(kept < senders), np.flatnonzero(kept >= senders))
    rows = np.empty(len(kept), changes.senders.dtype)
    rows[sides[0]], rows[sides[1]] = roles[0][kept[sides[0]]], roles[1][kept[sides[1]] - senders]
    for name in ("node", "degree", "pairs", "gained", "lost", "usual_pairs", "change"):
        nodes[name] = rows[name]

    place = np.full(len(blame), len(kept))
    place[kept] = np.arange(len(kept))
    return Culprits(nodes, _leading_edges(changes, nodes, place[:senders], place[senders:]), {})


def _leading_edges(changes: Changes, nodes: NDArray[Any], *places: NDArray[Any]) -> NDArray[Any]:
    """Each leading node's most telling edges. An edge between two of them goes with the stronger."""
    ends = places[0].take(changes.pairs["sender"]), places[1].take(changes.pairs["receiver"])
    owner = np.minimum(*ends)
    involved = np.flatnonzero(owner < len(nodes))
    pairs, owner = changes.pairs.take(involved), owner.take(involved)
    past, amount = np.maximum(changes.steps["past"], 1).take(pairs["step"]), np.abs(pairs["change"])
    novelty = np.where(pairs["before"] + pairs["change"] <= 0, 1, 1 / (1 + pairs["uses"]))
    excess = amount / (1 + pairs["before"] / past / amount)
    by_weight, best = np.append(nodes["by_weight"], False), np.zeros(len(nodes) + 1)
    for end in (np.maximum(*(end.take(involved) for end in ends)), owner):
        part = np.where(by_weight.take(end), excess, novelty)
        np.maximum.at(best, end, part)
    kept = _strongest(owner, part, np.flatnonzero(part >= _LEAST_SHARE * best.take(owner)), MOST_EDGES)
    pairs, edges = pairs.take(kept), np.zeros(len(kept), EDGE)
    edges["window"], edges["weight"] = changes.busy[pairs["step"]], pairs["change"]
    edges["src"], edges["dst"] = changes.senders["node"][pairs["sender"]], changes.receivers["node"][pairs["receiver"]]
    edges["use"] = pairs["uses"] / past[kept]
    np.divide(pairs["before"], pairs["uses"], out=edges["usual"], where=pairs["uses"] > 0)
    return edges


def _strongest(groups: NDArray[Any], strength: Floats, candidates: NDArray[Any], most: int) -> NDArray[Any]:
    """Of `candidates`, each group's `most` strongest, in order; equals keep their order."""
    count = int(groups.max(initial=0)) + 1
    if len(candidates) > 4 * most * count:
        # Deal each group into `most` hands. What is weaker than every hand's best needs no sorting.
        group, values, best = groups.take(candidates).astype(np.intp), strength.take(candidates), np.zeros(count * most)
        np.maximum.at(best, group * most + np.arange(len(group)) % most, values)
        candidates = candidates[values >= best.reshape(count, most).min(axis=1).take(group)]
    order = candidates[np.lexsort((-strength[candidates], groups[candidates]))]
    ranked = groups[order]
    kept = np.ones(len(order), bool)
    kept[most:] = ranked[most:] != ranked[: max(len(order) - most, 0)]
    return np.asarray(order[kept])
