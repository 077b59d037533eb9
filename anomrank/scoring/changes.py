"""What the engine hands to a scoring method, and what a method hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.leads import MEMBER

Floats: TypeAlias = NDArray[np.float64]
State: TypeAlias = dict[str, NDArray[Any]]

FORWARD_S, FORWARD_W, REVERSED_S, REVERSED_W = range(4)


@dataclass(frozen=True)
class Changes:
    """Consecutive windows, `count` of them from number `first`. A step is one of them that holds records.

    The tables are structured arrays in order of step, with these columns:

    - `steps`: window; records; past, the number of steps before it; and where its rows end in each other table.
    - `pairs`, one row for each edge whose weight changed: step; sender and receiver, which are rows of those two
      tables; its weight before, and the change; uses, the number of earlier windows in which it gained weight.
    - `senders`, `receivers`, one row for each node in that role: step, node; degree before; how many pairs changed,
      and of those how many were gained and lost; usual_pairs, the mean of that in its earlier active windows; the
      change of its weight; moved_s and moved_w, the change of the unscaled scores that flow to it (forward for a
      receiver, reversed for a sender); twin, a sender's row among the receivers, or -1.
    - `dense`, only if the method asks: every node's unscaled ScoreS and ScoreW after each step.

    With a half-life, weights and counts of the past are faded.
    """

    first: int
    count: int
    steps: NDArray[Any]
    pairs: NDArray[Any]
    senders: NDArray[Any]
    receivers: NDArray[Any]
    dense: tuple[Floats, Floats]

    @property
    def busy(self) -> NDArray[np.int64]:
        """Each step's place among the windows."""
        return np.asarray(self.steps["window"] - self.first)


@dataclass(frozen=True)
class Judgement:
    """A method's view of some `Changes`. The scores and channels have a value for each window.

    `leads` and `members` are tables of LEAD and MEMBER, which `scoring/leads.py` describes. `pair_scores` gives each
    row of the pairs a score that can be compared across windows. It is called, if at all, before the next `judge`.
    """

    score_s: Floats
    score_w: Floats
    channels: dict[str, Floats]
    leads: NDArray[Any]
    pair_scores: Callable[[], Floats]
    members: NDArray[Any] = field(default_factory=lambda: np.zeros(0, MEMBER))


class Method(Protocol):
    """However the windows are split between calls, the scores are the same to the bit."""

    lanes: tuple[int, ...]  # the scores that the engine must keep up to date
    dense: bool

    def judge(self, changes: Changes) -> Judgement: ...

    def forget(self, present: NDArray[np.bool_], scores: Callable[[int], Floats]) -> None:
        """A half-life has passed. Ids not `present` will go to other nodes; `scores` gives a lane as it now is."""

    def savepoint(self) -> Callable[[], None]:
        """A function that undoes the next `judge` of one window, whether that ends or fails."""

    def state(self) -> State: ...

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        """Fill a new instance, for a graph with this many ids; ValueError or KeyError if the arrays do not fit."""


def saved_floats(
    state: Mapping[str, NDArray[Any]], name: str, size: int | None = None, least: float = -1e200, most: float = 1e200
) -> Floats:
    """A checked, writable copy of one array of a saved state."""
    values = state[name]
    if values.dtype != np.float64 or values.ndim != 1 or size not in (None, len(values)):
        raise ValueError(f"{name} has the wrong type or length")
    if not ((values >= least) & (values <= most)).all():
        raise ValueError(f"{name} is out of range")
    return values.copy()
