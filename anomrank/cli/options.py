"""The flags that subcommands share. The library checks their values and holds their defaults."""

from __future__ import annotations

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from anomrank.base.edges import ReadOptions

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

_SCORING = ("method", "warmup", "alert_rate", "half_life", "directed", "damping", "tolerance")


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a log and cut it into windows; `args.window` and `args.origin` among them."""
    add = parser.add_argument_group("windows").add_argument
    add(
        "--window",
        type=number_or_text,
        metavar="WIDTH",
        help="a duration (90s, 5m, 1h, 1d), or a number in the time column's own unit (default: chosen from the data)",
    )
    add(
        "--origin",
        type=number_or_text,
        metavar="WHEN",
        help="windows count from: epoch (default), start (the first record), midnight (local days) or a time",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "Worked out from the file unless given. A COLUMN is a name, or a position from 0."
    ).add_argument
    add("--src", metavar="COLUMN", help="the column of senders")
    add("--dst", metavar="COLUMN", help="the column of receivers")
    add("--time", metavar="COLUMN", help="the column of times")
    add("--weight", metavar="COLUMN", help="the column of weights; in a flow log, packets or bytes; none ignores any")
    add("--columns", metavar="NAMES", help="names for the columns in order, such as time,src,dst,label")
    add(
        "--pattern",
        metavar="REGEX",
        help="read each line by a regular expression with groups named src, dst and, unless lines start with one, time",
    )
    add("--literal-names", action="store_true", help="keep ports, dashes and lists in names as they are written")
    add(
        "--time-format",
        metavar="FORMAT",
        help="how times are written: day-first, month-first, s, ms, us, ns, spreadsheet, filetime, dotnet, or like"
        " '%%d/%%m/%%Y %%H:%%M'; year=2024 or day=2024-01-31 if they lack that",
    )
    add("--timezone", metavar="ZONE", help="the zone of times without an offset, such as Europe/Paris (default: UTC)")
    add("--skip-bad-rows", action="store_true", help="count rows that cannot be read and go on, instead of stopping")
    add = parser.add_argument_group("leaving records out").add_argument
    add(
        "--since",
        type=number_or_text,
        metavar="TIME",
        help="leave out what is before this time, such as 2024-01-31T09:00",
    )
    add("--until", type=number_or_text, metavar="TIME", help="leave out this time and what follows it")
    add(
        "--ignore",
        action="append",
        metavar="RULE",
        help="leave out a node, a range like 10.9.0.0/16, or a pair like 'backup->nas' (in quotes); may be repeated",
    )
    add("--ignore-file", action="append", metavar="FILE", help="take such rules from a file, one on each line")


def add_scoring_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scoring").add_argument
    add("--method", choices=("robust", "paper"), help="robust (default), or AnomRank as published")
    add("--alert-rate", type=float, metavar="SHARE", help="the share of normal windows that may alert (default: 0.01)")
    add(
        "--warmup",
        type=number_or_text,
        metavar="SPAN",
        help="hold alerts back at first: a duration or a number of windows",
    )
    add(
        "--half-life",
        type=number_or_text,
        metavar="SPAN",
        help="halve the weight of the past every SPAN: a duration or a number of windows",
    )
    add("--undirected", dest="directed", action="store_false", default=None, help="ignore the direction of edges")
    add("--damping", type=float, metavar="C", help="with --method paper, how far a change spreads (default: 0.5)")
    add("--tolerance", type=float, metavar="T", help="with --method paper, the error allowed in node scores")


def add_report_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--report", metavar="PAGE", help="write a self-contained HTML report, such as report.html")


def read_options(args: argparse.Namespace, **more: Any) -> ReadOptions:
    """The reading flags, with `label` and `by` if the subcommand has them, and any field given in `more`."""
    from anomrank.base.edges import READING_OPTIONS, ReadOptions

    given: dict[str, Any] = {name: getattr(args, name, None) for name in (*READING_OPTIONS, "label", "by")}
    if args.ignore or args.ignore_file:
        from anomrank.read.ignoring import ignore_rules, read_ignore_file

        filed = [rule for path in args.ignore_file or () for rule in read_ignore_file(path)]
        given["ignore"] = ignore_rules([*(args.ignore or ()), *filed], getattr(args, "directed", None) is not False)
    return ReadOptions(**given | more)


def scoring_options(args: argparse.Namespace) -> dict[str, Any]:
    """The scoring flags that were given, as keyword arguments."""
    return {name: value for name in _SCORING if (value := getattr(args, name)) is not None}


def number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)
