"""`anomrank demo`: find the attacks in a made-up log."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from anomrank.base.text import count
from anomrank.cli import options, outputs, terminal

if TYPE_CHECKING:
    from anomrank.evaluation.demo import Attack
    from anomrank.result import Result


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="find the attacks in a made-up office network",
        description="Generate a small office's network log with a few attacks in it, and detect them.",
    )
    options.add_report_option(parser)


def run(args: argparse.Namespace) -> int:
    outputs.check_outputs([], None, args.report)
    import anomrank
    from anomrank.evaluation.demo import WINDOW, office_log

    log, attacks = office_log()
    size = f"{count(len(log['time']), 'connection')} among {count(len({*log['src'], *log['dst']}), 'host')}"
    terminal.note("Made", f"an office network's log: {size}, with {count(len(attacks), 'attack')} hidden in it")
    result = anomrank.detect(log, WINDOW)
    terminal.show_verdict(result)
    if args.report:
        outputs.save_report(result, args.report, title="the demo's office network")
    show_attacks(result, attacks)
    if not args.report:
        terminal.note("See it", "anomrank demo --report demo.html")
    terminal.note("Next", "anomrank detect YOUR_LOG --report report.html")
    return 0


def show_attacks(result: Result, attacks: list[Attack]) -> None:
    """Set each planted attack beside what the detector, which was told nothing, made of its window."""
    from anomrank.report import digest

    ranking = result.top(len(result)).tolist()
    windows = [int(result.start.searchsorted(attack.start, side="right")) - 1 for attack in attacks]
    rows: list[list[terminal.Cell]] = []
    for attack, window in zip(attacks, windows, strict=True):
        seen = digest.highlight(result, window)
        outcome = ("found", "bold green") if result.alert[window] else ("missed", "bold red")
        rows.append([(attack.name, "bold"), seen.time, outcome, str(ranking.index(window) + 1), seen.sentence])
    terminal.show_table(["Planted attack", "Start (UTC)", "Alert", "Rank", "What anomrank says"], rows, right={3})
    found = int(result.alert[windows].sum())
    others = int(result.alert.sum()) - found
    print(f"Found {found} of {len(attacks)} planted attacks, with {count(others, 'other alert')}.", flush=True)
