"""The plain sentence for each pattern. Every amount in one is also a field of its finding or of one of its edges."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from anomrank.base.ids import Name
from anomrank.base.text import count
from anomrank.scoring import patterns
from anomrank.scoring.clues import Clue, Edge
from anomrank.scoring.leads import SENDER
from anomrank.scoring.shapes import Shape, one_way
from anomrank.scoring.units import UNKNOWN, Terms, amount, duration, moved, typical

ROUTINE = " This is routine: it recurs at about this time and size."  # ends the sentence of a routine finding

_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}|[0-9a-fA-F]{0,4}(:[0-9a-fA-F.]{0,15}){2,7}")
_NUMBER = re.compile(r"-?\d+")
_HEAVY = 5  # a scan's weight is worth telling from this much for each peer
_NAMED = 8  # nodes of a path; of a longer one, the middle is left out
_MOSTLY_IDLE = 0.5  # an edge that was used in under this share of earlier windows
_NEARLY_ALWAYS_IDLE = 0.05
_FAR_MORE = 10  # times its usual weight
_TRACE = 0.05  # a usual weight under this share of a trickle is not worth a figure


class _Verbs(NamedTuple):
    sent: str
    to: str
    contacted: str
    contacts: str
    had_contacted: str
    has_reached: str


_OF_SENDER = _Verbs("sent", "to", "contacted", "contacts", "had contacted", "has reached")
_OF_RECEIVER = _Verbs("received", "from", "was contacted by", "hears from", "had heard from", "has been reached by")
_OF_EITHER = _Verbs("exchanged", "with", "met", "meets", "had met", "has met")  # an undirected edge has no sender


def of_fan(clue: Clue, terms: Terms) -> str:
    """A node that reached, or was reached by, many new or rare peers."""
    noun = _noun(clue)
    if clue.gained == clue.pairs:
        peers = count(clue.pairs, f"new {noun}")
    elif clue.gained:
        peers = f"{count(clue.pairs, noun)}, {clue.gained:,} of them new"
    elif clue.pairs >= 2 * clue.usual:
        peers = count(clue.pairs, noun)
    else:
        peers = f"{count(clue.pairs, noun)}, some of them seldom seen"
    if terms.unit != UNKNOWN and clue.change >= _HEAVY * clue.pairs:
        peers += f", with {amount(clue.change, terms.unit)}"
    return _compared(clue, f"{_verbs(clue, terms).contacted} {peers}", _usual_peers(clue, terms))


def of_new_contact(clue: Clue, terms: Terms) -> str:
    peers = " and ".join(_named(_peer(clue, edge)) for edge in clue.edges)
    contact = f"{_subject(clue.node)} {_verbs(clue, terms).contacted} {peers}"
    if not any(edge.use for edge in clue.edges):
        return f"{contact} for the first time."
    return f"{contact}, which is {'rare' if clue.edges[0].use < _MOSTLY_IDLE else 'not unusual'}."


def of_lost_edges(clue: Clue) -> str:
    direction = "outgoing" if clue.side == SENDER else "incoming"
    return f"{_subject(clue.node)} lost {clue.lost:,} of its {count(clue.degree, f'{direction} edge')}."


def of_lost_weight(clue: Clue, terms: Terms) -> str:
    edge = clue.edges[0]
    weight = moved(-edge.weight, terms.unit)
    return f"{_subject(clue.node)} lost {weight} on its edge {_towards(clue, edge, terms)}."


def of_one_edge(clue: Clue, terms: Terms) -> str:
    edge = clue.edges[0]
    flow = f"{_verbs(clue, terms).sent} {moved(edge.weight, terms.unit)} {_towards(clue, edge, terms)}"
    return _compared(clue, flow, _usual_weight(edge, terms))


def of_many_edges(clue: Clue, terms: Terms) -> str:
    """Much weight, spread over many of a node's edges."""
    edge = clue.edges[0]
    verbs = _verbs(clue, terms)
    flow = f"{verbs.sent} {moved(clue.change, terms.unit)} {verbs.to} {count(clue.pairs, _noun(clue))}"
    part = f"{amount(edge.weight, terms.unit)} {_towards(clue, edge, terms)}"
    return _compared(clue, f"{flow}, including {part}", _usual_weight(edge, terms))


def of_slow_fan(clue: Clue, terms: Terms) -> str:
    verb = _verbs(clue, terms).has_reached
    peers = count(round(clue.amount), f"new {_noun(clue)}")
    return f"{_subject(clue.node)} {verb} {peers} over the last {duration(clue.span, terms.width)}."


def of_trickle(clue: Clue, terms: Terms) -> str:
    """Its amount is an estimate, and its `usual` is for one window."""
    weight = moved(clue.amount, terms.unit, about=True)
    flow = f"has {_verbs(clue, terms).sent} {weight} {_towards(clue, clue.edges[0], terms)}"
    usual = typical(clue.usual * clue.span, terms.unit)
    if not usual:
        past = "that edge was idle before"
    elif usual < _TRACE * clue.amount:
        past = "that edge was nearly idle before"
    else:
        past = f"that edge usually carries {amount(usual, terms.unit)} in such a time"
    return _compared(clue, f"{flow} over the last {duration(clue.span, terms.width)}", past)


