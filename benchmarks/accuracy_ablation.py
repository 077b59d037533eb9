"""The robust method with one part taken out at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from statistics import fmean
from unittest.mock import patch

import accuracy_cases as cases
import numpy as np
from accuracy_tables import Settings, print_table

import anomrank
from anomrank import evaluation
from anomrank.scoring import alerts, baselines, measures, robust

_pool = robust.pool


def _without(channel: int) -> AbstractContextManager[object]:
    levels = robust._usual_levels
    silenced = np.where(np.arange(3) == channel, math.inf, 1)[:, None]
    return patch.object(robust, "_usual_levels", lambda history: levels(history) * silenced)


def _largest(z: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum.reduceat(z, counts.cumsum() - counts), _pool(z, counts)[1]


VARIANTS: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "Nothing": nullcontext,
    "The fan-out channel": partial(_without, 0),
    "The fan-in channel": partial(_without, 1),
    "The weight channel": partial(_without, 2),
    "Weight: the propagated score": partial(patch.object, robust, "SPREAD", 0),
    "Weight: the first step": partial(patch.object, robust, "SPREAD", 1),
    "Weight: the edge's average": partial(patch.object, measures, "pair_average", lambda _, step: np.zeros(len(step))),
    "Weight: narrowing": partial(patch.object, robust, "WIDE", 1e9),
    "The group factor": partial(patch.object, measures, "group_factor", lambda *_: 1),
    "Each node's own past": partial(patch.object, baselines, "PRIOR", 1e9),
    "The prior": partial(patch.object, baselines, "PRIOR", 0),
    "The floor (0.01 left)": partial(patch.object, baselines, "FLOOR", 0.01),
    "Clipping": partial(patch.object, baselines, "CLIP", math.inf),
    "Habits": partial(patch.object, baselines, "HABIT", math.inf),
    "Pooling (the largest z instead)": partial(patch.object, robust, "pool", _largest),
    "Usual levels": partial(patch.object, robust, "_usual_levels", lambda _: np.full((3, 1), robust.OFFSET)),
    "Alerts: the second limit": partial(patch.object, alerts, "SLACK", math.inf),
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


def in_bytes(kind: str, seed: int) -> cases.Case:
    """A planted case whose records, planted ones too, carry heavy-tailed weights."""
    added = evaluation.plant(cases.data_file("uci-messages.konect.gz"), kind, "4h", count=40, skip=200, seed=seed)
    weight = np.random.default_rng(seed).lognormal(6, 2, len(added.data["src"]))
    return cases.Case(kind, partial(anomrank.detect, added.data | {"weight": weight}, "4h"), added.labels, {}, 200)


def ablation(settings: Settings) -> None:
    darpa, seed = cases.darpa(), settings.seeds[-1]
    groups = [[cases.planted(graph, kind, seed) for graph in cases.GRAPHS] for kind in cases.KINDS]
    groups += [[surges(seed)], [in_bytes(kind, seed) for kind in cases.KINDS]]
    rows = []
    for name, variant in VARIANTS.items():
        with variant():
            result = darpa.detect()
            planted = [fmean(case.average_precision(case.detect().score) for case in group) for group in groups]
        raised = evaluation.alert_metrics(darpa.labels[darpa.skip :], result.alert[darpa.skip :])
        figures = [darpa.average_precision(result.score), raised.precision, raised.recall, *planted]
        rows.append([name, *(f"{figure:.3f}" for figure in figures)])
    note = (
        f"Seed {seed}; AP unless named. Surges: one pair doubles in the steady traffic of 40 hosts."
        " Bytes: the four kinds in UCI messages, with log-normal weights."
    )
    header = ["Taken out", "DARPA", "Its alerts: precision", "recall", *cases.KINDS, "Surges", "Bytes"]
    print_table("Ablation", note, header, rows)
