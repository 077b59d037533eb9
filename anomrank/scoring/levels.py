"""What is usual for the whole network: in each track, the upper quartile of each step's strongest sign."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring import tracks
from anomrank.scoring.changes import Floats, State, saved_floats
from anomrank.scoring.epochs import long_epoch_length

NOISY_NETWORK = 0.25  # scores are divided by 1 plus this multiple of the usual surprise
MOST_USUAL_SCORE = 0.8  # and by more, if the usual surprise would still score over this
STEADY = 0.75  # under this usual surprise the network is steady, and its regulars are damped less

_QUARTILE = 0.75
_TOPS = (2, len(tracks.TRACKS))  # a step's strongest strength and surprise, by track
_TOPS_OF_A_STEP = math.prod(_TOPS)
_FIRST_STRENGTH, _FIRST_SURPRISE, _FIRST_STEPS = 10.0, 1.0, 4  # what is assumed of a network that is not yet known


def first_tops(steps: int = _FIRST_STEPS) -> Floats:
    """[step, strength or surprise, track]"""
    return np.broadcast_to([[_FIRST_STRENGTH], [_FIRST_SURPRISE]], (steps, *_TOPS)).copy()


class Levels:
    """They stay the same for an epoch. An instance never changes, so that it is its own savepoint.

    `gain`, `regulars_noise` and `regulars_damping` are those of each track, adapted to this network.
    """

    def __init__(self, memory: int, tops: Floats | None = None, past: int = 0) -> None:
        """`tops` are those of the last steps before this epoch, of which there have been `past`."""
        self.memory = memory
        self.steps_left = long_epoch_length(past)
        self._tops = (first_tops() if tops is None else tops)[-memory:]
        self._past = past
        self._seen: tuple[Floats, ...] = ()  # the tops of this epoch so far

        rank = int(_QUARTILE * len(self._tops))
        by_step_last = np.ascontiguousarray(self._tops.transpose(1, 2, 0))
        usual_strength, usual_surprise = np.partition(by_step_last, rank)[..., rank]
        self.gain = 1 / np.maximum(
            (1 + NOISY_NETWORK * usual_surprise) / tracks.GAIN, usual_surprise / MOST_USUAL_SCORE
        )
        self.regulars_noise = tracks.REGULARS_NOISE * usual_strength
        unsteadiness = np.minimum(usual_surprise / STEADY, 1)
        self.regulars_damping = tracks.REGULARS_DAMPING * np.where(tracks.IS_OF_WEIGHT, unsteadiness, 1)

    def seeing(self, steps: int, step: NDArray[Any], track: NDArray[Any], strength: Floats, surprise: Floats) -> Self:
        """The same levels after the signs of so many more steps of the epoch, which `step` counts from 0."""
        tops = np.zeros((steps, *_TOPS))
        cells = tops.reshape(-1)
        place = step * _TOPS_OF_A_STEP + track
        np.maximum.at(cells, place, strength)
        np.maximum.at(cells[len(tracks.TRACKS) :], place, surprise)
        return self._with_seen(tops)

    def _with_seen(self, tops: Floats) -> Self:
        later = object.__new__(type(self))
        vars(later).update(vars(self))
        later._seen = (*self._seen, tops)
        later.steps_left = self.steps_left - len(tops)
        return later

    def learnt(self) -> Self:
        """The levels of the next epoch."""
        return type(self)(
            self.memory, np.concatenate([self._tops, *self._seen]), self._past + sum(map(len, self._seen))
        )

    def state(self) -> State:
        return {
            "counters": np.array([self._past], np.float64),
            "tops": self._tops.flatten(),
            "seen_tops": np.concatenate([self._tops[:0], *self._seen]).ravel(),
        }

    @classmethod
    def restore(cls, state: Mapping[str, NDArray[Any]], memory: int) -> Self:
        (past,) = saved_floats(state, "counters", 1, 0, 2.0**53)
        tops, seen = (saved_floats(state, name, least=0).reshape(-1, *_TOPS) for name in ("tops", "seen_tops"))
        if not len(tops) or len(seen) >= long_epoch_length(int(past)):
            raise ValueError("the tops do not fit their number of steps")
        return cls(memory, tops, int(past))._with_seen(seen)
