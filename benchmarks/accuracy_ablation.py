"""The robust method with one part of its judging taken out at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from statistics import fmean
from unittest.mock import patch

import accuracy_cases as cases
import accuracy_logs as logs
import accuracy_quiet as quiet
import numpy as np
from accuracy_tables import Settings, print_table

import anomrank
from anomrank import evaluation
from anomrank.scoring import alerts, levels, robust, signs, tracks

_MEASURE_OF_SOURCE = np.arange(len(tracks.SCALE)) // 2


def _without(*measures: int) -> AbstractContextManager[object]:
    return patch.object(tracks, "SCALE", np.where(np.isin(_MEASURE_OF_SOURCE, measures), 0, tracks.SCALE))


def _same_for_all(table: str, value: float) -> AbstractContextManager[object]:
    return patch.object(tracks, table, np.full_like(getattr(tracks, table), value))


VARIANTS: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "Nothing": nullcontext,
    "Fans": partial(_without, signs.FAN),
    "Rises of a pair": partial(_without, signs.PAIR_RISE),
    "Rises of a node": partial(_without, signs.NODE_RISE),
    "Groups": partial(_without, signs.GROUP),
    "Slow fans": partial(_without, signs.SLOW_FAN),
    "Trickles": partial(_without, signs.TRICKLE),
    "Allowing for the crowd": partial(_same_for_all, "IS_OF_THE_MOMENT", False),
    "Trusting receivers less": partial(_same_for_all, "TRUST", 1),
    "The regulars' allowance": partial(_same_for_all, "REGULARS_NOISE", 0),
    "The regulars' damping": partial(_same_for_all, "REGULARS_DAMPING", 0),
    "Learning the network's levels": partial(patch.object, levels.Levels, "learnt", lambda old: type(old)(old.memory)),
    "Narrowing": partial(patch.object, robust, "WIDE", math.inf),
    "Suspects": partial(patch.object, robust, "GLARING", math.inf),
    "Episodes, and so suspects": partial(patch.object, robust, "NOTABLE", math.inf),
    "The alerts' ceiling": partial(patch.object, alerts.FixedScaleRule, "LEAST_CEILING", math.inf),
}


def surges(seed: int) -> cases.Case:
    """Controllers poll 34 devices at steady rates; in 20 windows one busy pair carries twice its usual records."""
    rng, windows = np.random.default_rng(seed), 600
    controller, device = rng.integers(6, size=70), rng.integers(6, 40, 70)
    rate = rng.choice([0.2, 1, 5, 10, 50], 70)
    weight = np.floor(rate + rng.random((windows, 70))) - (rng.random((windows, 70)) < 0.05)
    chosen = rng.choice(np.arange(120, windows), 20, replace=False)
    weight[chosen, rng.choice(np.flatnonzero(rate >= 5), 20)] *= 2
    time, pair = np.nonzero(weight > 0)
    edges = {"src": controller[pair], "dst": device[pair], "time": time, "weight": weight[time, pair]}
    return cases.Case("Surges", partial(anomrank.detect, edges, 1), np.isin(np.arange(windows), chosen), {}, 120)


def shared_floods(seed: int) -> cases.Case:
    """On a generated office network, in 20 windows, each of a server's 40 steady clients sends five times as much."""
    rng, windows, clients, server = np.random.default_rng(seed), 2_000, 40, 1_000
    records = logs.office(seed).records
    records = cases.Records(*(column[records.window < windows] for column in records))
    chosen = rng.choice(np.arange(500, windows), 20, replace=False)
    labels = np.isin(np.arange(windows), chosen)
    counts = rng.poisson(np.where(labels, 15, 3)[:, None], (windows, clients))
    window, client = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    steady = cases.Records(server + 1 + client, np.full(len(client), server), window)
    return cases.Case("Shared floods", records.plus(steady).detect, labels, {}, 500)


def in_bytes(kind: str, seed: int) -> cases.Case:
    """A planted case whose records, planted ones too, carry heavy-tailed weights."""
    added = evaluation.plant(cases.data_file("uci-messages.konect.gz"), kind, "4h", count=40, skip=200, seed=seed)
    weight = np.random.default_rng(seed).lognormal(6, 2, len(added.data["src"]))
    return cases.Case(kind, partial(anomrank.detect, added.data | {"weight": weight}, "4h"), added.labels, {}, 200)


def ablation(settings: Settings) -> None:
    seed = settings.seeds[-1]
    darpa = cases.darpa_log().case(cases.HOUR, cases.PAPER_ATTACKS, cases.PAPER_SKIP)
    real = [logs.labelled_cases(source) for source in logs.LABELLED.values()]
    loud = [cases.planted(graph, kind, seed) for graph in cases.GRAPHS for kind in cases.KINDS]
    shapes = (quiet.LINKED | quiet.SLOW).values()
    faint = [quiet.planted(graph, shape, seed) for graph in cases.GRAPHS for shape in shapes]
    generated = [[surges(seed)], [shared_floods(seed)], [in_bytes(kind, seed) for kind in cases.KINDS]]

    def mean_precision(group: list[cases.Case]) -> float:
        return fmean(case.average_precision(case.detect().score) for case in group)

    rows = []
    for name, variant in VARIANTS.items():
        with variant():
            result = darpa.detect()
            figures = [
                fmean(map(mean_precision, real)),
                darpa.average_precision(result.score),
                *darpa.alert_figures(result),
                mean_precision(loud),
                fmean(case.average_precision(case.records.detect().score) for case in faint),
                *map(mean_precision, generated),
            ]
            excess = fmean(logs.calm_excess(file, seconds) for file, seconds in logs.CALM.values())
        rows.append([name, *(f"{figure:.3f}" for figure in figures), f"{excess:.1f}"])
    note = (
        f"Seed {seed}; AP unless named. Surges: one pair doubles in the steady traffic of 40 hosts."
        " Shared: a server's 40 steady clients each send five times as much."
        " Bytes: the four loud kinds in UCI messages, with log-normal weights. Calm: alerts over the setting."
    )
    header = ["Taken out", "Real logs", "DARPA", "Its alerts: precision", "recall"]
    header += ["Loud", "Quiet", "Surges", "Shared", "Bytes", "Calm"]
    print_table("Ablation", note, header, rows)
