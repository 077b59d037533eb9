"""A score for every edge that changed in a block of windows. It is made only when asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.scoring.changes import Changes, Floats, Judgement


@dataclass
class ScoredEdges:
    """A row for each edge and window, by window. `window` counts from the block's first; the ends index `names`."""

    window: NDArray[np.int64]
    src: NDArray[np.intp]
    dst: NDArray[np.intp]
    weight: Floats
    score: Floats
    ids: NDArray[Any]  # the engine's, for each name
    names: list[Name] = field(default_factory=list)

    def learn_names(self, names_of: Callable[[NDArray[Any]], list[Name]]) -> None:
        """Call while the ids still mean the same nodes."""
        self.names = names_of(self.ids)


class EdgeRows(NamedTuple):
    """The edges of a block of windows of width `window`, with the `start` of each of those."""

    edges: ScoredEdges
    start: NDArray[Any]
    window: str
    group: Name | None = None


EdgeSink: TypeAlias = Callable[[EdgeRows], None]  # takes the blocks of a run in order


def score_edges(changes: Changes, judgement: Judgement, directed: bool) -> ScoredEdges:
    pairs = changes.pairs
    scores = judgement.pair_scores()
    ids, places = np.unique(np.concatenate([changes.senders["node"], changes.receivers["node"]]), return_inverse=True)
    src, dst = places[pairs["sender"]], places[len(changes.senders) + pairs["receiver"]]
    window, weight = changes.busy[pairs["step"]], pairs["change"].copy()
    if directed or not len(pairs):
        return ScoredEdges(window, src, dst, weight, scores, ids)
    # An undirected edge has a row for each direction. It goes out once, the way that scores higher.
    low, high = np.minimum(src, dst), np.maximum(src, dst)
    order = np.lexsort((src, -scores, high, low, window))
    is_first = np.diff(np.stack([window, low, high])[:, order], prepend=-1).any(axis=0)
    kept = order[is_first]
    return ScoredEdges(window[kept], src[kept], dst[kept], weight[kept], scores[kept], ids)
