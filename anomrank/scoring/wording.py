"""The plain sentence for each pattern. Every number in one is also a field of its finding or of one of its edges."""

from __future__ import annotations

import re

from anomrank.base.ids import Name
from anomrank.base.text import count
from anomrank.scoring import patterns
from anomrank.scoring.clues import Clue, Edge
from anomrank.scoring.leads import SENDER
from anomrank.scoring.shapes import Shape
from anomrank.scoring.units import UNKNOWN, Terms, amount, duration, figure

_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}|[0-9a-fA-F]{0,4}(:[0-9a-fA-F.]{0,15}){2,7}")
_HEAVY = 5  # a scan's weight is worth telling from this much for each peer
_NAMED = 5  # nodes of a path; of a longer one, the middle is left out


def of_fan(clue: Clue, terms: Terms) -> str:
    """A node that reached, or was reached by, many new or rare peers."""
    noun = _noun(clue)
    if clue.gained == clue.pairs:
        peers = count(clue.pairs, f"new {noun}")
    elif clue.gained:
        peers = f"{count(clue.pairs, noun)}, {clue.gained:,} of them new"
    else:
        peers = f"{count(clue.pairs, noun)}, some of them seldom seen"
    if terms.unit != UNKNOWN and clue.change >= _HEAVY * clue.pairs:
        peers += f", with {amount(clue.change, terms.unit)}"
    verb = "contacted" if clue.side == SENDER else "was contacted by"
    return f"{clue.node} {verb} {peers}; {_usual_peers(clue)}."


def of_new_contact(clue: Clue) -> str:
    peers = " and ".join(str(_peer(clue, edge)) for edge in clue.edges)
    verb = "contacted" if clue.side == SENDER else "was contacted by"
    if any(edge.use for edge in clue.edges):
        return f"{clue.node} {verb} {peers}, which is {'rare' if clue.edges[0].use < 0.5 else 'not unusual'}."
    return f"{clue.node} {verb} {peers} for the first time."


def of_lost_edges(clue: Clue) -> str:
    direction = "outgoing" if clue.side == SENDER else "incoming"
    return f"{clue.node} lost {clue.lost:,} of its {clue.degree:,} {direction} edges."


def of_lost_weight(clue: Clue, terms: Terms) -> str:
    edge = clue.edges[0]
    return f"{clue.node} lost {amount(-edge.weight, terms.unit)} of the weight of its edge {_towards(clue, edge)}."


def of_one_edge(clue: Clue, terms: Terms) -> str:
    edge = clue.edges[0]
    verb = "sent" if clue.side == SENDER else "received"
    return f"{clue.node} {verb} {amount(edge.weight, terms.unit)} {_towards(clue, edge)}; {_usual_weight(edge, terms)}."


def of_many_edges(clue: Clue, terms: Terms) -> str:
    """Much weight, spread over many of a node's edges."""
    edge = clue.edges[0]
    moved = f"sent {amount(clue.change, terms.unit)} to"
    if clue.side != SENDER:
        moved = f"received {amount(clue.change, terms.unit)} from"
    part = f"{amount(edge.weight, terms.unit)} {_towards(clue, edge)}"
    return f"{clue.node} {moved} {count(clue.pairs, _noun(clue))}, including {part}; {_usual_weight(edge, terms)}."


def of_slow_fan(clue: Clue, terms: Terms) -> str:
    verb = "has reached" if clue.side == SENDER else "has been reached by"
    peers = count(round(clue.amount), f"new {_noun(clue)}")
    return f"{clue.node} {verb} {peers} over the last {duration(clue.span, terms.width)}."


def of_trickle(clue: Clue, terms: Terms) -> str:
    edge = clue.edges[0]
    verb = "has sent" if clue.side == SENDER else "has received"
    moved = f"{amount(clue.amount, terms.unit)} {_towards(clue, edge)} over the last {duration(clue.span, terms.width)}"
    usual = clue.usual * clue.span
    if usual < clue.amount / 1000:
        return f"{clue.node} {verb} {moved}; that edge usually carries nothing."
    return f"{clue.node} {verb} {moved}; that edge usually carries {amount(usual, terms.unit)} in such a time."


def of_group(clue: Clue, shape: Shape) -> str:
    noun, first = _noun(clue), shape.nodes[0]
    at_least = "at least " if clue.pairs > len(clue.edges) else ""
    nodes, others = (at_least + count(len(shape.nodes) - named, noun) for named in (0, 1))
    edges = count(clue.pairs, "new edge" if clue.gained >= clue.pairs else "new or rare edge")
    if shape.pattern == patterns.CHAIN:
        return f"A chain of {edges} ran through {nodes}: {_path(shape.path)}."
    if shape.pattern == patterns.RING:
        return f"A ring of {edges} ran through {nodes}: {_path([*shape.path, first])}."
    if shape.path:
        return f"{edges} led from {first} to {shape.path[-1]} through {at_least}{count(len(shape.nodes) - 2, noun)}."
    if shape.pattern in (patterns.TREE, patterns.SCAN):
        return f"{edges} spread from {first} to {others}."
    if shape.pattern in (patterns.FUNNEL, patterns.MANY_TO_ONE):
        return f"{edges} led from {others} to {first}."
    if shape.pattern == patterns.BLOCK:
        senders, receivers = (len({edge[end] for edge in clue.edges}) for end in (0, 1))
        others = at_least + count(senders - 1, f"other {noun}")
        return f"{first} and {others} contacted the same {count(receivers, noun)}, over {edges}."
    return f"{first} and {at_least}{count(len(shape.nodes) - 1, f'other {noun}')} became linked by {edges}."


def as_routine(sentence: str) -> str:
    return f"{sentence} This is routine: it recurs at about this time and size."


def _noun(clue: Clue) -> str:
    """What to call the peers."""
    names = [name for edge in clue.edges[:1] for name in (edge.src, edge.dst)] or [clue.node]
    return "host" if all(_ADDRESS.fullmatch(str(name)) for name in names) else "node"


def _peer(clue: Clue, edge: Edge) -> Name:
    return edge.dst if clue.side == SENDER else edge.src


def _towards(clue: Clue, edge: Edge) -> str:
    return f"{'to' if clue.side == SENDER else 'from'} {_peer(clue, edge)}"


def _usual_peers(clue: Clue) -> str:
    sends = clue.side == SENDER
    if not clue.degree:
        return f"it had {'contacted' if sends else 'heard from'} none before"
    usual = f"{round(clue.usual):,}" if round(clue.usual) else "none"
    return f"it usually {'contacts' if sends else 'hears from'} {usual}"


def _usual_weight(edge: Edge, terms: Terms) -> str:
    if not edge.use:
        return "that edge is new"
    if edge.weight < 2 * edge.usual and edge.use < 0.5:
        return f"that edge is usually idle, and was used in {figure(100 * edge.use)}% of earlier windows"
    return f"that edge usually carries {amount(edge.usual, terms.unit) if edge.usual else 'nothing'}"


def _path(path: list[Name]) -> str:
    return " -> ".join(map(str, path if len(path) <= _NAMED + 1 else [*path[: _NAMED - 1], "...", path[-1]]))
