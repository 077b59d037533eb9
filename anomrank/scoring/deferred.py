"""Choosing clues takes some hundred NumPy calls, however few the rows. For a small block it waits until asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.scoring.changes import Changes, Floats, Judgement
from anomrank.scoring.clues import Clues
from anomrank.scoring.selection import select_clues

_MOST_ROWS = 128  # a verdict holds on to its window's rows, and a user may keep many verdicts


def clues_for(changes: Changes, judgement: Judgement, limits: Floats, directed: bool) -> Clues | Deferred:
    """`limits` has each step's alert limit."""
    if len(changes.pairs) + len(changes.dense[0]) > _MOST_ROWS:
        return select_clues(changes, judgement, limits, directed)
    return Deferred(changes, judgement, limits, directed)


@dataclass(eq=False)
class Deferred:
    """All that `select_clues` needs, and the names of all nodes that it may choose."""

    changes: Changes
    judgement: Judgement
    limits: Floats
    directed: bool
    _names: list[Name] = field(default_factory=list)  # of the senders, and then of the receivers
    _clues: Clues | None = None

    def learn_names(self, names_of: Callable[[NDArray[Any]], list[Name]]) -> None:
        """Call while the ids still mean the same nodes."""
        self._names = names_of(self._ids())

    def routine(self, count: int) -> NDArray[np.bool_]:
        if np.count_nonzero(self.judgement.leads["routine"]):
            return self._selected().routine(count)
        return np.zeros(count, bool)

    def clues(self) -> Clues:
        clues = self._selected()
        if not clues.names:
            name_of = dict(zip(self._ids().tolist(), self._names, strict=True))
            clues.learn_names(lambda ids: [name_of[node] for node in ids.tolist()])
        return clues

    def _selected(self) -> Clues:
        if self._clues is None:
            self._clues = select_clues(self.changes, self.judgement, self.limits, self.directed)
        return self._clues

    def _ids(self) -> NDArray[Any]:
        return np.concatenate([self.changes.senders["node"], self.changes.receivers["node"]])

    def __reduce__(self) -> tuple[Any, ...]:
        return Clues, tuple(vars(self.clues()).values())
