"""Joins findings into incidents, window by window. `detect` and `watch` both do it here, so they agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.explanation import EdgeEvidence, Explanation, Finding, Incident, Severity
from anomrank.read.values.durations import parse_window
from anomrank.read.values.zones import later
from anomrank.report.incident_state import decode_incidents, encode_incidents
from anomrank.scoring import patterns
from anomrank.scoring.units import amount

if TYPE_CHECKING:
    from anomrank.result import Result

PAUSE = 6  # windows without an alert that an incident outlasts; a slow one outlasts its span
MOST_OPEN = 256  # beyond this, the incident that would end first ends at once
MOST_FINDINGS = 8  # kept for each incident

_SEVERITIES = get_args(Severity)
_ID_LETTERS = "bcdfghjkmnpqrstvwxz"  # no digits for a spreadsheet to read as a number, and no vowels to spell a word
_ID_LENGTH = 10
_FROM_THE_WORST = ("score", "pattern", "source", "target", "sources", "targets", "amount", "unit", "nodes", "edges")


class Event(NamedTuple):
    """An incident as it stood when it opened, when its severity rose, or when it ended."""

    change: Literal["opened", "worsened", "ended"]
    incident: Incident


class IncidentTracker:
    """Takes one graph's windows in order. However they are cut into calls, the same events come in the same order.

    Its whole state is `open`, the incidents that a later window may still join, oldest first.
    """

    def __init__(
        self, window: str, group: Name | None = None, *, pause: float = PAUSE, day_zone: str | None = None
    ) -> None:
        """`window` is the width, such as "5m". If windows are local days, `day_zone` is their zone."""
        width, is_duration = parse_window(window)
        self._width: Any = np.timedelta64(int(width), "us") if is_duration else width
        self._group = group
        self._pause = pause
        self._day_zone = day_zone
        self.open: list[Incident] = []

    def feed(
        self, first: int, start: NDArray[Any], alert: NDArray[np.bool_], explain: Callable[[int], Explanation]
    ) -> list[Event]:
        """Take consecutive windows from number `first`. `explain` is given a place among them, and only for alerts."""
        events = []
        for place in np.flatnonzero(alert).tolist():
            alerting = [finding for finding in explain(place).findings if finding.alert]
            events += self.add(first + place, start[place], alerting)
        return events + self._end_before(first + len(alert))

    def add(self, number: int, start: Any, findings: list[Finding]) -> list[Event]:
        """Take the findings of the window with this number and start, worst first."""
        events = self._end_before(number)
        start = start if isinstance(start, np.datetime64) else np.asarray(start).item()
        severities = {incident.id: incident.severity for incident in self.open}
        for finding in findings:
            place = self._place_for(finding)
            if place is None:
                self.open.append(self._opened(number, start, finding))
            else:
                self.open[place] = self._joined(self.open[place], number, start, finding)
        for incident in self.open:
            if incident.id not in severities:
                events.append(Event("opened", incident))
            elif incident.severity != severities[incident.id]:
                events.append(Event("worsened", incident))
        surplus = max(len(self.open) - MOST_OPEN, 0)
        return events + self._end(sorted(self.open, key=self._last_chance)[:surplus])

    def finish(self) -> list[Event]:
        """End every open incident, as at the end of the records."""
        return self._end(self.open)

    def state(self) -> bytes:
        return encode_incidents(self.open)

    def restore(self, state: bytes) -> None:
        """Fill a new tracker; ValueError if `state` is damaged."""
        self.open = decode_incidents(state, isinstance(self._width, np.timedelta64))

    def _last_chance(self, incident: Incident) -> float:
        """The last window that may join an incident."""
        return incident.last + 1 + max(self._pause, *(finding.span for finding in incident.findings))

    def _end_before(self, number: int) -> list[Event]:
        return self._end([incident for incident in self.open if self._last_chance(incident) < number])

    def _end(self, ended: list[Incident]) -> list[Event]:
        ids = {incident.id for incident in ended}
        self.open = [incident for incident in self.open if incident.id not in ids]
        return [Event("ended", incident) for incident in sorted(ended, key=self._last_chance)]

    def _place_for(self, finding: Finding) -> int | None:
        """The open incident of the same actor, or else one over the same edges."""
        for belongs in (_same_actor, _same_edges):
            for place, incident in enumerate(self.open):
                if any(belongs(finding, earlier) for earlier in incident.findings):
                    return place
        return None

    def _opened(self, number: int, start: Any, finding: Finding) -> Incident:
        actor = finding.nodes[0]
        return Incident(
            id=_make_id(str(self._group), str(start), str(actor.name), actor.role, finding.pattern),
            group=self._group,
            start=self._beginning(number, start, finding),
            end=self._shifted(start, 1),
            first=number,
            last=number,
            peak=number,
            peak_start=start,
            windows=1,
            total=finding.amount,
            findings=(finding,),
            sentence=finding.sentence,
            severity=finding.severity,
            **{name: getattr(finding, name) for name in _FROM_THE_WORST},
        )

    def _joined(self, incident: Incident, number: int, start: Any, finding: Finding) -> Incident:
        if finding.score > incident.score:
            worst = {name: getattr(finding, name) for name in _FROM_THE_WORST}
            incident = replace(incident, peak=number, peak_start=start, **worst)
        incident = replace(
            incident,
            start=min(incident.start, self._beginning(number, start, finding)),
            end=self._shifted(start, 1),
            last=number,
            windows=incident.windows + (number > incident.last),
            total=_added(incident.total, finding, number - incident.last),
            findings=_worst_of_each_sort([*incident.findings, finding]),
            severity=max(incident.severity, finding.severity, key=_SEVERITIES.index),
        )
        return replace(incident, sentence=_sentence(incident))

    def _beginning(self, number: int, start: Any, finding: Finding) -> Any:
        return self._shifted(start, -min(finding.span - 1, number))

    def _shifted(self, start: Any, windows: int) -> Any:
        moment = later(start, windows * self._width, self._day_zone)
        return float(f"{moment:.15g}") if windows and isinstance(moment, float) else moment  # 0.1 + 0.2 is 0.3


def incidents_of(result: Result) -> list[Incident]:
    """The incidents of a result or of all its groups, worst first; of equals, the earlier first."""
    found = []
    for key, stream in _streams(result):
        tracker = IncidentTracker(stream.window, key, day_zone=stream.summary.day_zone)
        events = tracker.feed(0, stream.start, stream.alert, stream.explain) + tracker.finish()
        found += [event.incident for event in events if event.change == "ended"]
    return _worst_first(found)


def routine_jobs(result: Result) -> list[Incident]:
    """Each actor's routine findings as one entry, however far apart. These are no incidents, but have their shape."""
    found = []
    for key, stream in _streams(result):
        tracker = IncidentTracker(stream.window, key, pause=math.inf, day_zone=stream.summary.day_zone)
        events = []
        for window in np.flatnonzero(stream.routine | stream.alert).tolist():
            routine = [finding for finding in stream.explain(window).findings if finding.routine]
            events += tracker.add(window, stream.start[window], routine)
        found += [event.incident for event in events + tracker.finish() if event.change == "ended"]
    return _worst_first(found)


