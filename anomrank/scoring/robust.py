"""The default method. docs/method.md gives the reasons, and docs/accuracy.md what each part earns.

Three channels say what a node did: whom it reached, who reached it, and how much weight it sent. Each is judged against
that node's own past, pooled over the window's active nodes, and divided by its own usual level.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.baselines import CHANNELS, Baselines
from anomrank.scoring.changes import REVERSED_W, Changes, Floats, Judgement, State, saved_floats
from anomrank.scoring.epochs import MEMORY, epoch_length
from anomrank.scoring.leads import FAN_IN, FAN_OUT, WEIGHT, make_leads
from anomrank.scoring.measures import Measures, measure
from anomrank.scoring.surprises import Surprises

SPREAD = 0.2  # the propagated score's share of the weight channel; the rest is the update's first step
WIDE = 1.25  # if log weights deviate more than this, as bytes do, the weight channel is narrowed to match
OFFSET = 2.0  # added to a channel's usual level, so that a silent channel is not amplified
LEVELS = (0.75, 0.75, 0.5)  # the quantile that is a channel's usual level

_NAMES = ("fan_out", "fan_in", "weight")
_EPOCH_ROWS = 1 << 15  # an epoch also ends at this many senders and receivers, which bounds what waits to be learnt
_SHORTEST_MEMORY = 128
_GRID = 2.0**30  # scores are rounded to this, so that equal windows still tie when the weights' unit changes


class RobustMethod:
    lanes: tuple[int, ...] = (REVERSED_W,)
    dense = False

    def __init__(self, half_life: float | None = None) -> None:
        self._memory = min(max((half_life or math.inf) / math.log(2), _SHORTEST_MEMORY), MEMORY)
        self._baselines = Baselines(self._memory)
        self._nodes = 0
        self._past = 0  # steps before this epoch
        self._steps = self._rows = 0  # in this epoch so far
        self._sizes = np.zeros(4)  # faded totals of Measures.sizes
        self._history = np.zeros((CHANNELS, 0))  # the pooled evidence of the last MEMORY steps
        self._levels = np.full((CHANNELS, 1), OFFSET)
        self._waiting: tuple[Floats, ...] = ()  # this epoch's evidence and sizes, a column for each step

    def judge(self, changes: Changes) -> Judgement:
        channels = np.zeros((CHANNELS, changes.count))
        leads, pair_scores = make_leads(np.zeros(0)), partial(np.zeros, 0)
        if len(changes.steps):
            measures = measure(changes)
            surprises = Surprises.blank(changes, measures)
            channels[:, changes.busy] = self._judge_steps(changes, measures, surprises)
            leads, pair_scores = surprises.leads(), partial(surprises.pair_scores)
        named = dict(zip(_NAMES, channels, strict=True))
        return Judgement(channels[:2].max(axis=0), channels[2], named, leads, pair_scores)

    def _judge_steps(self, changes: Changes, measures: Measures, surprises: Surprises) -> Floats:
        senders, receivers = (rows["node"].astype(np.int64) for rows in (changes.senders, changes.receivers))
        self._nodes = max(self._nodes, int(senders.max()) + 1, int(receivers.max()) + 1)
        self._baselines.reserve(self._nodes)
        keys = senders * CHANNELS, receivers * CHANNELS + 1, senders * CHANNELS + 2
        bounds = np.zeros((CHANNELS, len(changes.steps) + 1), np.int64)
        bounds[:, 1:] = changes.steps["senders_end"], changes.steps["receivers_end"], changes.steps["senders_end"]
        counts, rows = bounds[:, 1:] - bounds[:, :-1], bounds[0] + bounds[1]
        scores, start = np.empty(counts.shape), 0
        while start < len(changes.steps):
            self._learn_if_due()
            full = int(rows.searchsorted(rows[start] + _EPOCH_ROWS - self._rows))
            stop = min(len(changes.steps), start + self._epoch_length() - self._steps, full)
            sent, received = slice(bounds[0, start], bounds[0, stop]), slice(bounds[1, start], bounds[1, stop])
            weight = self._weight_channel(measures, sent, measures.sizes[:, start])
            z = self._baselines.judge(
                np.concatenate([keys[0][sent], keys[1][received], keys[2][sent]]),
                np.concatenate([measures.reach[0][sent], measures.reach[1][received], weight]),
                counts[:, start:stop],
                self._steps,
            )
            evidence, tops = pool(z, counts[:, start:stop].ravel())
            evidence = evidence.reshape(CHANNELS, -1)
            scores[:, start:stop] = np.rint(evidence / self._levels * _GRID) / _GRID
            surprises.z[FAN_OUT][sent], surprises.z[WEIGHT][sent] = z[: len(weight)], z[-len(weight) :]
            surprises.z[FAN_IN][received] = z[len(weight) : -len(weight)]
            surprises.tops[:, start:stop] = tops.reshape(CHANNELS, -1)
            surprises.levels[:, start:stop] = self._levels
            self._waiting += (np.concatenate([evidence, measures.sizes[:, start:stop]]),)
            self._steps, self._rows = self._steps + stop - start, self._rows + int(rows[stop] - rows[start])
            start = stop
        return scores

    def _weight_channel(self, measures: Measures, senders: slice, own_sizes: Floats) -> Floats:
        """In units of the pairs' typical deviation, so that the unit of the weights drops out."""
        pairs, deviations, logs, squares = (self._sizes if self._sizes[0] else own_sizes).tolist()
        pairs = pairs or 1
        unit = math.exp(deviations / pairs)
        narrowing = math.sqrt(max((squares / pairs - (logs / pairs) ** 2) / WIDE**2, 1))
        first_step, spread = (np.log(1 + values[senders] / unit) for values in (measures.largest, measures.moved))
        return np.asarray((1 - SPREAD) / narrowing * first_step + SPREAD / narrowing * spread)

    def _epoch_length(self) -> int:
        """Until some weight has been seen, each window must give its own unit."""
        return epoch_length(self._past) if self._sizes[0] else 1

    def _learn_if_due(self) -> None:
        if self._steps >= self._epoch_length() or self._rows >= _EPOCH_ROWS:
            self._learn()

    def _learn(self) -> None:
        if not self._steps:
            return
        waiting = np.concatenate(self._waiting, axis=1)
        sizes = self._sizes * math.exp(-self._steps / self._memory) + waiting[CHANNELS:].cumsum(axis=1)[:, -1]
        history = np.concatenate([self._history, waiting[:CHANNELS]], axis=1)[:, -MEMORY:]
        levels = _usual_levels(history)
        self._baselines.learn(self._steps)
        self._sizes, self._history, self._levels, self._waiting = sizes, history, levels, ()
        self._past, self._steps, self._rows = self._past + self._steps, 0, 0

    def forget(self, present: NDArray[np.bool_], scores: Callable[[int], Floats]) -> None:
        self._learn()
        self._baselines.forget(present)

    def savepoint(self) -> Callable[[], None]:
        self._learn_if_due()  # learning changes arrays in place; judging only rebinds attributes
        saved = vars(self) | {"_baselines": copy.copy(self._baselines)}
        return lambda: vars(self).update(saved)

    def state(self) -> State:
        self._learn_if_due()
        waiting = np.concatenate([np.zeros((CHANNELS + 4, 0)), *self._waiting], axis=1)
        return self._baselines.state(self._nodes) | {
            "counters": np.array([self._past, self._rows], np.float64),
            "sizes": self._sizes,
            "history": self._history.flatten(),
            "waiting": waiting.ravel(),
        }

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        self._baselines.restore(state, nodes)
        self._nodes = nodes
        self._past, self._rows = (int(count) for count in saved_floats(state, "counters", 2, 0, 2.0**53))
        self._history = saved_floats(state, "history", CHANNELS * min(self._past, MEMORY), 0).reshape(CHANNELS, -1)
        self._sizes, waiting = saved_floats(state, "sizes", 4), saved_floats(state, "waiting")
        self._steps = len(waiting) // (CHANNELS + 4)
        self._waiting = (waiting.reshape(CHANNELS + 4, self._steps),)
        sizes = np.concatenate([self._sizes[:, None], self._waiting[0][CHANNELS:]], axis=1)
        if self._steps >= 256 or self._rows >= _EPOCH_ROWS:
            raise ValueError("an epoch is too long")
        if (np.abs(sizes[1:]) > sizes[0] * np.array([[400], [400], [400**2]])).any():
            raise ValueError("the sizes of the weights are out of range")
        if self._past:
            self._levels = _usual_levels(self._history)


def pool(z: Floats, counts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """For each run of `counts` rows, log mean exp z: the evidence that one of them is abnormal, allowing for their
    number. And each run's largest z."""
    starts = counts.cumsum() - counts
    top = np.maximum.reduceat(z, starts)
    tops = top.repeat(counts)
    evidence = top + np.log(np.add.reduceat(np.exp(z - tops), starts) / counts)
    return np.maximum(evidence, 0), top


def _usual_levels(history: Floats) -> Floats:
    ordered = np.sort(history, axis=1)
    return np.array([[row[int(level * len(row))] + OFFSET] for row, level in zip(ordered, LEVELS, strict=True)])
