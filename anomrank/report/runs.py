"""Incidents: runs of consecutive alerts, ranked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Incident:
    """The windows from `first` to `last`, both included, of which `peak` scores highest."""

    first: int
    last: int
    peak: int

    def __len__(self) -> int:
        return self.last - self.first + 1


def find_incidents(alert: NDArray[np.bool_], score: NDArray[np.float64]) -> list[Incident]:
    """Merge consecutive alerts, and rank the runs by their highest score; of equals, the earlier first."""
    bounds = np.flatnonzero(np.diff(alert, prepend=False, append=False)).reshape(-1, 2).tolist()
    runs = [Incident(first, stop - 1, first + int(score[first:stop].argmax())) for first, stop in bounds]
    return sorted(runs, key=lambda run: -score[run.peak])
