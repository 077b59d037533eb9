"""What the report's script is given: the series to draw, and each incident and host already worded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from anomrank.base.text import count, number, shorten, visible
from anomrank.read.values import buffers
from anomrank.report import digest, page_series
from anomrank.report.axis import Axis
from anomrank.report.command import ignore_flag, records_command
from anomrank.report.evidence import Contents, try_gathering
from anomrank.report.evidence_words import describe
from anomrank.report.hosts import Activity, ActivityCollector, Host, rank_hosts
from anomrank.report.incidents import routine_jobs
from anomrank.scoring import patterns
from anomrank.scoring.units import BYTES, amount, figure, typical, unit_of

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import EdgeEvidence, Incident
    from anomrank.read.source import Progress
    from anomrank.result import Result

# These keep the page small enough to open and to mail, however long the stream.
MAX_POINTS = 250_000  # of all timelines together
MAX_INCIDENTS = 2_000
MAX_HOSTS = 200
MAX_GROUPS = 100
MAX_JOBS = 200
MAX_NODES = 8
MAX_LEADING_EDGES = 12
MAX_GROUP_EDGES = 64  # a group with so many edges at most, and few enough nodes, is drawn whole
MAX_GROUP_NODES = 20
MAX_EDGES = 1_000  # of one incident
MAX_EDGES_IN_ALL = 20_000  # spent on the worst incidents first
NAME_LIMIT = 200

SHOWN_WITHOUT_ALERTS = 5
HEAVIER = 1.5  # times its usual weight, from which an edge is drawn in colour


class _Names:
    """Numbers the names, so that the page holds each once and tells apart two that are shortened alike."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def number(self, name: Name | None) -> int:
        return -1 if name is None else self._numbers.setdefault(str(name), len(self._numbers))

    def texts(self) -> list[str]:
        return [shorten(visible(name), NAME_LIMIT) for name in self._numbers]


def _leading_edges(incident: Incident) -> Sequence[EdgeEvidence]:
    """A trickle's edge has the amounts of its whole span, as its sentence does."""
    edges = incident.edges
    if incident.pattern == patterns.TRICKLE and incident.amount is not None:
        usual = edges[0].usual * incident.findings[0].span
        return [replace(edges[0], usual=usual, weight=typical(incident.amount, incident.unit))]
    is_small = len(edges) <= MAX_GROUP_EDGES and len(incident.nodes) <= MAX_GROUP_NODES
    return edges if incident.pattern in patterns.GROUPS and is_small else edges[:MAX_LEADING_EDGES]