def of_group(clue: Clue, shape: Shape, terms: Terms) -> str:
    noun, first = _noun(clue), shape.nodes[0]

    def nodes(named: int, adjective: str = "") -> str:
        """The number of the group's nodes that are left when so many have been named."""
        return _at_least(clue) + count(len(shape.nodes) - named, f"{adjective} {noun}".lstrip())

    edges = _edges(clue, clue.pairs)
    if shape.pattern in (patterns.CHAIN, patterns.RING):
        return _of_path(clue, shape, " -> " if terms.directed else " - ")
    if shape.pattern == patterns.BLOCK:
        return _of_block(clue, first)
    if shape.path:
        return f"{edges} led from {_named(first)} to {_named(shape.path[-1])} through {nodes(2)}."
    if shape.pattern in (patterns.TREE, patterns.SCAN):
        return f"{edges} spread from {_named(first)} to {nodes(1)}."
    if shape.pattern in (patterns.FUNNEL, patterns.MANY_TO_ONE):
        return f"{edges} led from {nodes(1)} to {_named(first)}."
    return f"{_subject(first)} and {nodes(1, 'other')} became linked by {edges}."


def _of_path(clue: Clue, shape: Shape, joint: str) -> str:
    """A chain or a ring. Replies along it are part of it, and other edges that cling to it are told apart."""
    path = [*shape.path, shape.path[0]] if shape.pattern == patterns.RING else shape.path
    nodes = count(len(shape.path), _noun(clue))
    sentence = f"A {shape.pattern} of {_edges(clue, len(path) - 1)} ran through {nodes}: {_path(path, joint)}."
    return sentence + _strays(clue, {edge.link for edge in clue.edges} - set(map(frozenset, pairwise(path))))


def _of_block(clue: Clue, first: Name) -> str:
    """An edge with an end that has no other is not part of it, unless the others were just not kept."""
    degrees = Counter(node for link in {edge.link for edge in clue.edges} for node in link)
    is_whole = clue.pairs == len(clue.edges)
    strays = {edge.link for edge in clue.edges if is_whole and min(degrees[edge.src], degrees[edge.dst]) == 1}
    arrows = [(src, dst) for src, dst in one_way(clue.edges) if frozenset((src, dst)) not in strays]
    others = _at_least(clue) + count(len({src for src, _ in arrows}) - 1, f"other {_noun(clue)}")
    receivers = count(len({dst for _, dst in arrows}), _noun(clue)) + ("" if is_whole else " or more")
    edges = _edges(clue, len(arrows) if is_whole else clue.pairs)
    return f"{_subject(first)} and {others} contacted the same {receivers}, over {edges}.{_strays(clue, strays)}"


def _strays(clue: Clue, links: set[frozenset[Name]]) -> str:
    if not links:
        return ""
    verb = "touches" if len(links) == 1 else "touch"
    return f" {_at_least(clue).capitalize()}{count(len(links), 'more edge')} {verb} it."


def _edges(clue: Clue, number: int) -> str:
    return count(number, "new edge" if clue.gained >= clue.pairs else "new or rare edge")


def _at_least(clue: Clue) -> str:
    """Of a large group, only a sample of the edges was kept."""
    return "at least " if clue.pairs > len(clue.edges) else ""


def _compared(clue: Clue, deed: str, past: str) -> str:
    """What the node did, beside its past. For a routine job, that past would read as an accusation."""
    return f"{_subject(clue.node)} {deed}{'' if clue.routine else f'; {past}'}."


def _named(name: Name) -> str:
    """A name that is a bare number would read as an amount."""
    return f"node {name}" if _NUMBER.fullmatch(str(name)) else str(name)


def _subject(name: Name) -> str:
    return f"Node {name}" if _NUMBER.fullmatch(str(name)) else str(name)


def _noun(clue: Clue) -> str:
    """What to call the peers."""
    names = [name for edge in clue.edges[:1] for name in (edge.src, edge.dst)] or [clue.node]
    return "host" if all(_ADDRESS.fullmatch(str(name)) for name in names) else "node"


def _peer(clue: Clue, edge: Edge) -> Name:
    return edge.dst if clue.side == SENDER else edge.src


def _verbs(clue: Clue, terms: Terms) -> _Verbs:
    if not terms.directed:
        return _OF_EITHER
    return _OF_SENDER if clue.side == SENDER else _OF_RECEIVER


def _towards(clue: Clue, edge: Edge, terms: Terms) -> str:
    return f"{_verbs(clue, terms).to} {_named(_peer(clue, edge))}"


def _usual_peers(clue: Clue, terms: Terms) -> str:
    """The mean, which one earlier scan can lift far over what is usual, so it is called by its name."""
    verbs = _verbs(clue, terms)
    if not clue.degree:
        return f"it {verbs.had_contacted} none before"
    return f"it {verbs.contacts} {round(clue.usual):,} on average"


def _usual_weight(edge: Edge, terms: Terms) -> str:
    if not edge.use:
        return "that edge is new"
    if not edge.usual:
        return "that edge usually carries nothing"
    usual = amount(typical(edge.usual, terms.unit), terms.unit)
    if edge.use >= (_MOSTLY_IDLE if edge.weight < 2 * edge.usual else _NEARLY_ALWAYS_IDLE):
        return f"that edge usually carries {usual}"
    if edge.weight >= _FAR_MORE * edge.usual:
        return f"that edge is usually idle, and typically carries {usual} when used"
    # Its few uses may have been this very attack, so their weight says nothing of what is normal.
    share = "under 1%" if edge.use < 0.01 else f"only {edge.use:.0%}"
    return f"that edge was used in {share} of earlier windows"


def _path(path: list[Name], joint: str) -> str:
    return joint.join(map(str, path if len(path) <= _NAMED else [*path[: _NAMED // 2], "...", path[-1]]))
