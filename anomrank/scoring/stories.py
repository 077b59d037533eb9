"""Sorts a window's clues into stories, one for each separate thing that happened.

One scan leaves many clues: the scanner's new edges, the weight that they carry, each target's new sender, the replies.
A clue joins the story of a wider one that accounts for most of its edges, and otherwise starts its own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_low

from anomrank.base.ids import Name
from anomrank.scoring import patterns
from anomrank.scoring.clues import CLOSE, Clue, Edge
from anomrank.scoring.leads import FAN_IN, FAN_OUT, LINKED, RECEIVER, SENDER, SLOW, WEIGHT
from anomrank.scoring.shapes import shape_of

FEW = 2  # peers; up to so many are no scan and no crowd
_RARE = 0.5  # an edge that was used in under this share of earlier windows may be part of a scan
_HEAVIER = 10  # an edge this many times heavier than its fellows is a flood of its own


@dataclass
class Story:
    """The `head` tells it. The `others` are the same thing, seen from elsewhere."""

    head: Clue
    others: list[Clue] = field(default_factory=list)

    @property
    def clues(self) -> list[Clue]:
        return [self.head, *self.others]

    @property
    def score(self) -> float:
        return max(clue.score for clue in self.clues)

    @property
    def alert(self) -> bool:
        return any(clue.alert for clue in self.clues)

    @cached_property
    def _links(self) -> set[frozenset[Name]]:
        return {edge.link for edge in self.head.edges}

    @cached_property
    def _nodes(self) -> set[Name]:
        return {self.head.node, *(edge.src for edge in self.head.edges), *(edge.dst for edge in self.head.edges)}

    def tells(self, other: Story) -> bool:
        if self._nodes.isdisjoint(other._nodes):  # as most are, and this is quick to see
            return False
        head, clue = self.head, other.head
        if head.routine != clue.routine or not (head.alert or head.score >= CLOSE * clue.score):
            return False
        if clue.channel == SLOW and not head.alert and head.score < clue.score:  # one window of it is a trifle
            return False
        if not clue.edges or not head.edges:
            return head.node == clue.node
        if clue.channel == WEIGHT and clue.alert and head.channel != WEIGHT and self._is_dwarfed_by(clue.edges[0]):
            return False
        if clue.channel in (FAN_OUT, FAN_IN) and clue.alert and head.channel == LINKED and self._would_bury(clue):
            return False
        return 2 * sum(map(self._covers, clue.edges)) > len(clue.edges)

    def _is_dwarfed_by(self, edge: Edge) -> bool:
        return edge.weight > _HEAVIER * median_low(abs(own.weight) for own in self.head.edges)

    def _would_bury(self, fan: Clue) -> bool:
        """Whether this is a group of no plain shape, as browsing makes, in which that node does far the most."""
        head = self.head
        kept_of_each = Counter(edge.src if fan.side == SENDER else edge.dst for edge in head.edges)
        edges_of_each = median_low(kept_of_each.values()) * head.pairs / len(head.edges)
        is_shapeless = shape_of(head.edges, directed=True).pattern == patterns.LINKED_GROUP
        return is_shapeless and _surplus(fan) > _HEAVIER * edges_of_each

    def _covers(self, edge: Edge) -> bool:
        """Only some of a node's edges were kept, so the others are told by their end and their like."""
        head = self.head
        if edge.link in self._links:
            return True
        if head.channel == LINKED:
            return head.pairs > len(head.edges) and any(edge.src == own.src for own in head.edges)
        return not head.of_pair and head.channel != WEIGHT and head.node in edge.link and edge.use < _RARE


def separate(clues: list[Clue]) -> list[Story]:
    """The stories in a window's clues: those that alert first, and then by score."""
    stories = _converge(clues) + [Story(group) for group in _groups_of_scans(clues)]
    stories = _gather(sorted(stories, key=_width, reverse=True))
    stories = _gather(sorted(stories, key=_rank))
    return sorted(stories, key=_rank)


def _rank(story: Story) -> tuple[bool, float]:
    return not story.alert, -story.score


def _width(story: Story) -> tuple[float, float, bool]:
    """About how many edges a story's head accounts for. Of a node's two sides, the busier started it."""
    head = story.head
    if head.channel == SLOW:
        edges = 0.0  # what one window shows by itself is not slow
    elif head.channel == LINKED:
        edges = FEW + head.pairs / 2  # a scan that is most of a group is a scan
    elif head.channel == WEIGHT:
        edges = FEW + 0.5
    else:
        edges = _surplus(head)
    return edges, abs(head.change), head.side == SENDER


def _surplus(fan: Clue) -> float:
    """About how many of a node's edges are out of the ordinary. Those of a repeated scan are no longer new."""
    return max(fan.gained, fan.lost, len(fan.edges), fan.pairs - fan.usual if fan.usual else 0)


def _gather(stories: list[Story]) -> list[Story]:
    """Each story joins the first earlier one that tells it."""
    kept: list[Story] = []
    for story in stories:
        teller = next((earlier for earlier in kept if earlier.tells(story)), None)
        if teller is None:
            kept.append(story)
        else:
            teller.others += story.clues
    return kept


def _converge(clues: list[Clue]) -> list[Story]:
    """A story for each clue, but one for like floods from more than a few senders to one receiver."""
    stories = []
    floods: defaultdict[tuple[Name, bool], list[Clue]] = defaultdict(list)
    for clue in clues:
        if clue.channel == WEIGHT and clue.side == SENDER and clue.of_pair and clue.edges[0].weight > 0:
            floods[clue.edges[0].dst, clue.routine].append(clue)
        else:
            stories.append(Story(clue))
    for (target, _), converging in floods.items():
        first = converging[0]
        alike = [clue for clue in converging if _HEAVIER * clue.edges[0].weight >= first.edges[0].weight]
        if len(alike) > FEW:
            edges = sorted((clue.edges[0] for clue in alike), key=lambda edge: -edge.weight)
            totals = first._replace(pairs=first.target_pairs, change=first.target_change)
            stories.append(Story(totals._replace(node=target, side=RECEIVER, edges=edges, of_pair=False), alike))
            converging = [clue for clue in converging if clue not in alike]
        stories += map(Story, converging)
    return stories


def _groups_of_scans(clues: list[Clue]) -> list[Clue]:
    """A linked clue for each set of more than a few senders that reach for each other, or for the same nodes."""
    scans = [clue for clue in clues if clue.channel == FAN_OUT and len(clue.edges) > FEW and not clue.routine]
    groups: list[list[Clue]] = []
    for scan in scans:
        near = [group for group in groups if any(_act_together(scan, other) for other in group)]
        groups = [group for group in groups if group not in near]
        groups.append([*(other for group in near for other in group), scan])
    return [_as_linked(group) for group in groups if len(group) > FEW]


def _act_together(one: Clue, other: Clue) -> bool:
    if min(one.gained, other.gained) < max(one.gained, other.gained) / 3:
        return False
    ones, others = ({edge.dst for edge in clue.edges} for clue in (one, other))
    return one.node in others or other.node in ones or 2 * len(ones & others) >= min(len(ones), len(others))


def _as_linked(scans: list[Clue]) -> Clue:
    edges = [edge for scan in scans for edge in scan.edges]
    gained = sum(scan.gained for scan in scans)
    whole = gained <= len(edges)
    return max(scans, key=lambda scan: scan.score)._replace(
        channel=LINKED,
        edges=edges,
        pairs=max(gained, len(edges)),
        gained=gained,
        change=sum(edge.weight for edge in edges) if whole else sum(scan.change for scan in scans),
    )
