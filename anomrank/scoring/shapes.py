"""Names the shape of a group of edges, once a method has found that they belong together."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from anomrank.base.ids import Name
from anomrank.scoring import patterns
from anomrank.scoring.clues import Edge

_MOST = 0.75  # a group has the shape of this share of its edges, as a few strays often cling to it
_DENSE = 1.5  # edges for each node, from which a group is dense


class Shape(NamedTuple):
    """`nodes` are the group's, the one to name first.

    `path` is a chain or a ring in its order, the two ends of a funnel that starts at one node, or else empty.
    """

    pattern: str
    nodes: list[Name]
    path: list[Name]


def shape_of(edges: Sequence[Edge], directed: bool) -> Shape:
    arrows = one_way(edges)
    if not arrows:
        return Shape(patterns.LINKED_GROUP, list(dict.fromkeys(edge.src for edge in edges)), [])
    given, gained = Counter(src for src, _ in arrows), Counter(dst for _, dst in arrows)
    degrees = Counter(node for arrow in arrows for node in arrow)
    nodes = [node for node, _ in degrees.most_common()]
    hub, most = nodes[0], _MOST * len(arrows)

    def led_by(pattern: str, leaders: list[Name], path: list[Name] | None = None) -> Shape:
        return Shape(pattern, list(dict.fromkeys([*leaders, *nodes])), path or [])

    if given[hub] > 2 and given[hub] >= most:
        return led_by(patterns.SCAN, [hub])
    if gained[hub] > 2 and gained[hub] >= most:
        return led_by(patterns.MANY_TO_ONE if directed else patterns.SCAN, [hub])
    if directed and (ends := _ends_of_detours(arrows, given.most_common(1)[0][0], gained.most_common(1)[0][0])):
        return led_by(patterns.FUNNEL, ends[:1], ends)
    if len(arrows) >= _DENSE * len(nodes):
        relays = len(given.keys() & gained.keys())
        two_sided = directed and relays <= (1 - _MOST) * len(nodes)
        return led_by(patterns.BLOCK if two_sided else patterns.DENSE_GROUP, [given.most_common(1)[0][0]])
    if not directed and len(arrows) == len(nodes) and degrees[hub] == 2:
        path = _longest_path(_onward([*arrows[1:], *((dst, src) for src, dst in arrows[1:])]), [arrows[0][0]])
        return led_by(patterns.RING, path, path)
    onward = _onward(arrows if directed else [*arrows, *((dst, src) for src, dst in arrows)])
    path = _longest_path(onward, sorted(nodes, key=lambda node: (gained if directed else degrees)[node]))
    is_ring = len(path) > 2 and path[0] in onward[path[-1]]
    if len(path) > 2 and len(path) - 1 + is_ring >= most:
        return led_by(patterns.RING if is_ring else patterns.CHAIN, path, path)
    if not directed:
        return led_by(patterns.TREE if len(arrows) < len(nodes) else patterns.LINKED_GROUP, [hub])
    backward = _onward([(dst, src) for src, dst in arrows])
    root, spread = _widest_reach(onward, [node for node in nodes if not gained[node]])
    sink, drained = _widest_reach(backward, [node for node in nodes if not given[node]])
    if min(spread, drained) >= _MOST * len(nodes):  # from one node to one other, by many ways
        return led_by(patterns.FUNNEL, root, [*root, *sink])
    if max(spread, drained) >= _MOST * len(nodes):
        return led_by(patterns.TREE, root) if spread >= drained else led_by(patterns.FUNNEL, sink)
    return led_by(patterns.LINKED_GROUP, [hub])


def one_way(edges: Sequence[Edge]) -> list[tuple[Name, Name]]:
    """The edges without loops. Of an edge and its reply, the heavier stays."""
    heaviest: dict[frozenset[Name], Edge] = {}
    for edge in edges:
        if edge.src != edge.dst and (edge.link not in heaviest or edge.weight > heaviest[edge.link].weight):
            heaviest[edge.link] = edge
    return [(edge.src, edge.dst) for edge in heaviest.values()]


def _ends_of_detours(arrows: list[tuple[Name, Name]], start: Name, end: Name) -> list[Name]:
    """`start` and `end`, if most arrows lead from one to the other by way of a single node, and none directly."""
    relays = {dst for src, dst in arrows if src == start} & {src for src, dst in arrows if dst == end}
    is_funnel = len(relays) > 1 and 2 * len(relays) >= _MOST * len(arrows) and (start, end) not in arrows
    return [start, end] if is_funnel else []


def _onward(arrows: list[tuple[Name, Name]]) -> defaultdict[Name, list[Name]]:
    onward = defaultdict(list)
    for src, dst in arrows:
        onward[src].append(dst)
    return onward


def _reach(onward: defaultdict[Name, list[Name]], start: Name) -> dict[Name, Name]:
    """Every node that can be reached, nearest first, with the node before it on the way."""
    before = {start: start}
    queue = [start]
    for node in queue:
        for peer in onward[node]:
            if peer not in before:
                before[peer] = node
                queue.append(peer)
    return before


def _longest_path(onward: defaultdict[Name, list[Name]], starts: list[Name]) -> list[Name]:
    """The longest of the shortest ways from any of the first few `starts`. On a chain or ring, that is all of it."""
    longest: list[Name] = []
    for start in starts[:8]:
        before = _reach(onward, start)
        path = [next(reversed(before))]
        while path[-1] != start:
            path.append(before[path[-1]])
        longest = max(longest, path[::-1], key=len)
    return longest


def _widest_reach(onward: defaultdict[Name, list[Name]], starts: list[Name]) -> tuple[list[Name], int]:
    """The start, if there is one, from which the most nodes can be reached, and their number."""
    reached = {start: len(_reach(onward, start)) for start in starts}
    best = sorted(reached, key=lambda start: -reached[start])[:1]
    return best, max(reached.values(), default=0)
