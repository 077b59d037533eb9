"""`anomrank demo`: find the attacks in a made-up log."""

from __future__ import annotations

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from anomrank.base.text import count
from anomrank.cli import listing, options, outputs, terminal
from anomrank.errors import OptionError

if TYPE_CHECKING:
    from anomrank.evaluation.demo import Attack
    from anomrank.explanation import Incident
    from anomrank.result import Result


_FIRST_LINES = b"time,src,dst,dst_port,bytes\n2025-02-24T00:00:0"


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="find the attacks in a made-up office network",
        description="Generate a small office's network log with a few attacks in it, and detect them.",
    )
    options.add_report_option(parser)
    parser.add_argument("--log", metavar="FILE", help="save the log as CSV, to try the other commands on it")


def run(args: argparse.Namespace) -> int:
    outputs.check_outputs([], None, args.report)
    if args.log:
        _check_log(args.log, args.report)
    import anomrank
    from anomrank.evaluation.demo import WINDOW, office_log
    from anomrank.report.incidents import routine_jobs

    log, attacks = office_log()
    size = f"{count(len(log['time']), 'connection')} among {count(len({*log['src'], *log['dst']}), 'host')}"
    terminal.note("Made", f"an office network's log: {size}, with {count(len(attacks), 'attack')} hidden in it")
    if args.log:
        _save_log(log, args.log)
    result = anomrank.detect(args.log or log, WINDOW)
    terminal.show_verdict(result)
    if args.report:
        outputs.save_report(result, args.report, title="the demo's office network")
    jobs = routine_jobs(result)
    show_attacks(result, attacks, jobs)
    listing.show_routine(result, jobs, sys.stdout)
    if not args.report:
        terminal.note("See it", "anomrank demo --log office.csv --report demo.html")
    terminal.note("Next", "anomrank detect YOUR_LOG --report report.html")
    return 0


def _check_log(path: str, report: str | None) -> None:
    if not path.lower().endswith(".csv") or path == report:
        raise OptionError("--log needs a file of its own whose name ends in .csv, such as office.csv.")
    outputs.check_output([], "--log", path)
    if os.path.exists(path):
        with open(path, "rb") as file:
            if not file.read(100).startswith(_FIRST_LINES):
                raise OptionError(f"--log {path} would overwrite a file that is not the demo's: choose another name.")


def _save_log(log: dict[str, Any], path: str) -> None:
    import numpy as np

    from anomrank.report.writers import replacing

    columns = log | {"time": np.datetime_as_string(log["time"], "s", "UTC")}
    rows = [list(columns), *zip(*(column.astype(str).tolist() for column in columns.values()), strict=True)]
    with replacing(path) as file:
        file.write("".join(",".join(row) + "\n" for row in rows).encode())
    terminal.note("Wrote", path)


def show_attacks(result: Result, attacks: list[Attack], jobs: list[Incident]) -> None:
    """Set each planted attack beside what the detector, which was told nothing, made of it."""
    from anomrank.report import digest
    from anomrank.report.times import Times

    times = Times(result)
    rows: list[list[terminal.Cell]] = []
    matches = [[incident for incident in result.incidents if _is_of(incident, attack)] for attack in attacks]
    for attack, incidents in zip(attacks, matches, strict=True):
        outcome: list[terminal.Cell] = [("missed", "bold red"), "", ""]
        if incidents:
            worst = incidents[0]
            rank = str(result.incidents.index(worst) + 1)
            outcome = [(worst.severity, listing.SEVERITY_STYLES[worst.severity]), rank, digest.sentence(worst)]
        rows.append([(attack.name, "bold"), times.text(attack.start.astype("M8[m]")), *outcome])
    terminal.show_table(["Planted attack", times.heading, "Alert", "Rank", "What anomrank says"], rows, right={3})
    matched = {incident.id for incidents in matches for incident in incidents}
    others = [incident for incident in result.incidents if incident.id not in matched]
    found = sum(map(bool, matches))
    print(f"Found {found} of {len(attacks)} planted attacks, with {count(len(others), 'other incident')}.", flush=True)
    if early_runs := sum(digest.became_routine(incident, jobs) for incident in others):
        print(f"The first runs of a job that was then learnt as routine account for {early_runs} of those.", flush=True)


def _is_of(incident: Incident, attack: Attack) -> bool:
    """Whether an incident is at the time of an attack, and led by one of its hosts."""
    return bool(incident.start < attack.end and attack.start < incident.end) and incident.nodes[0].name in attack.nodes
