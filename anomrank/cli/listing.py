"""The list of incidents that `detect` prints. Each is a short paragraph, so that its command can be copied whole."""

from __future__ import annotations

from typing import TYPE_CHECKING, TextIO

from anomrank.base.text import count, number
from anomrank.cli import terminal

if TYPE_CHECKING:
    from anomrank.explanation import Incident
    from anomrank.report.times import Times
    from anomrank.result import Result

SEVERITY_STYLES = {"high": "bold white on red", "medium": "bold yellow", "low": "blue"}
_JOBS_SHOWN = 3


def show_incidents(result: Result, k: int, stream: TextIO) -> None:
    """The worst incident of each of `k` sorts, or without any the highest scores, and then the routine jobs."""
    from anomrank.report import digest
    from anomrank.report.command import records_command
    from anomrank.report.incidents import routine_jobs
    from anomrank.report.times import Times

    sorts = digest.by_sort(result.incidents or digest.worst(result, k))[:k]
    incidents = [alike[0] for alike in sorts]
    if not incidents:
        return
    times = Times(result)
    jobs = routine_jobs(result)
    evidence_lines = _evidence_lines(result, incidents)
    indent = len(f"{len(incidents)}. ")
    if not result.incidents:
        _start_paragraph([("The highest scores, none an alert", "bold")], stream)
    for rank, ((incident, *repeats), evidence) in enumerate(zip(sorts, evidence_lines, strict=True), 1):
        later = ", later routine" if digest.became_routine(incident, jobs) else ""
        _start_paragraph([f"{rank}. ".rjust(indent), *_heading(incident, times), later], stream)
        terminal.show_paragraph(digest.sentence(incident), indent, stream)
        if evidence:  # of this incident alone, so it comes before the repeats
            terminal.show_paragraph(evidence, indent, stream, "cyan")
        if repeats:
            terminal.show_paragraph(_repeats(repeats, times), indent, stream)
        if command := records_command(incident, result.provenance, times):
            terminal.show_line([" " * indent, (command, "dim")], stream)
    if (rest := len(result.incidents) - sum(map(len, sorts))) > 0:
        _start_paragraph([f"{count(rest, 'more incident')} not listed: see --top, --incidents or --report."], stream)
    show_routine(result, jobs, stream)


def _repeats(repeats: list[Incident], times: Times) -> str:
    starts = [times.text(start) for start in sorted(incident.start for incident in repeats)]
    if len(repeats) == 1:
        return f"It happened once more, at {starts[0]}."
    return f"It happened {len(repeats):,} more times, first at {starts[0]} and last at {starts[-1]}."


def _evidence_lines(result: Result, incidents: list[Incident]) -> list[str]:
    """Each incident's ports, protocols and bytes. A log without those is not read again."""
    if result.provenance is None or not result.provenance.has_context:
        return [""] * len(incidents)
    from anomrank.report.evidence import try_gathering
    from anomrank.report.evidence_words import describe

    with terminal.progress_bar("Evidence") as progress:
        gathered = try_gathering(result, incidents, progress=progress)
    if gathered.obstacle:
        terminal.note("Evidence", f"Ports, protocols and bytes are not shown. {gathered.obstacle}")
    return [describe(contents, result.summary) if contents else "" for contents in gathered.evidence]


def _start_paragraph(first_line: list[terminal.Cell], stream: TextIO) -> None:
    print(file=stream)
    terminal.show_line(first_line, stream)


def _heading(incident: Incident, times: Times) -> list[terminal.Cell]:
    from anomrank.report import digest

    group = "" if incident.group is None else f" in {digest.name(incident.group)}"
    what: list[terminal.Cell] = [
        (f"{incident.pattern}{group}", "bold"),
        f", {times.span(incident.start, incident.end)}, score {number(incident.score)}",
    ]
    if incident.severity == "none":
        return what
    return [(incident.severity.upper(), SEVERITY_STYLES[incident.severity]), " ", *what]


def show_routine(result: Result, jobs: list[Incident], stream: TextIO) -> None:
    from anomrank.report import digest
    from anomrank.report.times import Times

    if not jobs:
        return
    shown = f" (the first {_JOBS_SHOWN} of {len(jobs):,})" if len(jobs) > _JOBS_SHOWN else ""
    _start_paragraph([(f"Routine jobs, which raise no alerts{shown}", "bold")], stream)
    for job in jobs[:_JOBS_SHOWN]:
        group = "" if job.group is None else f" in {digest.name(job.group)}"
        since = "since" if job.windows > 1 else "at"
        seen = f"{count(job.windows, 'window')}{group} {since} {Times(result).text(job.start)}"
        terminal.show_paragraph(f"{seen}: {digest.job_sentence(job)}", len("1. "), stream)
