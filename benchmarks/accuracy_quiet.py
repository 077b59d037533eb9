"""Quiet anomalies, in which no node does much in any one window, planted in three real graphs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from statistics import fmean

import accuracy_cases as cases
import numpy as np
from accuracy_cases import Background, Records
from accuracy_tables import Settings, print_table
from numpy.typing import ArrayLike, NDArray

from anomrank import evaluation

SLOW_SPAN = 12  # windows


def _shape(src: ArrayLike, dst: ArrayLike, window: ArrayLike = 0) -> Records:
    """Nodes are places in a list that is drawn for each anomaly, and windows count from its first."""
    return Records(*np.broadcast_arrays(src, dst, window))


_STEPS = np.arange(SLOW_SPAN)
_MIDDLE = np.arange(2, 10)
LINKED = {
    "chain": _shape(np.arange(12), np.arange(1, 13)),
    "ring": _shape(np.arange(12), np.arange(1, 13) % 12),
    "tree": _shape(np.arange(30) // 2, np.arange(1, 31)),
    "funnel": _shape([*[0] * 8, *_MIDDLE], [*_MIDDLE, *[1] * 8]),
    "block": _shape(np.arange(25) // 5, 5 + np.arange(25) % 5),
}
SLOW = {
    "slow scan": _shape(0, np.arange(1, 37), _STEPS.repeat(3)),
    "fitful scan": _shape(0, np.arange(1, 37), _STEPS.repeat([5, 0, 6, 2, 0, 0, 7, 4, 0, 6, 1, 5])),
    "slow gathering": _shape(np.arange(1, 37), 0, _STEPS.repeat(3)),
    "trickle": _shape(0, 1, _STEPS.repeat(4)),
}
SHAPES = {"linked": LINKED, "slow": SLOW}  # by the channel that is meant to find them


@dataclass(frozen=True)
class QuietCase:
    """Time is cut into stretches as long as an anomaly, and each stretch is judged by its highest score."""

    records: Records
    span: int
    skip: int  # windows
    planted: NDArray[np.int64]  # stretches

    def highest(self, values: NDArray) -> NDArray:
        return np.maximum.reduceat(values, np.arange(0, len(values), self.span))

    def average_precision(self, scores: NDArray) -> float:
        """The stretch after an anomaly may rightly still show it, so that counts neither way."""
        highest = self.highest(scores)
        stretch = np.arange(len(highest))
        counts = (stretch * self.span >= self.skip) & ~np.isin(stretch - 1, self.planted)
        return evaluation.average_precision(np.isin(stretch, self.planted)[counts], highest[counts])


@cache
def _records(background: Background) -> Records:
    src, dst, _, seconds = np.loadtxt(cases.data_file(background.file), np.int64, comments="%", unpack=True)
    return Records.in_order(src, dst, (seconds - seconds.min()) // background.seconds)


def planted(background: Background, shape: Records, seed: int) -> QuietCase:
    """Up to 36 anomalies of one window, or 12 longer ones, among nodes that have been seen before."""
    rng = np.random.default_rng(seed)
    records = _records(background)
    span = int(shape.window.max()) + 1
    whole = records.window[records.window < records.window[-1] // span * span]
    stretches = np.unique(whole // span)
    free = stretches[(stretches % 3 == 0) & (stretches * span >= background.skip)]
    chosen = rng.permutation(free)[: 36 if span == 1 else 12]
    anomalies = []
    for first in chosen * span:
        earlier = records.window < first
        nodes = rng.permutation(np.union1d(records.src[earlier], records.dst[earlier]))
        anomalies.append(Records(nodes[shape.src], nodes[shape.dst], first + shape.window))
    return QuietCase(records.plus(*anomalies), span, background.skip, chosen)


def quiet(settings: Settings) -> None:
    rows = []
    for channel, shapes in SHAPES.items():
        of_channel = []
        for name, shape in shapes.items():
            figures = defaultdict(list)
            for case in (planted(graph, shape, seed) for graph in cases.GRAPHS for seed in settings.seeds):
                result = case.records.detect()
                scores = {"Its channel": result.channels[channel], "`score`": result.score}
                for score, values in (scores | settings.peer_scores(case.records)).items():
                    figures[score].append(case.average_precision(values))
                figures["Share that alert"].append(case.highest(result.alert)[case.planted].mean())
            of_channel.append([fmean(values) for values in figures.values()])
            rows.append([name, *(f"{mean:.2f}" for mean in of_channel[-1])])
        rows.append([f"**Mean of `{channel}`**", *(f"{mean:.2f}" for mean in np.mean(of_channel, axis=0))])
    note = f"AP with `robust`, as a mean of three graphs over {settings.seed_note}."
    print_table("Quiet anomalies", note, ["Shape", *figures], rows)
