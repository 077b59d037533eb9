"""`anomrank evaluate`: measure how well known anomalies are found."""

from __future__ import annotations

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from anomrank.cli import options, terminal
from anomrank.errors import AnomRankWarning, InputError, OptionError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from anomrank.evaluation import Evaluation, Planted
    from anomrank.result import Result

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
    data = args.files[0] if len(args.files) == 1 else args.files
    if args.plant is None:
        _judge_known(data, args)
    else:
        _judge_planted(data, args)
    return 0


def _judge_known(data: Any, args: argparse.Namespace) -> None:
    from anomrank.batch import detect as whole_log
    from anomrank.evaluation import evaluate, files
    from anomrank.evaluation.labels import label_events

    # A fault in a small file should not wait for a long log to be scored.
    events = [] if args.events is None else files.read_events(args.events)
    score_files = [files.read_scores(path) for path in args.scores]
    read, scoring = options.read_options(args), options.scoring_options(args)
    with terminal.progress_bar() as progress:
        result, attacks = whole_log.run(data, args.window, read, origin=args.origin, progress=progress, **scoring)
    terminal.show_summary(result.summary)

    if attacks is not None:
        labels = _enough(attacks, result.edges, args.min_count or 1, args.label)
    else:
        labels, warning = label_events(result, events, args.timezone)
        if warning:
            terminal.note("Warning", warning, "yellow")
    others = {file.path: file.by_window(result, args.timezone) for file in score_files}
    evaluation = evaluate(result, labels, k=args.k, others=others)
    if unjudged := int(labels.sum()) - evaluation.anomalous:
        terminal.note("Warning", f"Anomalous windows left out with the warm-up: {unjudged:,}. See --warmup.", "yellow")
    _show(evaluation)


def _enough(attacks: NDArray[np.int64], records: NDArray[np.int64], min_count: int, column: str) -> NDArray[np.bool_]:
    if not attacks.any():
        raise InputError(f"No record is marked as an attack in the column {column!r}: check --label.")
    if (attacks == records).all():
        raise InputError(
            f"Every record counts as an attack by the column {column!r}: check --label, "
            "or mark the normal records with -, 0, false, normal or benign."
        )
    if attacks.max() < min_count:
        raise InputError(
            f"No window has {min_count:,} attack records; the most is {attacks.max():,}: lower --min-count."
        )
    return attacks >= min_count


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
    _show(evaluate(result, planted.labels, k=args.k))
    _show_culprits(result, planted)
    if own := int(untouched.alert.sum()):
        print(f"Alerts on the log with nothing planted: {own:,}. Its own anomalies count as false here.")


def _show(evaluation: Evaluation) -> None:
    from anomrank.evaluation import text

    header, *rows = text.table(evaluation)
    print(text.scope(evaluation), end="\n\n")
    terminal.show_table(header, rows, right=range(1, len(header)))
    print("\n" + text.alerts(evaluation))


def _show_culprits(result: Result, planted: Planted) -> None:
    leaders = result.leaders()
    if named := [leaders[window] in nodes for window, nodes in planted.nodes.items() if result.alert[window]]:
        print(f"The first node named took part in the anomaly in {sum(named):,} of {len(named):,} true alerts.")


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)
