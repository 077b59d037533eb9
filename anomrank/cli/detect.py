"""`anomrank detect`: score a log."""

from __future__ import annotations

import argparse
import sys
from typing import TextIO

from anomrank.cli import listing, options, outputs, terminal


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "detect",
        usage="%(prog)s FILE... [--window WIDTH] [-o FILE] [options]",
        help="score a log, and say what happened and who did it",
        description="Cut a log of who contacted whom into time windows, score each, and explain the abnormal ones.",
        epilog="example: anomrank detect conn.log.gz --window 5m -o scores.csv --report report.html",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs, folders or patterns; - is standard input")
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write every window to a .csv, .jsonl or .parquet file; - is CSV on standard output",
    )
    output.add_argument("--incidents", metavar="FILE", help="write every incident, worst first, in the same formats")
    output.add_argument(
        "--edge-scores", metavar="FILE", help="write a score for every edge in every window, in the same formats"
    )
    options.add_report_option(output)
    output.add_argument(
        "--top",
        type=options.whole_number,
        default=10,
        metavar="K",
        help="list K incidents, worst first and without repeats (default: 10)",
    )
    options.add_input_options(parser)
    options.add_scoring_options(parser)
    add = parser.add_argument_group("many graphs, many machines").add_argument
    add("--by", metavar="COLUMN", help="score each value of this column, such as a tenant, as a graph of its own")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="spread the files over a Dask cluster; local starts one on this machine (needs anomrank[dask])",
    )


def run(args: argparse.Namespace) -> int:
    other_tables = {"--incidents": args.incidents, "--edge-scores": args.edge_scores}
    outputs.check_outputs(args.files, args.output, args.report, other_tables)
    from anomrank.batch import detect as whole_log

    if args.scheduler is not None:
        import logging

        logging.getLogger("asyncio").disabled = True  # it prints a traceback for each wait that Ctrl-C cuts short
    data = args.files[0] if len(args.files) == 1 else args.files
    read, scoring = options.read_options(args), options.scoring_options(args)
    list_stream = _list_stream(args)
    with outputs.saving_edge_scores(args.edge_scores) as edge_sink:
        with terminal.progress_bar() as progress:
            result = whole_log.run(
                data,
                args.window,
                read,
                origin=args.origin,
                scheduler=args.scheduler,
                progress=progress,
                edge_sink=edge_sink,
                **scoring,
            )
        terminal.show_summary(result.summary)
        terminal.show_verdict(result, with_incidents=bool(list_stream or args.report or args.incidents))

    # Files come before standard output, whose reader may leave early.
    if args.report:
        outputs.save_report(result, args.report)
    tables = [(args.output, outputs.save_scores), (args.incidents, outputs.save_incidents)]
    for path, save in sorted(tables, key=lambda table: table[0] == "-"):
        if path:
            save(result, path)
    if list_stream:
        listing.show_incidents(result, args.top, list_stream)
    return 0


def _list_stream(args: argparse.Namespace) -> TextIO | None:
    """Where the incidents are listed, if anywhere. With `-o` that is only for a person at a terminal."""
    if "-" in (args.output, args.incidents, args.edge_scores):
        return None
    if not args.output:
        return sys.stdout
    return sys.stderr if sys.stderr.isatty() else None
