"""`anomrank watch`: score a log while it is written."""

from __future__ import annotations

import argparse
import math
from contextlib import suppress

from anomrank.cli import options


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "watch",
        usage="%(prog)s FILE|- --window WIDTH [--state FILE] [-o FILE] [options]",
        help="follow a growing log or a pipe, and score each window as it closes",
        description="Follow a log through rotation, or read a pipe, and write each window as soon as it closes.",
        epilog="example: anomrank watch conn.log --window 1m --half-life 7d --state conn.state -o scores.jsonl",
    )
    parser.add_argument("file", metavar="FILE", help="the log, which is read from its start; - is standard input")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", default="-", metavar="FILE", help="append to a .csv or .jsonl file (default: -, the screen)")
    add("--format", choices=("csv", "jsonl"), help="the form of the rows (default: by the name after -o, else csv)")
    add("--alerts-only", action="store_true", help="write only the windows that raise an alert")
    add = parser.add_argument_group("following").add_argument
    add(
        "--lateness",
        type=options.number_or_text,
        metavar="SPAN",
        help="keep a window open this long after its end, for records out of order (default: 0)",
    )
    add("--state", metavar="FILE", help="keep a checkpoint in this file, and go on from it if it is there")
    add("--save-every", type=_seconds, default=30, metavar="SECONDS", help="how often to save the state (default: 30)")
    add("--rotated", metavar="PATTERN", help="where rotated files go, if not beside the log, such as 'old/*/conn.*'")
    add("--once", action="store_true", help="stop at the end of the file instead of waiting for more")
    add("--flush", action="store_true", help="on stopping, close the open windows instead of keeping them in --state")
    options.add_input_options(parser)
    options.add_scoring_options(parser)
    for action in parser._actions:
        if action.dest == "window":
            action.help = "a duration (90s, 5m, 1h, 1d), or a number in the time column's own unit"


def run(args: argparse.Namespace) -> int:
    from anomrank.live.watcher import watch

    watch(args)
    return 0


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(text.removesuffix("s"))) < math.inf:
            return seconds
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, 0 or more")
