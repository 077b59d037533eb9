"""Turns a window's clues into an `Explanation`, with a `Finding` for each story. This runs only when asked for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from anomrank.base.ids import Name
from anomrank.explanation import EdgeEvidence, Explanation, Finding, NodeEvidence, Severity
from anomrank.scoring import patterns, wording
from anomrank.scoring.clues import MOST_EDGES, Clue, Clues, Edge
from anomrank.scoring.leads import LINKED, RECEIVER, SENDER, SLOW, WEIGHT
from anomrank.scoring.shapes import shape_of
from anomrank.scoring.stories import FEW, Story, separate
from anomrank.scoring.units import COUNTED, Terms

MOST_NODES = 8  # that one finding adds to its window's
MEDIUM, HIGH = 0.5, 1.0  # how far a score is over the alert limit, in multiples of that limit
_LEAST_FLOOD = 10  # records, connections or packets
_LEAST_LIMIT = 1.0  # a very steady stream has a limit near 0, which any trifle would exceed many times

_KINDS: tuple[Literal["structure", "weight", "both"], ...] = ("structure", "weight", "both")
_ROLES: tuple[Literal["sender", "receiver"], ...] = ("sender", "receiver")


class _Reading(NamedTuple):
    """What a clue comes to. `nodes` are names and sides, the actor first."""

    pattern: str
    sentence: str
    nodes: list[tuple[Name, int]]
    source: Name | None
    target: Name | None
    sources: int
    targets: int
    amount: float | None
    edges: list[Edge]


def explain(clues: Clues, window: int, records: int, terms: Terms) -> Explanation:
    found = clues.of_window(window)
    if not found:
        return nothing(records)
    terms = terms._replace(directed=clues.directed)
    findings = tuple(_finding(story, terms) for story in separate(found))
    nodes = _once_each(node for finding in findings for node in finding.nodes[:MOST_NODES])
    edges: dict[object, EdgeEvidence] = {}
    for edge in (edge for finding in findings for edge in finding.edges[:MOST_EDGES]):
        edges.setdefault((edge.src, edge.dst) if clues.directed else frozenset((edge.src, edge.dst)), edge)
    return Explanation(_KINDS[found[0].kind], nodes, tuple(edges.values()), findings[0].sentence, findings)


def nothing(records: int) -> Explanation:
    return Explanation("none", (), (), "Nothing stood out." if records else "No records fell in this window.")


def leaders(clues: Clues, count: int) -> list[Name | None]:
    """The first node of each window's explanation. Most windows have one clue, about one node, and need no words."""
    names: list[Name | None] = [None] * count
    firsts = clues.firsts()
    channel, side = clues.table["channel"][firsts], clues.table["side"][firsts]
    names_its_actor = (channel != LINKED) & ((channel != WEIGHT) | (side != RECEIVER))
    plain = (np.diff(firsts, append=len(clues.table)) == 1) & names_its_actor
    for window, node in clues.table[["window", "node"]][firsts[plain]].tolist():
        names[window] = clues.names[node]
    for window in clues.table["window"][firsts[~plain]].tolist():
        head = separate(clues.of_window(window))[0].head
        names[window] = _reading(head, Terms(directed=clues.directed)).nodes[0][0]
    return names


def severity(score: float, limit: float) -> Severity:
    """Of an alert."""
    over = (score - limit) / max(limit, _LEAST_LIMIT)
    return "high" if over >= HIGH else "medium" if over >= MEDIUM else "low"


def _finding(story: Story, terms: Terms) -> Finding:
    head, score = story.head, story.score
    reading = _reading(head, terms)
    nodes = [NodeEvidence(name, _ROLES[side], score) for name, side in reading.nodes]
    for clue in sorted(story.others, key=lambda clue: -clue.score):
        nodes.append(NodeEvidence(clue.node, _ROLES[clue.side], clue.score))
    return Finding(
        pattern=reading.pattern,
        score=score,
        severity=severity(score, head.limit) if story.alert else "none",
        alert=story.alert,
        routine=head.routine,
        source=reading.source,
        target=reading.target,
        sources=reading.sources,
        targets=reading.targets,
        amount=reading.amount,
        unit=terms.unit,
        span=head.span,
        nodes=_once_each(nodes),
        edges=tuple(EdgeEvidence(edge.src, edge.dst, edge.usual, edge.weight) for edge in reading.edges),
        sentence=reading.sentence + wording.ROUTINE if head.routine else reading.sentence,
    )