def _streams(result: Result) -> list[tuple[Name | None, Result]]:
    return list(result.groups.items()) or [(result.provenance.group if result.provenance else None, result)]


def _worst_first(incidents: list[Incident]) -> list[Incident]:
    return sorted(incidents, key=lambda incident: (-incident.score, incident.start))


def _same_actor(one: Finding, other: Finding) -> bool:
    if (one.pattern in patterns.GROUPS) != (other.pattern in patterns.GROUPS):
        return False
    if one.pattern in patterns.GROUPS:
        return not {node.name for node in one.nodes}.isdisjoint(node.name for node in other.nodes)
    return (one.nodes[0].name, one.nodes[0].role) == (other.nodes[0].name, other.nodes[0].role)


def _same_edges(one: Finding, other: Finding) -> bool:
    """Whether half the edges of either are the other's too. Direction is left aside, so that replies count."""
    ones, others = _links(one.edges), _links(other.edges)
    return 2 * len(ones & others) >= min(len(ones), len(others)) > 0


def _links(edges: tuple[EdgeEvidence, ...]) -> set[frozenset[Name]]:
    return {frozenset((edge.src, edge.dst)) for edge in edges}


def _added(total: float | None, finding: Finding, windows_since: int) -> float | None:
    """A slow finding's amount covers its whole span, of which only the part since the last finding is new."""
    if finding.amount is None:
        return total
    if total is None:
        return finding.amount
    if finding.span == 1:
        return total + finding.amount
    return max(total + finding.amount * min(windows_since / finding.span, 1), finding.amount)


def _worst_of_each_sort(findings: list[Finding]) -> tuple[Finding, ...]:
    worst: dict[object, Finding] = {}
    for finding in sorted(findings, key=lambda finding: -finding.score):
        worst.setdefault((finding.pattern, finding.source, finding.target), finding)
    return tuple(worst.values())[:MOST_FINDINGS]


def _sentence(incident: Incident) -> str:
    sentence = incident.findings[0].sentence
    if incident.windows > 1:
        in_all = "" if incident.total is None else f", with {amount(incident.total, incident.unit)} in all"
        sentence += f" That was the worst of {incident.windows:,} windows{in_all}."
    others = dict.fromkeys(finding.pattern for finding in incident.findings if finding.pattern != incident.pattern)
    return f"{sentence} Also seen: {', '.join(others)}." if others else sentence


def _make_id(*facts: str) -> str:
    from hashlib import blake2b

    digest = blake2b(ascii(facts).encode(), digest_size=_ID_LENGTH).digest()
    return "".join(_ID_LETTERS[byte % len(_ID_LETTERS)] for byte in digest)
