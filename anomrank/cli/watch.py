"""`anomrank watch`: score a log while it is written."""

from __future__ import annotations

import argparse
import math
import os
from contextlib import suppress

from anomrank.cli import options, outputs, terminal
from anomrank.errors import OptionError


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "watch",
        usage="%(prog)s FILE|FOLDER|GLOB|- --window WIDTH [--state FILE] [-o FILE] [options]",
        help="follow a growing log, a folder or a pipe, and score each window as it closes",
        description="Follow a log, a folder of new files or a pipe, and write each window as soon as it closes.",
        epilog="example: anomrank watch conn.log --window 1m --half-life 7d --state conn.state -o scores.jsonl",
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a growing log; a folder or a quoted pattern, of which each file is read once; or - for standard input",
    )
    parser.add_argument("more_files", nargs="*", help=argparse.SUPPRESS)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", default="-", metavar="FILE", help="append to a .csv or .jsonl file (default: -, the screen)")
    add("--format", choices=("csv", "jsonl"), help="the form of the rows (default: by the name after -o, else csv)")
    add("--alerts-only", action="store_true", help="write only the windows that raise an alert")
    add("--incidents", metavar="FILE", help="append each incident to a .csv or .jsonl file when it has ended")
    add("--on-alert", metavar="COMMAND", help="run this when an incident opens, with it as JSON on standard input")
    add = parser.add_argument_group("following").add_argument
    add(
        "--lateness",
        type=options.number_or_text,
        metavar="SPAN",
        help="keep a window open this long after its end, for records out of order (default: 0)",
    )
    add("--state", metavar="FILE", help="keep a checkpoint in this file, and go on from it if it is there")
    add("--save-every", type=_seconds, default=30, metavar="SECONDS", help="how often to save the state (default: 30)")
    add(
        "--rotated",
        action="append",
        default=[],
        metavar="PATTERN",
        help="where rotated files go, if not beside the log, such as 'old/*/conn.*'; may be repeated",
    )
    add("--once", action="store_true", help="stop at the end of what is there, instead of waiting for more")
    add("--flush", action="store_true", help="on stopping, close the open windows instead of keeping them in --state")
    options.add_input_options(parser)
    options.add_scoring_options(parser)
    add = parser.add_argument_group("many graphs").add_argument
    add("--by", metavar="COLUMN", help="score each value of this column, such as a sensor, as a graph of its own")
    for action in parser._actions:
        if action.dest == "window":
            action.help = "a duration (90s, 5m, 1h, 1d), or a number in the time column's own unit"


def run(args: argparse.Namespace) -> int:
    from anomrank.live.options import WatchOptions
    from anomrank.live.start import watch

    form = _output_format(args.output, args.format)
    _check_paths(args)
    asked = WatchOptions(
        source=args.file,
        window=args.window,
        origin=args.origin,
        lateness=args.lateness,
        reading=options.read_options(args),
        scoring=options.scoring_options(args),
        output=args.output,
        form=form,
        alerts_only=args.alerts_only,
        incidents=args.incidents,
        incidents_form=_output_format(args.incidents, None) if args.incidents else "csv",
        on_alert=args.on_alert,
        state=args.state,
        save_every=args.save_every,
        rotated=args.rotated,
        once=args.once,
        flush=args.flush,
    )
    with outputs.standard_output() as screen:
        watch(asked, _note, screen)
    return 0


def _note(label: str, text: str) -> None:
    terminal.note(label, text, "yellow" if label == "Warning" else "")


def _output_format(path: str, given: str | None) -> str:
    from anomrank.report.writers import format_of

    named = os.path.splitext(path)[1].lower() in (".csv", ".jsonl", ".ndjson", ".parquet")
    form = format_of(path) if named or not given else given
    if form == "parquet":
        raise OptionError(f"Parquet cannot be written a row at a time: end the name {path} in .csv or .jsonl.")
    if given not in (None, form):
        raise OptionError(f"--format {given} contradicts the name {path}: drop the flag, or change the name.")
    return form


def _check_paths(args: argparse.Namespace) -> None:
    from anomrank.read.follow.drops.arrivals import is_folder_or_pattern

    if args.more_files:
        raise OptionError(
            f"watch takes one file, folder or pattern, but {args.more_files[0]} follows {args.file}. Put a pattern in"
            " quotes, as in 'drops/*.csv', so that it also finds the files that come later."
        )
    paths = {"FILE": args.file, "-o": args.output, "--incidents": args.incidents, "--state": args.state}
    flags: dict[str, str] = {}  # by the file that each names
    for flag, path in paths.items():
        if path not in (None, "-") and (other := flags.setdefault(os.path.realpath(path), flag)) != flag:
            raise OptionError(f"{other} and {flag} both name {path}: give each its own file.")
    if args.incidents == args.output == "-":
        raise OptionError("-o and --incidents cannot both go to standard output: give one of them a file.")
    if args.on_alert is not None and not args.on_alert.strip():
        raise OptionError("--on-alert needs a command, such as 'logger -t anomrank'.")
    if args.state is not None:
        if args.state in ("", "-") or os.path.isdir(args.state):
            raise OptionError("--state needs the name of a file, such as watch.state.")
        if not os.path.isdir(os.path.dirname(os.path.realpath(args.state))):
            raise OptionError(f"Cannot write --state {args.state}: its folder does not exist.")
    if args.format is None or os.path.splitext(args.output)[1].lower() in (".csv", ".jsonl", ".ndjson"):
        outputs.check_outputs([] if is_folder_or_pattern(args.file) else [args.file], args.output, None)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(text.removesuffix("s"))) < math.inf:
            return seconds
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, 0 or more")