def _once_each(nodes: Iterable[NodeEvidence]) -> tuple[NodeEvidence, ...]:
    firsts: dict[Name, NodeEvidence] = {}
    for node in nodes:
        firsts.setdefault(node.name, node)
    return tuple(firsts.values())


def _reading(clue: Clue, terms: Terms) -> _Reading:
    return _read_group(clue, terms) if clue.channel == LINKED and clue.edges else _read(clue, terms)


def _read(clue: Clue, terms: Terms) -> _Reading:
    sends = clue.side == SENDER
    if clue.channel == SLOW and clue.of_pair:
        return _of_edge(clue, patterns.TRICKLE, wording.of_trickle(clue, terms), clue.amount)
    if clue.channel == SLOW:
        pattern = patterns.SLOW_SCAN if sends else patterns.SLOW_GATHERING
        return _of_node(clue, pattern, wording.of_slow_fan(clue, terms), round(clue.amount), None)
    if clue.channel == WEIGHT:
        weight = clue.edges[0].weight
        if weight < 0:
            return _of_edge(clue, patterns.LOSS, wording.of_lost_weight(clue, terms), weight)
        if (len(clue.edges) > 1 and weight < clue.change / 2) or (len(clue.edges) > FEW and not sends):
            pattern = _flood_or_rise(clue.change, terms) if sends else patterns.MANY_TO_ONE
            return _of_node(clue, pattern, wording.of_many_edges(clue, terms), clue.pairs, clue.change)
        sent = clue._replace(node=clue.edges[0].src, side=SENDER)  # wherever it shows, it is the sender's doing
        return _of_edge(sent, _flood_or_rise(weight, terms), wording.of_one_edge(sent, terms), weight)
    if clue.lost > clue.gained:
        return _of_node(clue, patterns.LOSS, wording.of_lost_edges(clue), clue.lost, clue.change)
    if 0 < len(clue.edges) <= FEW:
        sentence, weight = wording.of_new_contact(clue, terms), sum(edge.weight for edge in clue.edges)
        if len(clue.edges) == 1:
            return _of_edge(clue, patterns.NEW_CONTACT, sentence, weight)
        return _of_node(clue, patterns.NEW_CONTACT, sentence, len(clue.edges), weight)
    pattern = patterns.SCAN if sends else patterns.MANY_TO_ONE
    return _of_node(clue, pattern, wording.of_fan(clue, terms), clue.pairs, clue.change)


def _flood_or_rise(weight: float, terms: Terms) -> str:
    return patterns.RISE if terms.unit in COUNTED and weight < _LEAST_FLOOD else patterns.FLOOD


def _of_edge(clue: Clue, pattern: str, sentence: str, amount: float) -> _Reading:
    edge = clue.edges[0]
    ends = [(edge.src, 0), (edge.dst, 1)]
    nodes = ends if clue.side == SENDER else ends[::-1]
    return _Reading(pattern, sentence, nodes, edge.src, edge.dst, 1, 1, amount, clue.edges)


def _of_node(clue: Clue, pattern: str, sentence: str, peers: int, amount: float | None) -> _Reading:
    nodes = [(clue.node, clue.side)]
    if clue.side == SENDER:
        return _Reading(pattern, sentence, nodes, clue.node, None, 1, peers, amount, clue.edges)
    return _Reading(pattern, sentence, nodes, None, clue.node, peers, 1, amount, clue.edges)


def _read_group(clue: Clue, terms: Terms) -> _Reading:
    shape = shape_of(clue.edges, terms.directed)
    senders, receivers = {edge.src for edge in clue.edges}, {edge.dst for edge in clue.edges}
    first = shape.nodes[0]
    source = first if shape.pattern in (patterns.TREE, patterns.SCAN) else None
    target = first if shape.pattern in (patterns.FUNNEL, patterns.MANY_TO_ONE) else None
    if shape.path and shape.pattern != patterns.RING:
        source, target = shape.path[0], shape.path[-1]
    nodes = [(name, int(name == target or (name != source and name not in senders))) for name in shape.nodes]
    sentence = wording.of_group(clue, shape, terms)
    place = {name: place for place, name in enumerate(shape.nodes)}
    edges = sorted(clue.edges, key=lambda edge: max(place.get(end, 0) for end in edge.link))  # a chain in its order
    return _Reading(shape.pattern, sentence, nodes, source, target, len(senders), len(receivers), clue.change, edges)
