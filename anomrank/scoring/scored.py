"""A block of windows with everything that is known about them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.explanation import Explanation
from anomrank.scoring.book import explain_page
from anomrank.scoring.changes import Floats
from anomrank.scoring.clues import Clues
from anomrank.scoring.deferred import Deferred
from anomrank.scoring.edge_scores import ScoredEdges
from anomrank.scoring.release_0_1 import OldClues
from anomrank.scoring.units import NO_TERMS, Terms


@dataclass(eq=False)
class Scored:
    """Consecutive windows from number `first`; each array has a value for every one of them."""

    first: int
    edges: NDArray[np.int64]
    score: Floats
    score_s: Floats
    score_w: Floats
    alert: NDArray[np.bool_]
    channels: dict[str, Floats]
    clues: Clues | Deferred  # or OldClues, if it comes from a pickle of release 0.1
    edge_scores: ScoredEdges | None = None

    def __len__(self) -> int:
        return len(self.edges)

    @cached_property
    def routine(self) -> NDArray[np.bool_]:
        return self.clues.routine(len(self))

    def learn_names(self, names_of: Callable[[NDArray[Any]], list[Name]]) -> None:
        """Call while the ids still mean the same nodes."""
        self.clues.learn_names(names_of)
        if self.edge_scores is not None:
            self.edge_scores.learn_names(names_of)

    def explain(self, index: int, terms: Terms = NO_TERMS) -> Explanation:
        return explain_page(self.page(), index, int(self.edges[index]), terms)

    def page(self) -> Clues:
        return self.clues.clues() if isinstance(self.clues, Deferred) else self.clues

    def for_keeping(self) -> Scored:
        """The block without anything whose size follows the number of its edges."""
        return replace(self, clues=self.page(), edge_scores=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 0.1 name this class. If it moves, add it to `base/old_names.py`."""
        if "culprits" in state:
            state = state | {"clues": OldClues.of_block(state), "routine": np.zeros_like(state["alert"])}
        vars(self).update(state)
