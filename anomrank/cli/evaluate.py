"""`anomrank evaluate`: measure how well known anomalies are found."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from anomrank.cli import options, outputs, terminal
from anomrank.errors import AnomRankWarning, OptionError

if TYPE_CHECKING:
    from anomrank.evaluation import EdgeEvaluation, Evaluation

_NEEDS = {"min_count": "label", "size": "plant", "seed": "plant"}


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        usage="%(prog)s FILE... (--label COLUMN | --events FILE | --plant KIND) [--window WIDTH] [options]",
        help="measure how well known or planted anomalies are found",
        description="Score a log, and judge the scores and alerts against the truth, beside simply counting edges.",
        epilog="example: anomrank evaluate flows.csv --window 1h --label attack --min-count 50 -k 100",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs, folders or patterns; - is standard input")
    add = parser.add_argument_group("the truth (give one)").add_mutually_exclusive_group(required=True).add_argument
    add("--label", metavar="COLUMN", help="the column that marks attack records")
    add("--events", metavar="FILE", help="known events, one a line: a time, or first,last")
    add("--plant", metavar="KIND", help="add anomalies to a copy of the log: clique, burst, fan-out or fan-in")
    add = parser.add_argument_group("evaluation").add_argument
    add("--min-count", type=_positive, metavar="N", help="the attack records that make a window anomalous (default: 1)")
    add("--size", type=_positive, metavar="N", help="of each planted anomaly (default: clique 8, burst 70, fans 25)")
    add("--seed", type=options.whole_number, metavar="N", help="decides where anomalies are planted (default: 0)")
    add(
        "--scores",
        action="append",
        default=[],
        metavar="FILE",
        help="another detector's scores: a number for each window, or CSV with columns start and score; repeatable",
    )
    add(
        "-k",
        type=_positive,
        action="append",
        metavar="K",
        help="give precision and recall of the top K windows; repeatable (default: the number of anomalous windows)",
    )
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the figures to a .csv, .json, .jsonl or .parquet file; - is CSV on standard output",
    )
    options.add_input_options(parser)
    options.add_scoring_options(parser)


def run(args: argparse.Namespace) -> int:
    for flag, needed in _NEEDS.items():
        if getattr(args, flag) is not None and getattr(args, needed) is None:
            raise OptionError(f"--{flag.replace('_', '-')} only has a meaning with --{needed}: leave it out.")
    if args.plant is not None and args.scores:
        raise OptionError(
            "--scores cannot go with --plant, because the other detector has not seen the planted records: "
            "in Python, give it the data of anomrank.evaluation.plant."
        )
    if args.output is not None:
        from anomrank.evaluation.figures import figures_format

        figures_format(args.output)
        outputs.check_output([*args.files, *args.scores, *filter(None, [args.events])], "-o", args.output)
    data = args.files[0] if len(args.files) == 1 else args.files
    if args.plant is None:
        _judge_known(data, args)
    else:
        _judge_planted(data, args)
    return 0


def _judge_known(data: Any, args: argparse.Namespace) -> None:
    from anomrank.batch import detect as whole_log
    from anomrank.evaluation import evaluate, files
    from anomrank.evaluation.attacks import score_labelled
    from anomrank.evaluation.edges import judge_edges
    from anomrank.evaluation.labels import label_events

    # A fault in a small file should not wait for a long log to be scored.
    events = [] if args.events is None else files.read_events(args.events)
    score_files = [files.read_scores(path) for path in args.scores]
    read, scoring = options.read_options(args), options.scoring_options(args)
    attacks = None
    with terminal.progress_bar() as progress:
        if args.label is None:
            result = whole_log.run(data, args.window, read, origin=args.origin, progress=progress, **scoring)
        else:
            result, attacks = score_labelled(data, args.window, read, origin=args.origin, progress=progress, **scoring)
    terminal.show_summary(result.summary)

    if attacks is None:
        labels, warning = label_events(result, events, args.timezone)
        if warning:
            terminal.note("Warning", warning, "yellow")
    else:
        attacks.check_some_reach(args.min_count or 1, args.label)
        labels = attacks.labels(args.min_count or 1)
    others = {file.path: file.by_window(result, args.timezone) for file in score_files}
    evaluation = evaluate(result, labels, k=args.k, others=others)
    if unjudged := int(labels.sum()) - evaluation.anomalous:
        terminal.note("Warning", f"Anomalous windows left out with the warm-up: {unjudged:,}. See --warmup.", "yellow")
    _give(args.output, evaluation, judge_edges(result, attacks, evaluation.skipped) if attacks else None)


def _judge_planted(data: Any, args: argparse.Namespace) -> None:
    from anomrank.evaluation import evaluate, planting
    from anomrank.evaluation.log import detect_on, load_log

    planting.check_kind(args.plant)
    log = load_log(data, args.window, args.origin, options.read_options(args))
    terminal.show_summary(log.summary)
    scoring = options.scoring_options(args)
    with warnings.catch_warnings(action="ignore", category=AnomRankWarning):  # they are in the result's summary too
        untouched = detect_on(log.grid, log.columns(), **scoring)
        planted = planting.plant_in(
            log, args.plant, size=args.size, count=None, skip=untouched.warmup, seed=args.seed or 0
        )
        result = planted.detect(**scoring)
    for warning in result.summary.warnings:
        if warning not in log.summary.warnings:
            terminal.note("Warning", warning, "yellow")
    records = len(planted.data["time"]) - len(log.time)
    terminal.note("Planted", f"a {args.plant} in {len(planted.nodes):,} of the windows, {records:,} records in all")
    remarks = []
    if named := planting.named_first(planted, result):
        remarks.append(
            f"The first node named took part in the anomaly in {sum(named):,} of {len(named):,} true alerts."
        )
    if own := int(untouched.alert.sum()):
        remarks.append(f"Alerts on the log with nothing planted: {own:,}. Its own anomalies count as false here.")
    _give(args.output, evaluate(result, planted.labels, k=args.k), remarks=remarks)


def _give(
    path: str | None, evaluation: Evaluation, of_edges: EdgeEvaluation | None = None, remarks: Sequence[str] = ()
) -> None:
    """Write the figures to `path`, if there is one, and print them unless that is standard output."""
    from anomrank.evaluation import figures, text

    if path is not None:
        with outputs.writing(path) as file:
            figures.write_figures(figures.figure_rows(evaluation, of_edges), file, figures.figures_format(path))
    if path == "-":
        return
    _show_table(text.scope(evaluation), text.table(evaluation))
    print("", text.alerts(evaluation), *remarks, sep="\n")
    if of_edges:
        print()
        _show_table(text.edge_scope(of_edges), text.edge_table(of_edges))


def _show_table(scope: str, table: list[list[str]]) -> None:
    header, *rows = table
    print(scope, end="\n\n")
    terminal.show_table(header, rows, right=range(1, len(header)))


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)
