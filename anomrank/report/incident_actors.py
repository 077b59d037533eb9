"""Which open incident a finding belongs to: that of its actor, or else one over the same edges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from anomrank.base.ids import Name
from anomrank.explanation import Finding, Incident
from anomrank.scoring import patterns

_Link = frozenset[Name]  # an edge without its direction, so that replies count


class Actors:
    """The open incidents, by their actors and their edges. Of several that fit a finding, the oldest takes it."""

    def __init__(self) -> None:
        self._ids: defaultdict[Hashable, set[str]] = defaultdict(set)  # by actor, and by link
        self._links: dict[str, list[set[_Link]]] = {}  # of each incident's findings
        self._keys: dict[str, set[Hashable]] = {}
        self._scores: dict[str, float] = {}
        self._ages: dict[str, int] = {}
        self._opened = 0

    def incident_for(self, finding: Finding) -> str | None:
        """The id of the incident that the finding joins, if any."""
        fitting = self._with_any(_actors(finding))
        if not fitting:
            fitting = {owner for owner in self._with_any(set(_links(finding))) if self._is_part_of(owner, finding)}
        return min(fitting, key=self._ages.__getitem__, default=None)

    def _is_part_of(self, owner: str, finding: Finding) -> bool:
        """A crowd does not join the incident of one of its members, nor does a member that outdoes its crowd."""
        links = _links(finding)
        is_lesser = finding.score <= self._scores[owner]
        return any(_half_in(links, own) and (is_lesser or _half_in(own, links)) for own in self._links[owner])

    def note(self, incident: Incident) -> None:
        """Take in an incident that is new, or whose findings have changed."""
        if incident.id in self._ages:
            self._unlist(incident.id)
        else:
            self._ages[incident.id] = self._opened
            self._opened += 1
        self._scores[incident.id] = incident.score
        self._links[incident.id] = [_links(finding) for finding in incident.findings]
        self._keys[incident.id] = set().union(*self._links[incident.id], *map(_actors, incident.findings))
        for key in self._keys[incident.id]:
            self._ids[key].add(incident.id)

    def forget(self, incident: Incident) -> None:
        self._unlist(incident.id)
        del self._ages[incident.id], self._links[incident.id], self._scores[incident.id]

    def _unlist(self, owner: str) -> None:
        for key in self._keys.pop(owner):
            self._ids[key].remove(owner)
            if not self._ids[key]:
                del self._ids[key]

    def _with_any(self, keys: set[Hashable]) -> set[str]:
        return {owner for key in keys for owner in self._ids.get(key, ())}


def _actors(finding: Finding) -> set[Hashable]:
    if finding.pattern in patterns.GROUPS:
        return {(node.name, "member") for node in finding.nodes}
    return {(finding.nodes[0].name, finding.nodes[0].role)}


def _links(finding: Finding) -> set[_Link]:
    return {frozenset((edge.src, edge.dst)) for edge in finding.edges}


def _half_in(ones: set[_Link], others: set[_Link]) -> bool:
    return 2 * len(ones & others) >= len(ones) > 0
