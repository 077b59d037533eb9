"""What the engine hands to a scoring method, and what a method hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.leads import Leads

if TYPE_CHECKING:
    from anomrank.scoring.alerts import AlertRule

Floats: TypeAlias = NDArray[np.float64]
State: TypeAlias = dict[str, NDArray[Any]]

FORWARD_S, FORWARD_W, REVERSED_S, REVERSED_W = range(4)


@dataclass(eq=False)
class Changes:
    """Consecutive windows, `count` of them from number `first`. A step is one of them that holds records.

    The tables are structured arrays in order of step, with these columns:

    - `steps`: window; records; past, the number of steps before it; spread, the standard deviation of the logarithm
      of a pair's weight so far; fineness, the logarithm of the unit of weight over its smallest step; and where
      its rows end in each other table.
    - `pairs`, one row for each edge whose weight changed: step; sender and receiver, which are rows of those two
      tables; its weight before, and the change; uses, the number of earlier windows in which it gained weight.
    - `senders`, `receivers`, one row for each node in that role: step, node; degree before; how many pairs changed,
      and of those how many were gained and lost; windows, the earlier ones in which it had the role; usual_pairs,
      the mean number of its pairs in those; the change of its weight.

    A method reads either signs or dense scores:

    - `signs`, as `scoring/signs.py` describes them, and `members`: the rows of a group's sign and of one of its pairs.
    - `dense`: every node's unscaled ScoreS and ScoreW after each step.

    With a half-life, weights and counts of the past are faded.
    """

    first: int
    count: int
    steps: NDArray[Any]
    pairs: NDArray[Any]
    senders: NDArray[Any]
    receivers: NDArray[Any]
    signs: NDArray[Any]
    members: NDArray[Any]
    dense: tuple[Floats, Floats]

    @property
    def busy(self) -> NDArray[np.int64]:
        """Each step's place among the windows."""
        return np.asarray(self.steps["window"] - self.first)


@dataclass(eq=False)
class Judgement:
    """A method's view of some `Changes`. The scores and channels have a value for each window.

    `pair_scores` gives each row of the pairs a score that can be compared across windows. `fresh_scores` has, for each
    step, the score that alert limits are to learn from, if that is not the window's own.
    """

    score_s: Floats
    score_w: Floats
    channels: dict[str, Floats]
    find_leads: Callable[[], Leads]
    pair_scores: Callable[[], Floats]
    fresh_scores: Floats | None = None

    @cached_property
    def _found(self) -> Leads:
        return self.find_leads()

    @property
    def leads(self) -> NDArray[Any]:
        return self._found.table

    @property
    def members(self) -> NDArray[Any]:
        return self._found.members


class Method(Protocol):
    """However the windows are split between calls, the scores are the same to the bit."""

    lanes: tuple[int, ...]  # the scores that the engine must keep up to date
    dense: bool  # whether it reads dense scores, or signs
    alert_rule: type[AlertRule]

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
