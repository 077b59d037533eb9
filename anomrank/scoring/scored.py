"""A block of windows with everything that is known about them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anomrank.explanation import Explanation
from anomrank.scoring.changes import Floats
from anomrank.scoring.culprits import Culprits
from anomrank.scoring.wording import explain


@dataclass(frozen=True)
class Scored:
    """Consecutive windows from number `first`; each array has a value for every one of them."""

    first: int
    edges: NDArray[np.int64]
    score: Floats
    score_s: Floats
    score_w: Floats
    alert: NDArray[np.bool_]
    channels: dict[str, Floats]
    culprits: Culprits
    directed: bool

    def __len__(self) -> int:
        return len(self.edges)

    def explain(self, index: int) -> Explanation:
        scores = float(self.score_s[index]), float(self.score_w[index])
        return explain(self.culprits, index, int(self.edges[index]), *scores, self.directed)
