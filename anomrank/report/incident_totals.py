"""The weight that moved in an incident. Its findings overlap, but no weight is counted twice."""

from __future__ import annotations

from anomrank.explanation import Finding, Incident
from anomrank.scoring import patterns


def total_after(before: Incident | None, incident: Incident, findings: list[Finding]) -> float | None:
    """The total of an incident that has just taken in these findings of one window. `before` is None if it is new."""
    total = before.total if before else None
    windows_since = incident.last - before.last if before else 1
    of_edges: dict[object, float] = {}
    of_wholes = []  # a node's or a group's amount already holds that of each of its edges
    of_spans = []
    for finding in findings:
        if finding.amount is None or not _is_the_actors(finding, incident):
            continue
        if finding.span > 1:
            of_spans.append(finding.amount)
            of_edges.setdefault((finding.source, finding.target), _since(finding, finding.amount, windows_since))
        elif finding.sources == finding.targets == 1:
            of_edges[finding.source, finding.target] = finding.amount
        else:
            of_wholes.append(finding.amount)
    if not of_edges and not of_wholes:
        return total
    total = (total or 0.0) + max([sum(of_edges.values()), *of_wholes], key=abs)
    return max(total, sum(of_spans)) if of_spans else total


def _is_the_actors(finding: Finding, incident: Incident) -> bool:
    """Replies join an incident, but are not its weight."""
    actor = incident.nodes[0]
    if incident.pattern in patterns.GROUPS or finding.nodes[0] == actor:
        return True
    return actor.name == (finding.source if actor.role == "sender" else finding.target)


def _since(trickle: Finding, amount: float, windows: int) -> float:
    """What a trickle carried in its last so many windows. Its span may hold a flood, which was counted in its time."""
    pace = min(amount / trickle.span, trickle.edges[0].weight)
    return pace * min(windows, trickle.span)
