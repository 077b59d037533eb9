"""Rerun the paper's experiments and our own, and print the results as Markdown.

ANOMRANK_DATA names the folder with the files that docs/accuracy.md lists. An experiment whose data is missing is
skipped. A peer is measured too if its binary is given.
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean

import accuracy_cases as cases
import accuracy_logs as logs
import accuracy_paper as paper
import peers
from accuracy_ablation import ablation
from accuracy_quiet import quiet
from accuracy_tables import BASELINE, Settings, mean_and_range, print_table, share

import anomrank

METHODS = ("robust", "paper")
ALERT_RATES = (0.05, 0.01, 0.002)


@dataclass(frozen=True)
class Outcome:
    """How one detector did on one planted case; the baseline and the peers have no alerts."""

    graph: str
    kind: str
    seed: int
    average_precision: float
    planted: int
    alerts: int
    culprit_named: list[bool]


def run_planted(backgrounds: Sequence[cases.Background], settings: Settings) -> dict[str, list[Outcome]]:
    outcomes = defaultdict(list)
    for background, kind, seed in product(backgrounds, cases.KINDS, settings.seeds):
        case, key = cases.planted(background, kind, seed), (background.name, kind, seed)
        for method in settings.methods:
            result = case.detect(method=method)
            alerts, named = int(result.alert[case.skip :].sum()), case.culprit_named(result)
            outcomes[method].append(
                Outcome(*key, case.average_precision(result.score), background.count, alerts, named)
            )
        for name, scores in ({BASELINE: result.edges} | settings.peer_scores(case.records)).items():
            outcomes[name].append(Outcome(*key, case.average_precision(scores), background.count, 0, []))
    return outcomes


def by_kind(outcomes: Sequence[Outcome]) -> list[str]:
    """Mean AP for each kind, then the mean of all with its range over the seeds."""
    kinds = [fmean(o.average_precision for o in outcomes if o.kind == kind) for kind in cases.KINDS]
    seeds = [fmean(o.average_precision for o in outcomes if o.seed == seed) for seed in {o.seed for o in outcomes}]
    return [*(f"{value:.2f}" for value in kinds), mean_and_range(seeds)]


def planted(settings: Settings) -> None:
    outcomes = run_planted(cases.GRAPHS, settings)
    rows = [["All three", name, *by_kind(found)] for name, found in outcomes.items()]
    method = settings.methods[0]
    for graph in cases.GRAPHS:
        rows.append([graph.name, method, *by_kind([o for o in outcomes[method] if o.graph == graph.name])])
    note = f"AP with 40 cliques of 6, bursts of 30 or fans of 25 planted in a real graph, over {settings.seed_note}."
    print_table("Planted anomalies", note, ["Graph", "Score", *cases.KINDS, "Mean"], rows)

    rows = []
    for method, kind in product(settings.methods, (*cases.KINDS, "all")):
        found = [o for o in outcomes[method] if kind in (o.kind, "all")]
        named = [hit for o in found for hit in o.culprit_named]
        alerts, anomalies = sum(o.alerts for o in found), sum(o.planted for o in found)
        precision = f"{len(named) / alerts:.3f}" if alerts else "no alerts"
        rows.append([method, kind, precision, f"{len(named) / anomalies:.3f}", share(named)])
    note = "The same cases at the default `alert_rate`. An alert on a graph's own anomalies counts as false."
    print_table(
        "Alerts on planted anomalies", note, ["Method", "Kind", "Precision", "Recall", "First node took part"], rows
    )


def variations(settings: Settings) -> None:
    settings = replace(settings, methods=settings.methods[:1], peers={})
    rows = [
        [variation, name, *by_kind(found)]
        for variation, backgrounds in cases.VARIATIONS.items()
        for name, found in run_planted(backgrounds, settings).items()
    ]
    note = f"AP over {settings.seed_note}. Rows are means of the three graphs, but for the industrial network."
    print_table("Other widths, sizes and graphs", note, ["Variation", "Score", *cases.KINDS, "Mean"], rows)


def clean(settings: Settings) -> None:
    rates = defaultdict(list)
    for seed in settings.seeds:
        for (name, stream), method, rate in product(cases.clean_streams(seed), settings.methods, ALERT_RATES):
            result = anomrank.detect(stream, 1, method=method, alert_rate=rate)
            rates[name, method, rate].append(result.alert[result.warmup :].mean())
    rows = [
        [name, method, *(f"{fmean(rates[name, method, rate]):.4f}" for rate in ALERT_RATES)]
        for name, method in dict.fromkeys(key[:2] for key in rates)
    ]
    note = f"The share of windows that alert after the warm-up, in streams with no anomaly, over {settings.seed_note}."
    print_table("False alerts", note, ["Stream", "Method", *(f"`alert_rate={rate}`" for rate in ALERT_RATES)], rows)


EXPERIMENTS = {
    "real": logs.real,
    "calm": logs.calm,
    "routine": logs.routine,
    "offsets": logs.offsets,
    "edges": logs.edges,
    "tables": paper.precision_tables,
    "darpa": paper.darpa,
    "attribution": paper.attribution,
    "enron": paper.enron,
    "clean": clean,
    "planted": planted,
    "variations": variations,
    "quiet": quiet,
    "ablation": ablation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS, help="run just these")
    parser.add_argument("--method", choices=METHODS, help="run just this method")
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds to average over (default: 3)")
    images = Path(__file__).resolve().parent.parent / "docs" / "images"
    parser.add_argument("--images", type=Path, default=images, help="the folder for pictures (default: docs/images)")
    peers.add_peer_options(parser, tuple(peers.SKETCHES))
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be 1 or more")
    methods = [args.method] if args.method else METHODS
    settings = Settings(methods, range(args.seeds), args.images, peers.given_peers(args))
    for name in args.only:
        try:
            EXPERIMENTS[name](settings)
        except FileNotFoundError as missing:
            print(f"Skipped {name}: {missing}.", file=sys.stderr)


if __name__ == "__main__":
    main()