class PageData:
    def __init__(self, result: Result, progress: Progress | None = None) -> None:
        self._result = result
        self._axis = Axis(result)
        self._times = self._axis.times
        self._names = _Names()
        self._unit = unit_of(result.summary)
        self._edges_left = MAX_EDGES_IN_ALL
        self._incidents = digest.worst(result, MAX_INCIDENTS if result.incidents else SHOWN_WITHOUT_ALERTS)
        self._jobs = routine_jobs(result)
        self._hosts = rank_hosts(self._incidents)
        self._activity = ActivityCollector(
            self._hosts[:MAX_HOSTS], self._axis, result.provenance.group if result.provenance else None
        )
        self._gathered = try_gathering(result, self._incidents, [self._activity] if self._hosts else [], progress)

    def as_json_object(self) -> dict[str, Any]:
        result = self._result
        return {
            "directed": result.provenance is None or result.provenance.directed,
            "alerted": bool(result.incidents),
            "unit": self._unit,
            "obstacle": shorten(visible(self._gathered.obstacle), digest.SENTENCE_LIMIT),
            "axis": page_series.axis_data(self._axis),
            "timelines": self._timelines(),
            "incidents": list(map(self._incident, self._incidents, self._gathered.evidence)),
            "hosts": list(map(self._host, self._hosts, self._activity.activity())),
            "hostStride": page_series.host_stride(self._axis),
            "jobs": list(map(self._job, self._jobs[:MAX_JOBS])),
            "unlisted": {
                "incidents": max(0, len(result.incidents) - MAX_INCIDENTS),
                "hosts": max(0, len(self._hosts) - MAX_HOSTS),
                "jobs": max(0, len(self._jobs) - MAX_JOBS),
                "groups": max(0, len(result.groups) - MAX_GROUPS),
            },
            "names": self._names.texts(),
        }

    def _timelines(self) -> list[dict[str, Any]]:
        """That of the whole result, and then those of its groups: the one with the worst incident first."""
        result = self._result
        incidents_in = defaultdict[object, list["Incident"]](list)
        for incident in result.incidents:
            incidents_in[incident.group].append(incident)
        ranks = {key: rank for rank, key in enumerate(incidents_in)}
        keys = sorted(result.groups, key=lambda key: ranks.get(key, len(ranks)))[:MAX_GROUPS]
        streams = [(None, result, result.incidents), *((key, result.groups[key], incidents_in[key]) for key in keys)]
        return [
            page_series.timeline(stream, incidents, self._axis, MAX_POINTS // len(streams), self._names.number)
            | {"group": self._names.number(key), "found": count(len(incidents), "incident")}
            for key, stream, incidents in streams
        ]

    def _incident(self, incident: Incident, evidence: Contents | None) -> dict[str, Any]:
        number_of = self._names.number
        peak = int(self._axis.place_of(incident.peak_start))
        return {
            "first": int(self._axis.place_of(incident.start)),
            "last": peak + incident.last - incident.peak,
            "peak": peak,
            "group": number_of(incident.group),
            "start": self._times.text(incident.start),
            "span": self._times.span(incident.start, incident.end),
            "length": self._times.length(incident.start, incident.end),
            "peakStart": self._times.text(incident.peak_start),
            "score": number(incident.score),
            "severity": incident.severity,
            "pattern": incident.pattern,
            "sentence": digest.sentence(incident),
            "becameRoutine": digest.became_routine(incident, self._jobs[:MAX_JOBS]),
            "headline": digest.sentence(incident.findings[0]),
            "also": [[other.pattern, digest.sentence(other)] for other in incident.findings[1:]],
            "nodes": [
                {"name": number_of(node.name), "role": node.role, "score": number(node.score)}
                for node in incident.nodes[:MAX_NODES]
            ],
            "edges": [
                {
                    "src": number_of(edge.src),
                    "dst": number_of(edge.dst),
                    "usual": self._weight(typical(edge.usual, self._unit)) if edge.usual else None,
                    "now": self._weight(edge.weight),
                    "heavier": bool(edge.weight > HEAVIER * edge.usual),
                    "size": float(np.nan_to_num(abs(edge.weight))),
                }
                for edge in _leading_edges(incident)
            ],
            "edgeWindows": incident.findings[0].span if incident.pattern == patterns.TRICKLE else 1,
            "evidence": evidence and self._evidence(evidence),
            "command": records_command(incident, self._result.provenance, self._times),
            "ignore": ignore_flag(incident),
        }

    def _evidence(self, evidence: Contents) -> dict[str, Any]:
        edge_count = len(evidence.edges.src)
        listed = np.arange(min(edge_count, MAX_EDGES, self._edges_left))
        self._edges_left -= len(listed)
        edges = {name: column[listed].tolist() for name, column in evidence.edges.amounts.items()}
        columns = {"Records": [f"{records:,}" for records in edges["records"]]}
        if "weight" in edges and self._unit != BYTES:
            columns[self._unit.capitalize() or "Weight"] = list(map(figure, edges["weight"]))
        if sizes := edges.get("weight" if self._unit == BYTES else "bytes"):
            columns["Bytes"] = [amount(size, BYTES) for size in sizes]
        names = (buffers.strings(buffers.take(end, listed)) for end in (evidence.edges.src, evidence.edges.dst))
        ends = (map(self._names.number, end) for end in names)
        return {
            "text": describe(evidence, self._result.summary),
            "edgeCount": edge_count,
            "amounts": list(columns),
            "edges": list(zip(*ends, *columns.values(), strict=True)),
        }

    def _host(self, host: Host, sides: dict[str, Activity]) -> dict[str, Any]:
        own = [self._incidents[place] for place in host.parts]
        places = np.concatenate([activity.places for activity in sides.values()])
        sights = [self._axis.start_of(place) for place in (places.min(), places.max())] if len(places) else []
        return {
            "name": self._names.number(host.name),
            "group": self._names.number(host.group),
            "incidents": list(host.parts.items()),
            "sights": [f"{self._times.text(start)} {self._times.zone_name}".rstrip() for start in sights],
            "sides": [self._side(side, activity, own) for side, activity in sides.items()] if sights else [],
        }

    def _side(self, side: str, activity: Activity, incidents: Sequence[Incident]) -> dict[str, Any]:
        """Usual is the median of the windows in which the host did this, apart from its incidents."""
        is_calm = np.ones(len(activity.places), bool)
        for incident in incidents:
            first, stop = activity.places.searchsorted(self._axis.place_of(np.array([incident.start, incident.end])))
            is_calm[first:stop] = False
        usual = float(np.median(activity.amounts[is_calm])) if is_calm.any() else 0.0
        return {
            "side": side,
            "series": page_series.host_series(activity, self._axis),
            "usual": usual,
            "usualText": amount(usual, self._unit) if is_calm.any() else None,
            "most": amount(activity.amounts.max(), self._unit) if len(activity.places) else None,
            "total": amount(activity.amounts.sum(), self._unit),
        }

    def _job(self, job: Incident) -> dict[str, Any]:
        return {
            "group": self._names.number(job.group),
            "pattern": job.pattern,
            "nodes": [{"name": self._names.number(node.name)} for node in job.nodes[:1]],
            "sentence": digest.job_sentence(job),
            "windows": f"{job.windows:,}",
            "first": self._times.text(job.start),
            "last": self._times.text(self._axis.start_of(int(self._axis.place_of(job.end)) - 1)),
        }

    def _weight(self, weight: float) -> str:
        return amount(weight, BYTES) if self._unit == BYTES else figure(weight)
