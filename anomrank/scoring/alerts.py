"""From scores to an online yes or no. Windows without records neither alert nor count."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Floats, State, saved_floats
from anomrank.scoring.epochs import MEMORY, long_epoch_length, short_epoch_length

WARMUP = 32  # windows with records
TAIL = 5  # a quantile beyond the data is extrapolated from this many top scores
_FEWEST = 8  # scores needed for any limit, however short a warm-up is asked for


class AlertRule(ABC):
    """A window alerts if its score is over a limit, which is meant to pass `rate` of normal windows at most.

    The limit is the lower of two. The first is a quantile of recent scores. Frequent attacks would lift that, so the
    second, the ceiling, is fitted to the bulk of the scores. Each method has its own way to do that.
    """

    def __init__(self, rate: float, warmup: int | None) -> None:
        self.first_judged: int | None = None  # the first window past the warm-up
        self._rate = rate
        self._warmup = warmup
        self._past = 0  # scores before this epoch
        self._scores = np.zeros(0)  # the last MEMORY of those
        self._waiting: tuple[float, ...] = ()  # this epoch's
        self._quantile = math.inf
        self._ceiling = math.inf

    @staticmethod
    @abstractmethod
    def _epoch_length(past: int) -> int: ...

    @abstractmethod
    def _limits_for(self, scores: list[float]) -> list[float]:
        """For the next windows of this epoch."""

    @abstractmethod
    def _set_limits(self) -> None: ...

    def judge(self, windows: NDArray[np.int64], scores: Floats) -> Floats:
        """Each window's limit, which in the warm-up is infinite. Later limits are learnt from these `scores`."""
        limits: list[float] = []
        values = scores.tolist()
        while len(limits) < len(values):
            start = len(limits)
            piece = values[start : start + self._epoch_length(self._past) - len(self._waiting)]
            limits += self._limits_for(piece)
            if self.first_judged is None:
                warming = self._count_warming(windows[start : len(limits)])
                limits[start : start + warming] = [math.inf] * warming
            self._waiting += tuple(piece)
            if len(self._waiting) >= self._epoch_length(self._past):
                self._learn()
        return np.array(limits, np.float64)

    def _count_warming(self, windows: NDArray[np.int64]) -> int:
        """How many of these windows of one epoch are still in the warm-up."""
        if self._past < (WARMUP if self._warmup is None else _FEWEST):
            return len(windows)
        warming = int(windows.searchsorted(self._warmup or 0))
        if warming < len(windows):
            self.first_judged = int(windows[warming])
        return warming

    def _learn(self) -> None:
        self._scores = np.concatenate([self._scores, self._waiting])[-MEMORY:]
        self._past += len(self._waiting)
        self._waiting = ()
        if self._past >= _FEWEST:
            self._set_limits()

    def _quantile_of(self, ascending: Floats) -> float:
        """What `rate` of such scores exceed. If that is fewer than TAIL of them, an exponential tail predicts it."""
        top = ascending[::-1]
        rank = (len(top) + 1) * self._rate
        if rank >= TAIL:
            return float(top[int(rank) - 1])
        return float(top[TAIL] + (top[:TAIL] - top[TAIL]).sum() * ((TAIL / rank) ** (1 / TAIL) - 1))

    def savepoint(self) -> Callable[[], None]:
        saved = dict(vars(self))
        return lambda: vars(self).update(saved)

    def state(self) -> State:
        first_judged = -1 if self.first_judged is None else self.first_judged
        return {
            "counters": np.array([self._past, first_judged], np.float64),
            "scores": np.concatenate([self._scores, self._waiting]),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._past, first_judged = (int(count) for count in saved_floats(state, "counters", 2, -1, 2.0**53))
        self.first_judged = None if first_judged < 0 else first_judged
        scores = saved_floats(state, "scores")
        learnt = min(self._past, MEMORY)
        if not 0 <= learnt <= len(scores) < learnt + self._epoch_length(self._past):
            raise ValueError("the past scores do not fit together")
        self._scores = scores[:learnt]
        self._waiting = tuple(scores[learnt:].tolist())
        if self._past >= _FEWEST:
            self._set_limits()


class FixedScaleRule(AlertRule):
    """For scores that mean the same on every network. It is given only what is fresh in each window's score.

    The two bounds are for a rate of 1%, and move with the rate as the quantile of a normal distribution does.
    """

    LEAST_LIMIT = 0.87  # however steady the stream: what scores less is a trifle
    LEAST_CEILING = 1.0
    MARGIN = 1.3  # over the quantile, as an alert goes on into further windows, which are not fresh

    _epoch_length = staticmethod(long_epoch_length)

    def _limits_for(self, scores: list[float]) -> list[float]:
        return [min(self._quantile, self._ceiling)] * len(scores)

    def _set_limits(self) -> None:
        deviations = _normal_deviations(self._rate)
        strictness = deviations / _normal_deviations(0.01)
        ascending = np.sort(self._scores)
        median = float(ascending[len(ascending) // 2])
        upper_quartile = float(ascending[len(ascending) * 3 // 4])
        normal_tail = median + (upper_quartile - median) * deviations / _normal_deviations(0.25)
        self._quantile = max(self.MARGIN * self._quantile_of(ascending), self.LEAST_LIMIT * strictness)
        self._ceiling = max(normal_tail, self.LEAST_CEILING * strictness)


class OpenScaleRule(AlertRule):
    """For scores on a scale of their own. The ceiling is an exponential tail, fitted to the ordinary windows alone."""

    YOUTH = 8  # the quantile is raised by YOUTH / age, as scores climb at first
    SLACK = 0.1  # added to the scale of the tail, so that a very steady stream does not alert on trifles
    PATIENCE = 128  # after this many more windows over the ceiling than under it, the change is the new normal

    _epoch_length = staticmethod(short_epoch_length)

    def __init__(self, rate: float, warmup: int | None) -> None:
        super().__init__(rate, warmup)
        self._streak = 0
        self._ordinary = np.zeros(0, bool)  # for each of the scores, learnt or waiting

    def _limits_for(self, scores: list[float]) -> list[float]:
        limits = []
        ordinary = []
        for score in scores:
            is_over = score > self._ceiling
            self._streak = min(self._streak + 1, 2 * self.PATIENCE) if is_over else max(self._streak - 1, 0)
            is_the_new_normal = is_over and self._streak > self.PATIENCE
            ordinary.append(is_the_new_normal or not is_over)
            limits.append(self._quantile if is_the_new_normal else min(self._quantile, self._ceiling))
        self._ordinary = np.concatenate([self._ordinary, ordinary])
        return limits

    def _learn(self) -> None:
        self._ordinary = self._ordinary[-MEMORY:]
        super()._learn()

    def _set_limits(self) -> None:
        recent = max(self._past // 8, int(2 / self._rate), WARMUP)  # few enough to follow a drift of the scores
        self._quantile = self._quantile_of(np.sort(self._scores[-recent:])) * (1 + self.YOUTH / self._past)
        self._ceiling = math.inf
        bulk = np.sort(self._scores[self._ordinary[: len(self._scores)]])
        if self._past >= WARMUP and len(bulk):
            median = (bulk[(len(bulk) - 1) // 2] + bulk[len(bulk) // 2]) / 2
            scale = 2 * (bulk[len(bulk) // 2 :] - median).sum() / len(bulk) + self.SLACK
            self._ceiling = float(median + scale * math.log(0.5 / self._rate))

    def state(self) -> State:
        own: State = {"streak": np.array([self._streak], np.float64), "ordinary": self._ordinary.astype(np.uint8)}
        return super().state() | own

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        if state["ordinary"].shape != state["scores"].shape:
            raise ValueError("the past scores do not fit together")
        self._streak = int(saved_floats(state, "streak", 1, 0, 2 * self.PATIENCE)[0])
        self._ordinary = state["ordinary"] != 0
        super().restore(state)


def _normal_deviations(rate: float) -> float:
    """How far over its mean this share of a normal distribution lies."""
    return -NormalDist().inv_cdf(rate)
