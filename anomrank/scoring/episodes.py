"""Remembers what has stood out before, to tell a routine job and a lasting change from news.

An episode is a stretch of windows in which one thing, such as the weight of one pair, keeps standing out. This code
runs only for the few signs that do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import Enum, auto
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import State, saved_floats

PAUSE = 8  # after this many windows without a sign, an episode is over
PATIENCE = 128  # an episode that has lasted this many windows is the new normal
GROWTH = 4  # a routine job or a lasting change is news again at this multiple of its size

_PERIODS_BACK = 5  # a job is routine if it ran at the same time in this many last periods,
_LEAST_RUNS = 3  # at least this often, and twice in a row; so a job that rests at weekends is routine on Monday too
_LEAST_SLACK = 1.5  # windows by which a job may be early or late
_SLACK_OF_PERIOD = 1 / 48  # or, if that is more, half an hour in a day
_MOST_OF_PERIOD = 1 / 3  # that a job may last
_PERIODS_TRIED = 6  # the gaps around this many last episodes
_MOST_EPISODES = 16  # remembered for each thing
_MOST_THINGS = 4096

Thing: TypeAlias = tuple[int, int, int, int]  # a sign's measure, side, node and peer


class Standing(Enum):
    NEW = auto()
    CONTINUING = auto()
    ROUTINE = auto()
    SETTLED = auto()


class Episode(NamedTuple):
    """`routine_size` and `routine_length` are how far it may go and still be routine; zero if it is not."""

    first: int
    last: int
    size: float  # its largest amount
    routine_size: float = 0.0
    routine_length: float = 0.0

    @property
    def length(self) -> int:
        return self.last - self.first + 1


History: TypeAlias = tuple[Episode, ...]  # oldest first


class Episodes:
    def __init__(self) -> None:
        self._histories: dict[Thing, History] = {}
        self._replaced: dict[Thing, History] | None = None  # since the last savepoint

    def note(self, thing: Thing, window: int, amount: float) -> Standing:
        """Call for each sign that stands out, in order of window."""
        history = self._histories.get(thing, ())
        if self._replaced is not None:
            self._replaced.setdefault(thing, history)
        if history and _goes_on(history[-1], window, amount):
            earlier, episode = history[:-1], history[-1]
            size = episode.size if episode.length > PATIENCE else max(episode.size, amount)
            episode = Episode(episode.first, window, size, episode.routine_size, episode.routine_length)
        else:
            earlier, episode = history[1 - _MOST_EPISODES :], _begin(history, window, amount)
        self._histories[thing] = (*earlier, episode)
        if episode.length > PATIENCE:
            return Standing.SETTLED
        if amount <= episode.routine_size and episode.length <= episode.routine_length:
            return Standing.ROUTINE
        return Standing.NEW if episode.length == 1 else Standing.CONTINUING

    def trim(self) -> None:
        """Forget the things that have been quiet longest, if there are too many."""
        self._replaced = None
        if len(self._histories) > _MOST_THINGS:
            latest_first = sorted(self._histories.items(), key=lambda item: (-item[1][-1].last, item[0]))
            self._histories = dict(latest_first[: _MOST_THINGS * 3 // 4])

    def forget(self, present: NDArray[np.bool_]) -> None:
        self._histories = {
            (measure, side, node, peer): history
            for (measure, side, node, peer), history in self._histories.items()
            if present[node] and (peer < 0 or present[peer])
        }

    def savepoint(self) -> Callable[[], None]:
        replaced: dict[Thing, History] = {}
        self._replaced = replaced

        def undo() -> None:
            for thing, history in replaced.items():
                if history:
                    self._histories[thing] = history
                else:
                    self._histories.pop(thing, None)

        return undo

    def state(self) -> State:
        rows = [(thing, episode) for thing in sorted(self._histories) for episode in self._histories[thing]]
        return {
            "episode_keys": np.array([(*thing, episode.first, episode.last) for thing, episode in rows], "i8").ravel(),
            "episode_sizes": np.array([episode[2:] for _, episode in rows], np.float64).ravel(),
        }

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        if state["episode_keys"].dtype != np.int64:
            raise ValueError("episode_keys has the wrong type")
        keys = state["episode_keys"].reshape(-1, 6).tolist()
        sizes = saved_floats(state, "episode_sizes", 3 * len(keys), least=0).reshape(-1, 3).tolist()
        for (measure, side, node, peer, first, last), rest in zip(keys, sizes, strict=True):
            if not (0 <= node < nodes and -1 <= peer < nodes and 0 <= first <= last):
                raise ValueError("an episode is out of range")
            history = self._histories.get((measure, side, node, peer), ())
            self._histories[measure, side, node, peer] = (*history[1 - _MOST_EPISODES :], Episode(first, last, *rest))


def _goes_on(episode: Episode, window: int, amount: float) -> bool:
    outgrown = episode.length > PATIENCE and amount > GROWTH * episode.size
    return window - episode.last < PAUSE and not outgrown


def _begin(history: History, window: int, amount: float) -> Episode:
    """An episode is routine if some period leads back from its start to earlier ones."""
    if len(history) >= _LEAST_RUNS:
        starts = [episode.first for episode in history[-_PERIODS_TRIED:]]
        since_each = {window - start for start in starts}
        between = {later - earlier for earlier, later in pairwise(starts)}
        for period in sorted(since_each | between):
            slack = max(_LEAST_SLACK, _SLACK_OF_PERIOD * period)
            if period >= PAUSE and (runs := _earlier_runs(history, window, period, slack)):
                routine_size = GROWTH * median(run.size for run in runs)
                routine_length = 2 * max(run.length for run in runs) + slack
                return Episode(window, window, amount, routine_size, routine_length)
    return Episode(window, window, amount)


def _earlier_runs(history: History, window: int, period: int, slack: float) -> list[Episode]:
    """The episodes that began a whole number of periods before this window, if they are enough for a routine."""
    runs: dict[int, Episode] = {}  # by how many periods back
    for episode in reversed(history):
        age = window - episode.first
        periods = round(age / period)
        if periods > _PERIODS_BACK:
            break
        if periods and abs(age - periods * period) <= slack and episode.length < _MOST_OF_PERIOD * period:
            runs[periods] = episode
    if len(runs) >= _LEAST_RUNS and any(periods + 1 in runs for periods in runs):
        return list(runs.values())
    return []
