"""What pickles of release 0.1 hold in place of clues, and the words that they had. These words never change.

Such a window has one finding, as 0.1 told only the story of its strongest node.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.explanation import EdgeEvidence, Explanation, Finding, NodeEvidence
from anomrank.scoring import patterns
from anomrank.scoring.findings import nothing, severity

_ROLES: tuple[Literal["sender", "receiver"], ...] = ("sender", "receiver")
_CLOSE = 2 / 3


class Culprits(SimpleNamespace):
    """Takes the `nodes`, `edges` and `names` of a block as it is unpickled."""


class OldBook(SimpleNamespace):
    """Takes the `_blocks` of a result, or the `_results` of its groups. A pickle asks for these two attributes."""

    @property
    def explain(self) -> OldBook:
        return self

    leaders = explain


@dataclass
class OldClues:
    """For a block of windows: its leading nodes and their edges, by window and strongest first, and its scores."""

    nodes: NDArray[Any]
    edges: NDArray[Any]
    names: dict[int, Name]
    directed: bool
    score_s: NDArray[np.float64]
    score_w: NDArray[np.float64]
    alert: NDArray[np.bool_]

    @classmethod
    def of_block(cls, block: dict[str, Any]) -> OldClues:
        """From the attributes of a pickled block."""
        facts = {name: block[name] for name in ("directed", "score_s", "score_w", "alert")}
        return cls(**vars(block["culprits"]), **facts)

    def leaders(self, count: int) -> list[Name | None]:
        leaders: list[Name | None] = [None] * count
        for window, node in self.nodes[["window", "node"]][np.diff(self.nodes["window"], prepend=-1) > 0].tolist():
            leaders[window] = self.names[node]
        return leaders

    def explain(self, window: int, records: int, unit: str) -> Explanation:
        node_rows, edge_rows = (
            table[bisect_left(table["window"], window) : bisect_left(table["window"], window + 1)]
            for table in (self.nodes, self.edges)
        )
        if not len(node_rows):
            return nothing(records)
        nodes: dict[Name, NodeEvidence] = {}
        for node, side, blame in node_rows[["node", "side", "blame"]].tolist():
            nodes.setdefault(self.names[node], NodeEvidence(self.names[node], _ROLES[side], blame))
        edges: dict[object, EdgeEvidence] = {}
        for _, src, dst, _, usual, weight in edge_rows.tolist():
            key = (src, dst) if self.directed else frozenset((src, dst))
            edges.setdefault(key, EdgeEvidence(self.names[src], self.names[dst], usual, weight))
        score_s, score_w = float(self.score_s[window]), float(self.score_w[window])
        kind: Literal["structure", "weight", "both"] = "structure" if score_s > score_w else "weight"
        if min(score_s, score_w) >= _CLOSE * max(score_s, score_w):
            kind = "both"
        alert = bool(self.alert[window])
        finding = Finding(
            score=max(score_s, score_w),
            severity=severity(max(score_s, score_w), self._limit()) if alert else "none",
            alert=alert,
            routine=False,
            unit=unit,
            span=1,
            nodes=tuple(nodes.values()),
            edges=tuple(edges.values()),
            **self._story(node_rows[0], edge_rows),
        )
        return Explanation(kind, finding.nodes, finding.edges, finding.sentence, (finding,))

    def _limit(self) -> float:
        """The alert limit was not kept, so the lowest score that alerted stands in for it."""
        return float(np.maximum(self.score_s, self.score_w)[self.alert].min())

    def _story(self, leader: Any, edges: NDArray[Any]) -> dict[str, Any]:
        name, pairs = self.names[int(leader["node"])], int(leader["pairs"])
        story: dict[str, Any] = {"pattern": patterns.SCAN, "source": name, "target": None, "sources": 1}
        story |= {"targets": pairs, "amount": float(leader["change"])}
        if leader["side"]:
            story |= {"pattern": patterns.MANY_TO_ONE, "source": None, "target": name, "sources": pairs, "targets": 1}
        if leader["lost"] > leader["gained"]:
            story["pattern"] = patterns.LOSS
        if not leader["by_weight"]:
            return story | {"sentence": _structure(name, leader)}
        edge = edges[0]
        if abs(edge["weight"]) >= leader["change"] / 2:
            story |= {"source": self.names[edge["src"]], "target": self.names[edge["dst"]], "sources": 1, "targets": 1}
            story["amount"] = float(edge["weight"])
        if story["source"] is not None:
            story["pattern"] = patterns.FLOOD if edge["weight"] > 0 else patterns.LOSS
        return story | {"sentence": _weight(name, leader, edge, self.names)}


def _structure(name: Name, node: Any) -> str:
    pairs, gained, lost, sends = int(node["pairs"]), int(node["gained"]), int(node["lost"]), node["side"] == 0
    if lost > gained:
        return f"{name} lost {lost:,} of its {int(node['degree']):,} {'outgoing' if sends else 'incoming'} edges."
    if gained == pairs:
        whom = _nodes(pairs, "new ")
    elif gained:
        whom = f"{_nodes(pairs)}, {gained:,} of them new"
    else:
        whom = f"{_nodes(pairs)}, some of them seldom seen" if pairs > 1 else "1 node, seldom seen"
    usual = f"{round(float(node['usual_pairs'])):,}"
    if sends:
        past = f"it usually contacts {usual}" if node["usual_pairs"] else "it had contacted none before"
        return f"{name} contacted {whom}; {past}."
    past = f"it usually hears from {usual}" if node["usual_pairs"] else "it had heard from none before"
    return f"{name} was contacted by {whom}; {past}."


def _weight(name: Name, node: Any, edge: Any, names: dict[int, Name]) -> str:
    sends, total, weight, usual = node["side"] == 0, float(node["change"]), float(edge["weight"]), float(edge["usual"])
    verb, towards, other = ("sent", "to", names[edge["dst"]]) if sends else ("received", "from", names[edge["src"]])
    if weight < 0:
        return f"{name} lost {_amount(-weight)} of the weight of its edge {towards} {other}."
    past = f"that edge usually carries {_amount(usual)}" if usual else "that edge is new"
    if weight < 2 * usual and edge["use"] < 0.5:
        past = f"that edge is usually idle, and was used in {_amount(100 * float(edge['use']))}% of earlier windows"
    if weight < total / 2:
        largest = f"{_amount(weight)} of it {towards} {other}"
        return f"{name} {verb} {_amount(total)} {towards} {_nodes(int(node['pairs']))}, {largest}; {past}."
    return f"{name} {verb} {_amount(weight)} {towards} {other}; {past}."


def _nodes(count: int, adjective: str = "") -> str:
    return f"{count:,} {adjective}node{'' if count == 1 else 's'}"


def _amount(weight: float) -> str:
    return f"{weight:,.0f}" if 99.5 <= abs(weight) < 1e15 else f"{weight:.2g}"
