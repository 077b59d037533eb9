"""Telling the bulk of a log's times from strays that lie far from it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.read.values.durations import DAY

LONG_PAUSE = 30 * DAY  # longer than the lulls of a thin log, around a flood that holds most of its records

_LEAST_RECORDS = 20  # of which a quarter can be called stray


def find_bulk(
    times: NDArray[Any], counts: NDArray[Any], few_gap: float, many_gap: float, half_gap: float = math.inf
) -> slice:
    """Which of the sorted `times`, with `counts` records each, are not stray.

    Strays lie beyond a gap that is long beside the time that the other records take, so a quiet night or weekend does
    not count. A few records need a gap of over `few_gap`, up to a quarter of them one of over `many_gap`, and
    nearly half one of over `half_gap`.
    """
    running = np.cumsum(counts)
    total = int(running[-1])
    few = max(total // 50, min(3, total // 10))
    many = total // 4 if total >= _LEAST_RECORDS else 0
    nearly_half = total * 9 // 20 if total >= _LEAST_RECORDS else 0
    positions = times.astype(np.float64)
    gaps = np.diff(positions)  # gap i follows time i
    begin, end = 0, len(times)
    for outside, ratio, least in ((few, 2, few_gap), (many, 10, many_gap), (nearly_half, 10, half_gap)):
        low, high = np.searchsorted(running, [outside + 1, total - outside])
        far = np.flatnonzero(gaps > max(ratio * (positions[high] - positions[low]), least))
        begin = max(begin, int(far[far < low].max(initial=-1)) + 1)
        end = min(end, int(far[far >= high].min(initial=len(gaps))) + 1)
    return slice(begin, end)
