"""Joins findings into incidents, window by window. `detect` and `watch` both do it here, so they agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.explanation import Explanation, Finding, Incident, Severity
from anomrank.read.values.durations import parse_window
from anomrank.read.values.zones import later
from anomrank.report.incident_actors import Actors
from anomrank.report.incident_state import decode_incidents, encode_incidents
from anomrank.report.incident_totals import total_after
from anomrank.scoring import patterns
from anomrank.scoring.units import moved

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
        self._open: dict[str, Incident] = {}  # by id
        self._actors = Actors()

    @property
    def open(self) -> list[Incident]:
        return list(self._open.values())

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
        before: dict[str, Incident | None] = {}  # each incident that changes, as it was
        joined: defaultdict[str, list[Finding]] = defaultdict(list)
        for finding in findings:
            known = self._open.get(self._actors.incident_for(finding) or "")
            incident = self._joined(known, number, start, finding) if known else self._opened(number, start, finding)
            before.setdefault(incident.id, known)
            joined[incident.id].append(finding)
            self._keep(incident)
        for key, known in before.items():
            incident = replace(self._open[key], total=total_after(known, self._open[key], joined[key]))
            self._open[key] = replace(incident, sentence=_sentence(incident))
            if known is None:
                events.append(Event("opened", self._open[key]))
            elif known.severity != self._open[key].severity:
                events.append(Event("worsened", self._open[key]))
        if (surplus := len(self._open) - MOST_OPEN) > 0:
            events += self._end(sorted(self.open, key=self._last_chance)[:surplus])
        return events

    def finish(self) -> list[Event]:
        """End every open incident, as at the end of the records."""
        return self._end(self.open)

    def state(self) -> bytes:
        return encode_incidents(self.open)

    def restore(self, state: bytes) -> None:
        """Fill a new tracker; ValueError if `state` is damaged."""
        for incident in decode_incidents(state, isinstance(self._width, np.timedelta64)):
            self._keep(incident)

    def _keep(self, incident: Incident) -> None:
        self._open[incident.id] = incident
        self._actors.note(incident)

    def _last_chance(self, incident: Incident) -> float:
        """The last window that may join an incident."""
        return incident.last + 1 + max(self._pause, *(finding.span for finding in incident.findings))

    def _end_before(self, number: int) -> list[Event]:
        return self._end([incident for incident in self.open if self._last_chance(incident) < number])

    def _end(self, ended: list[Incident]) -> list[Event]:
        for incident in ended:
            self._actors.forget(self._open.pop(incident.id))
        return [Event("ended", incident) for incident in sorted(ended, key=self._last_chance)]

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
            total=None,
            findings=(finding,),
            sentence=finding.sentence,
            severity=finding.severity,
            **{name: getattr(finding, name) for name in _FROM_THE_WORST},
        )

    def _joined(self, incident: Incident, number: int, start: Any, finding: Finding) -> Incident:
        if finding.score > incident.score:
            worst = {name: getattr(finding, name) for name in _FROM_THE_WORST}
            incident = replace(incident, peak=number, peak_start=start, **worst)
        return replace(
            incident,
            start=min(incident.start, self._beginning(number, start, finding)),
            end=self._shifted(start, 1),
            last=number,
            windows=incident.windows + (number > incident.last),
            findings=_worst_of_each_sort([*incident.findings, finding]),
            severity=max(incident.severity, finding.severity, key=_SEVERITIES.index),
        )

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


def _worst_of_each_sort(findings: list[Finding]) -> tuple[Finding, ...]:
    worst: dict[object, Finding] = {}
    for finding in sorted(findings, key=lambda finding: -finding.score):
        worst.setdefault((finding.pattern, finding.source, finding.target), finding)
    return tuple(worst.values())[:MOST_FINDINGS]


def _sentence(incident: Incident) -> str:
    sentence = incident.findings[0].sentence
    if incident.windows > 1:
        lead_in = "It alerted in" if incident.pattern in patterns.SLOW else "That was the worst of"
        sentence += f" {lead_in} {incident.windows:,} windows{_in_all(incident)}."
    others = dict.fromkeys(finding.pattern for finding in incident.findings if finding.pattern != incident.pattern)
    return f"{sentence} Also seen: {', '.join(others)}." if others else sentence


def _in_all(incident: Incident) -> str:
    if incident.total is None or incident.amount is None:
        return ""
    is_estimate = any(finding.pattern == patterns.TRICKLE for finding in incident.findings)
    return f", with {moved(incident.total, incident.unit, about=is_estimate)} in all"


def _make_id(*facts: str) -> str:
    from hashlib import blake2b

    digest = blake2b(ascii(facts).encode(), digest_size=_ID_LENGTH).digest()
    return "".join(_ID_LETTERS[byte % len(_ID_LETTERS)] for byte in digest)
