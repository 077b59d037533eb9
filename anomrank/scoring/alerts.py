"""From scores to an online yes or no. Windows without records neither alert nor count."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Floats, State, saved_floats
from anomrank.scoring.epochs import MEMORY, epoch_length

WARMUP = 32  # windows with records
TAIL = 5  # a quantile beyond the data is extrapolated from this many top scores
YOUTH = 8  # the first limit is raised by YOUTH / age, as scores still climb while the baselines sharpen
SLACK = 0.1  # added to the scale of the second limit's tail, so that a very steady stream does not alert on trifles
PATIENCE = 128  # after this many more windows over the second limit than under it, the change is the new normal

_FEWEST = 8  # scores needed for any limit, however short a warm-up is asked for


class AlertRule:
    """A window alerts if its score is over either of two limits, each meant to pass `rate` of normal windows.

    The first is a quantile of all recent scores. Frequent attacks would lift that, so the second comes from an
    exponential tail fitted to the ordinary windows alone.
    """

    def __init__(self, rate: float, warmup: int | None) -> None:
        self.first_judged: int | None = None  # the first window past the warm-up
        self._rate, self._warmup = rate, warmup
        self._past = 0  # scores before this epoch
        self._streak = 0
        self._scores, self._ordinary = np.zeros(0), np.zeros(0, bool)  # the last MEMORY before this epoch
        self._waiting: tuple[tuple[float, bool], ...] = ()
        self._limits = math.inf, math.inf

    def judge(self, windows: NDArray[np.int64], scores: Floats) -> Floats:
        """Each window's limit: it alerts if its score is over that. In the warm-up the limit is infinite."""
        limits: list[float] = []
        numbers, values = windows.tolist(), scores.tolist()
        while len(limits) < len(values):
            start = len(limits)
            piece = values[start : start + epoch_length(self._past) - len(self._waiting)]
            ordinary = self._sort_out(piece)
            ready = self._past >= (WARMUP if self._warmup is None else _FEWEST)
            quantile, ceiling = self._limits
            for window, score, usual in zip(numbers[start : start + len(piece)], piece, ordinary, strict=True):
                if self.first_judged is None and ready and window >= (self._warmup or 0):
                    self.first_judged = window
                is_the_new_normal = usual and score > ceiling
                limit = quantile if is_the_new_normal else min(quantile, ceiling)
                limits.append(math.inf if self.first_judged is None else limit)
            self._waiting += tuple(zip(piece, ordinary, strict=True))
            if len(self._waiting) >= epoch_length(self._past):
                self._learn()
        return np.array(limits, np.float64)

    def _sort_out(self, scores: list[float]) -> list[bool]:
        """Which scores are ordinary: under the second limit, or over it for so long that they are the new normal."""
        ceiling, ordinary = self._limits[1], []
        for score in scores:
            if score > ceiling:
                self._streak = min(self._streak + 1, 2 * PATIENCE)
            elif self._streak:
                self._streak -= 1
            ordinary.append(score <= ceiling or self._streak > PATIENCE)
        return ordinary

    def _learn(self) -> None:
        scores, ordinary = zip(*self._waiting, strict=True)
        self._scores = np.concatenate([self._scores, scores])[-MEMORY:]
        self._ordinary = np.concatenate([self._ordinary, ordinary])[-MEMORY:]
        self._past, self._waiting = self._past + len(scores), ()
        self._set_limits()

    def _set_limits(self) -> None:
        if self._past < _FEWEST:
            return
        recent = max(self._past // 8, int(2 / self._rate), WARMUP)  # few enough to follow a drift of the scores
        top = np.sort(self._scores[-recent:])[::-1]
        rank = (len(top) + 1) * self._rate
        if rank >= TAIL:
            quantile = top[int(rank) - 1]
        else:
            quantile = top[TAIL] + (top[:TAIL] - top[TAIL]).sum() * ((TAIL / rank) ** (1 / TAIL) - 1)
        ceiling, bulk = math.inf, np.sort(self._scores[self._ordinary])
        if self._past >= WARMUP and len(bulk):
            median = (bulk[(len(bulk) - 1) // 2] + bulk[len(bulk) // 2]) / 2
            scale = 2 * (bulk[len(bulk) // 2 :] - median).sum() / len(bulk) + SLACK
            ceiling = median + scale * math.log(0.5 / self._rate)
        self._limits = float(quantile) * (1 + YOUTH / self._past), float(ceiling)

    def savepoint(self) -> Callable[[], None]:
        saved = dict(vars(self))
        return lambda: vars(self).update(saved)

    def state(self) -> State:
        waiting = np.array(self._waiting, np.float64).reshape(-1, 2)
        first_judged = -1 if self.first_judged is None else self.first_judged
        return {
            "counters": np.array([self._past, self._streak, first_judged], np.float64),
            "scores": np.concatenate([self._scores, waiting[:, 0]]),
            "ordinary": np.concatenate([self._ordinary, waiting[:, 1]]).astype(np.uint8),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._past, self._streak, first_judged = (int(n) for n in saved_floats(state, "counters", 3, -1, 2.0**53))
        self.first_judged = None if first_judged < 0 else first_judged
        scores, ordinary, learnt = saved_floats(state, "scores"), state["ordinary"] != 0, min(self._past, MEMORY)
        if ordinary.shape != scores.shape or not 0 <= learnt <= len(scores) < learnt + epoch_length(self._past):
            raise ValueError("the past scores do not fit together")
        self._scores, self._ordinary = scores[:learnt], ordinary[:learnt]
        self._waiting = tuple(zip(scores[learnt:].tolist(), ordinary[learnt:].tolist(), strict=True))
        self._set_limits()
