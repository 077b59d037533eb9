"""Turns a window's leading nodes and edges into an `Explanation` with one plain sentence."""

from __future__ import annotations

from typing import Any, Literal

from anomrank.base.ids import Name
from anomrank.explanation import EdgeEvidence, Explanation, Finding, NodeEvidence
from anomrank.scoring.culprits import CLOSE, Culprits

_ROLES: tuple[Literal["sender"], Literal["receiver"]] = ("sender", "receiver")


def explain(
    culprits: Culprits, window: int, records: int, score_s: float, score_w: float, directed: bool
) -> Explanation:
    node_rows, edge_rows = culprits.of_window(window)
    names = culprits.names
    if not len(node_rows):
        return Explanation("none", (), (), "Nothing stood out." if records else "No records fell in this window.")
    nodes: dict[Name, NodeEvidence] = {}
    for node, side, blame in node_rows[["node", "side", "blame"]].tolist():
        nodes.setdefault(names[node], NodeEvidence(names[node], _ROLES[side], blame))
    edges: dict[object, EdgeEvidence] = {}
    for _, src, dst, _, usual, weight in edge_rows.tolist():
        key = (src, dst) if directed else frozenset((src, dst))
        edges.setdefault(key, EdgeEvidence(names[src], names[dst], usual, weight))
    leader = node_rows[0]
    name = names[int(leader["node"])]
    sentence = _weight(name, leader, edge_rows[0], names) if leader["by_weight"] else _structure(name, leader)
    kind: Literal["structure", "weight", "both"] = "structure" if score_s > score_w else "weight"
    if min(score_s, score_w) >= CLOSE * max(score_s, score_w):
        kind = "both"
    sends, pairs, first = leader["side"] == 0, int(leader["pairs"]), next(iter(edges.values()))
    source, target = (name, None) if sends else (None, name)
    if leader["by_weight"]:
        source, target = first.src, first.dst
    finding = Finding(
        pattern="flood" if leader["by_weight"] else "scan" if sends else "many-to-one",
        score=max(score_s, score_w),
        severity="low",
        alert=True,
        routine=False,
        source=source,
        target=target,
        sources=pairs if source is None else 1,
        targets=pairs if target is None else 1,
        amount=first.weight if leader["by_weight"] else float(leader["change"]),
        unit="",
        span=1,
        nodes=tuple(nodes.values()),
        edges=tuple(edges.values()),
        sentence=sentence,
    )
    return Explanation(kind, finding.nodes, finding.edges, sentence, (finding,))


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
