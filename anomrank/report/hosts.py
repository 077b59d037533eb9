"""The nodes that incidents name, ranked, each with its activity over the whole log."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.read.records.selection import UNLISTED
from anomrank.read.records.totals import Totals
from anomrank.report.second_pass import Block, as_times
from anomrank.scoring import patterns

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Incident
    from anomrank.report.axis import Axis

SIDES = ("sent", "received")
_NO_HOST = -1


@dataclass
class Host:
    """A node, and its part in each of its incidents, by that incident's place in the ranking."""

    name: Name
    group: Name | None
    parts: dict[int, str] = field(default_factory=dict)


class Activity(NamedTuple):
    """The places on the axis at which a host sent, or received, and how much."""

    places: NDArray[np.int64]
    amounts: NDArray[np.float64]


def rank_hosts(incidents: Sequence[Incident]) -> list[Host]:
    """In the order of their worst incident, given the incidents worst first. A source comes before its target."""
    hosts: dict[tuple[Name, Name | None], Host] = {}
    for place, incident in enumerate(incidents):
        for name, part in _parts(incident):
            host = hosts.setdefault((name, incident.group), Host(name, incident.group))
            host.parts.setdefault(place, part)
    return list(hosts.values())


def _parts(incident: Incident) -> Iterator[tuple[Name, str]]:
    for finding in incident.findings:
        if finding.pattern in patterns.GROUPS:
            yield from ((node.name, "member") for node in finding.nodes)
            continue
        for name, part in ((finding.source, "source"), (finding.target, "target")):
            if name is not None:
                yield name, part


class ActivityCollector:
    """Sums what each host sent and received in each window: its weight if the log has weights, else its records."""

    def __init__(self, hosts: Sequence[Host], axis: Axis, own_group: Name | None) -> None:
        self._keys = [(host.name, own_group if host.group is None else host.group) for host in hosts]
        self._axis = axis
        self._starts = as_times(axis.starts)
        self._totals = Totals()  # by series and place; a host has a series for each side

    def names(self) -> Iterator[Name]:
        return (name for key in self._keys for name in key if name is not None)

    def add(self, block: Block) -> None:
        batch = block.parsed.batch
        is_scored = (batch.time >= self._starts[0]) & (batch.time < as_times(np.array([self._axis.end]))[0])
        for side, nodes in enumerate((block.src, block.dst)):
            hosts = self._hosts_of(block, nodes)
            records = np.flatnonzero(is_scored & (hosts != _NO_HOST))
            if len(records):
                places = self._axis.places[self._starts.searchsorted(batch.time[records], "right") - 1]
                amounts = np.ones(len(records)) if batch.weight is None else batch.weight[records]
                self._totals.add([hosts[records] * len(SIDES) + side, places], [amounts])

    def _hosts_of(self, block: Block, nodes: NDArray[Any]) -> NDArray[np.int64]:
        """The number of each record's host, or _NO_HOST."""
        code_count = len(block.codes.names) + 1  # UNLISTED indexes the last place, which also stands for no group
        rows = {group: row for row, group in enumerate(dict.fromkeys(group for _, group in self._keys))}
        other_groups = len(rows)
        row_by_group = np.full(code_count, other_groups)
        host_by_row_and_node = np.full((other_groups + 1, code_count), _NO_HOST)
        for number, (name, group) in enumerate(self._keys):
            row_by_group[UNLISTED if group is None else block.codes.code(group)] = rows[group]
            host_by_row_and_node[rows[group], block.codes.code(name)] = number
        return np.asarray(host_by_row_and_node[row_by_group[UNLISTED if block.group is None else block.group], nodes])

    def activity(self) -> list[dict[str, Activity]]:
        """For each host, its activity on each side."""
        series = places = np.empty(0, np.int64)
        amounts = np.empty(0)
        if self._totals:
            keys, sums = self._totals.sums()
            series, places = map(np.asarray, keys)
            amounts = sums[:, 0]
        bounds = series.searchsorted(np.arange(1, len(self._keys) * len(SIDES)))
        each = map(Activity, np.split(places, bounds), np.split(amounts, bounds))
        return [{side: next(each) for side in SIDES} for _ in self._keys]
