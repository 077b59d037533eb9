"""`anomrank records`: the original rows of a node and a time range."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, BinaryIO

from anomrank.base.text import count
from anomrank.cli import options, outputs, terminal
from anomrank.errors import OptionError

if TYPE_CHECKING:
    from anomrank.base.edges import ReadSummary
    from anomrank.read.parts import Part
    from anomrank.read.table.convert import Parsed

# What a terminal would act on: controls other than tabs and line feeds, and the marks that turn text around.
_CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]"


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "records",
        usage="%(prog)s FILE... [--node NAME] [--since TIME] [--until TIME] [options]",
        help="print the original rows of a node and a time range",
        description="Print a log's rows, with all their columns, for some nodes and a range of time. Text comes out as"
        " it was written, under its header; Parquet and Arrow come out as CSV.",
        epilog="example: anomrank records conn.log --node 10.0.1.13 --since 2025-03-05T14:15 --until 2025-03-05T14:30",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs, folders or patterns; - is standard input")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the rows to a file, with control characters left as they are"
    )
    parser.add_argument("--edges", action="store_true", help="print a CSV row for each pair, with its totals, instead")
    add = parser.add_argument_group(
        "which rows", "A NAME may be a range like 10.9.0.0/16. Repeat a flag to allow several."
    ).add_argument
    add("--node", action="append", default=[], metavar="NAME", help="rows with this node at either end")
    add("--peer", action="append", default=[], metavar="NAME", help="and with this one at the other end")
    add(
        "--role",
        choices=("sender", "receiver", "both"),
        help="the end at which the --node must be; both asks for rows from one --node to another",
    )
    add("--by", metavar="COLUMN", help="the column of groups, as in detect")
    add("--group", metavar="KEY", help="rows with this value in the --by column")
    options.add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    _check(args)
    from anomrank.read.records.context import parsed_with_context
    from anomrank.read.records.edges import edges_as_csv
    from anomrank.read.records.originals import original_rows
    from anomrank.read.records.selection import Search, Selection
    from anomrank.read.source import open_source
    from anomrank.report import digest
    from anomrank.report.cells import csv_cell

    search = Search(Selection(tuple(args.node), tuple(args.peer), args.role, args.group))
    total = 0
    with open_source(args.files, options.read_options(args), _window_like_the_bounds(args)) as source:
        blocks = parsed_with_context(source) if args.edges else source.parsed()
        chosen = ((part, parsed, search.records(parsed.batch)) for part, parsed in _even_if_empty(blocks))
        with _output(args.output) as file:
            for text, rows in (edges_as_csv if args.edges else original_rows)(chosen, csv_cell):
                file.write(_inert(text) if args.output in (None, "-") else text)
                total += rows
    terminal.show_doubts(source.summary)
    found = f"{count(total, 'row')} of {source.summary.records:,} in {digest.source_name(source.summary)}"
    terminal.note("Found", found if total else f"{found}: {_why_none(source.summary, search.doubts)}")
    if args.output not in (None, "-"):
        terminal.note("Wrote", args.output)
    return 0


def _check(args: argparse.Namespace) -> None:
    if not args.node and (args.peer or args.role):
        raise OptionError(f"{'--peer' if args.peer else '--role'} goes with --node: say which node the rows are of.")
    if args.peer and args.role == "both":
        raise OptionError("--role both asks for a --node at each end, so it cannot go with --peer.")
    if (args.by is None) != (args.group is None):
        raise OptionError("--by and --group go together, as in --by tenant --group acme.")
    if args.output and args.output.lower().endswith((".parquet", ".arrow", ".gz", ".zip", ".xlsx")):
        raise OptionError(f"The rows are written as plain text, so {args.output} would be misnamed: try rows.txt.")
    outputs.check_output(args.files, "-o", args.output)


def _even_if_empty(blocks: Iterator[tuple[Part, Parsed]]) -> Iterator[tuple[Part, Parsed]]:
    """A range of time without records stops `detect`, but here it is an answer."""
    from anomrank.read.source import NothingInScope

    with suppress(NothingInScope):
        yield from blocks


def _why_none(summary: ReadSummary, doubts: list[str]) -> str:
    if summary.scored:
        return doubts[0] if doubts else "a name must be given whole, as the log spells it"
    return "--ignore leaves none" if summary.ignored else "none is in that range of time, which leaves out --until"


def _window_like_the_bounds(args: argparse.Namespace) -> str | int | None:
    """A window of the bounds' own kind, which tells the reader whether a column of numbers holds dates."""
    bounds = [bound for bound in (args.since, args.until) if bound is not None]
    if not bounds:
        return None
    return "1s" if any(isinstance(bound, str) for bound in bounds) else 1


def _output(path: str | None) -> AbstractContextManager[BinaryIO]:
    from anomrank.report.writers import replacing

    return outputs.standard_output() if path in (None, "-") else replacing(str(path))


def _inert(rows: bytes) -> bytes:
    """The rows with control characters spelt out as JSON spells them, so that JSON keeps its meaning."""
    text = rows.decode(errors="backslashreplace")
    return re.sub(_CONTROL, lambda match: f"\\u{ord(match[0]):04x}", text).encode()
