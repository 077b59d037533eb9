"""Seeded streams with no anomaly in them. Nodes are integers, and `time` counts windows: use `window=1`."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import OptionError
from anomrank.evaluation.checks import whole_number

# Cubed, these give the size that the paper reports: 1,000 nodes, 2,744 steps and 8,000 edges.
_RTM_SHAPE = (10, 10, 14)
_RTM_EDGES = 20
_RTM_POWER = 3

_WINDOWS_A_DAY = 24
_DAILY_SWING = 0.8  # the busiest hour has nine times the records of the quietest


def rtm_stream(*, seed: int = 0) -> dict[str, NDArray[np.int64]]:
    """A bursty, self-similar stream: the Kronecker cube of a small random (source, destination, time) tensor.

    This is the Recursive Tensor Model of Akoglu, McGlohon and Faloutsos, which the paper plants its anomalies in.
    """
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    cells = np.unravel_index(rng.choice(math.prod(_RTM_SHAPE), _RTM_EDGES, replace=False), _RTM_SHAPE)
    # An edge of the power is one choice of a cell at each level; the cells give the digits of its coordinates.
    choices = np.indices((_RTM_EDGES,) * _RTM_POWER).reshape(_RTM_POWER, -1)
    src, dst, time = (
        np.ravel_multi_index(tuple(digits[choices]), (base,) * _RTM_POWER).astype(np.int64)
        for digits, base in zip(cells, _RTM_SHAPE, strict=True)
    )
    order = np.argsort(time, kind="stable")
    return {"src": src[order], "dst": dst[order], "time": time[order]}


def clean_stream(
    windows: int = 1_000,
    *,
    nodes: int = 200,
    rate: float = 100,
    daily_cycle: bool = False,
    skewed: bool = False,
    seed: int = 0,
) -> dict[str, NDArray[np.int64]]:
    """Independent random records, on which every alert is false.

    Args:
        windows: the length of the stream.
        nodes: the number of nodes. None sends to itself.
        rate: the mean of the Poisson number of records in a window.
        daily_cycle: swing the rate between 0.2 and 1.8 times its mean every 24 windows.
        skewed: draw senders and receivers by Zipf's law, each in an order of its own, instead of uniformly.
        seed: the same seed gives the same stream.
    """
    steps = np.arange(whole_number(windows, "windows", 1), dtype=np.int64)
    whole_number(nodes, "nodes", 2)
    if not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise OptionError(f"rate is {rate!r}, but it is the mean number of records in a window: give a number above 0.")
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    swing = _DAILY_SWING if daily_cycle else 0.0
    time = np.repeat(steps, rng.poisson(rate * (1 - swing * np.cos(2 * np.pi * steps / _WINDOWS_A_DAY))))

    popularity = 1 / np.arange(1, nodes + 1) if skewed else np.ones(nodes)
    sending, receiving = (rng.permutation(popularity / popularity.sum()) for _ in range(2))
    src = rng.choice(nodes, len(time), p=sending)
    dst = rng.choice(nodes, len(time), p=receiving)
    while (loops := np.flatnonzero(src == dst)).size:
        dst[loops] = rng.choice(nodes, loops.size, p=receiving)
    return {"src": src.astype(np.int64), "dst": dst.astype(np.int64), "time": time}
