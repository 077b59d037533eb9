"""A node that has just done something glaring is a suspect for a while, and its lesser moves count for more."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import State, saved_floats
from anomrank.scoring.episodes import PAUSE

GLARING = 2.0  # a score
WEIGHT_OF_SUSPICION = 2.0


class _Suspicion(NamedTuple):
    window: int  # of the node's last glaring sign
    score: float  # its highest since it became a suspect


@dataclass(frozen=True)
class Suspects:
    _by_node: dict[int, _Suspicion] = field(default_factory=dict)

    def weigh(self, node: int, window: int, score: float) -> float:
        """The score of a node's sign. Suspicion never raises it over the score that caused the suspicion."""
        suspicion = self._by_node.get(node)
        if suspicion is None or window - suspicion.window >= PAUSE:
            return score
        return max(score, min(WEIGHT_OF_SUSPICION * score, suspicion.score))

    def after(self, window: int, glaring: Iterable[tuple[int, float]]) -> Self:
        """`glaring` has the node and the score of each glaring sign of this window."""
        by_node = {node: known for node, known in self._by_node.items() if window - known.window < PAUSE}
        for node, score in glaring:
            by_node[node] = _Suspicion(window, max(score, by_node[node].score) if node in by_node else score)
        return type(self)(by_node)

    def among(self, present: NDArray[np.bool_]) -> Self:
        return type(self)({node: known for node, known in self._by_node.items() if present[node]})

    def state(self) -> State:
        nodes = sorted(self._by_node)
        return {
            "suspect_keys": np.array([(node, self._by_node[node].window) for node in nodes], np.int64).ravel(),
            "suspect_scores": np.array([self._by_node[node].score for node in nodes], np.float64),
        }

    @classmethod
    def restore(cls, state: Mapping[str, NDArray[Any]], nodes: int) -> Self:
        keys = state["suspect_keys"].reshape(-1, 2)
        if keys.dtype != np.int64 or (keys < 0).any() or (keys[:, 0] >= nodes).any():
            raise ValueError("suspect_keys has the wrong type or range")
        scores = saved_floats(state, "suspect_scores", len(keys), least=0).tolist()
        rows = zip(keys.tolist(), scores, strict=True)
        return cls({node: _Suspicion(window, score) for (node, window), score in rows})
