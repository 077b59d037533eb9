"""Each node's own past in each channel, and z-scores against it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Floats, State, saved_floats

CHANNELS = 3
FLOOR = 0.25  # the least deviation, in log units: no node is predictable to better than about a quarter
PRIOR = 8.0  # every node's past includes this many windows of an average active node
CLIP = 3.0  # a baseline learns at most this many deviations from a window, so that attacks do not teach it
HABIT = 8  # after this many separate outbursts, such as nightly jobs, the start of the next is learnt in full

_TABLES = ("sums", "squares", "outbursts")
_STEP = 1 << 34  # above every key
Keys = NDArray[np.int64]


class Baselines:
    """A key is `node * CHANNELS + channel`. A window without the key counts as zero, so it needs no work.

    Nothing is faded in place: instead each epoch's terms get a larger `gain`.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._sums: NDArray[Any] = np.zeros(0)
        self._squares: NDArray[Any] = np.zeros(0)
        self._outbursts: NDArray[Any] = np.zeros(0, np.float32)
        self._gain, self._windows = 1.0, 0.0
        self._everyone = np.zeros((3, CHANNELS))  # count, sum and sum of squares over all keys
        self._hot_before: Keys = np.zeros(0, np.int64)  # keys over CLIP in the last window learnt
        # Seen in this epoch, not yet learnt. Tuples, so that a shallow copy is a savepoint.
        self._seen: tuple[tuple[Keys, Floats], ...] = ()  # keys, clipped values
        self._hot: tuple[tuple[Keys, Floats, Floats], ...] = ()  # step * _STEP + key, values, clipped values

    def reserve(self, nodes: int) -> None:
        if nodes * CHANNELS > len(self._sums):
            tables = self._sums, self._squares, self._outbursts
            # Unlike np.pad, np.zeros leaves the spare room untouched, so it takes no memory until it is used.
            grown = [np.zeros((nodes + nodes // 8) * CHANNELS, table.dtype) for table in tables]
            for larger, table in zip(grown, tables, strict=True):
                larger[: len(table)] = table
            self._sums, self._squares, self._outbursts = grown

    def judge(self, keys: Keys, values: Floats, sizes: NDArray[np.int64], first_step: int) -> Floats:
        """z-scores, not below zero. Rows come by channel and then by step, `sizes[channel, step]` of them."""
        if not self._windows:
            self._seen += ((keys, values),)
            return np.zeros(len(keys))
        prior = PRIOR * self._gain
        typical = (prior * self._everyone[1:] / self._everyone[0]).repeat(sizes.sum(axis=1), axis=1)
        share = 1 / (self._windows + prior)
        mean = (self._sums.take(keys) + typical[0]) * share
        deviation = np.sqrt((self._squares.take(keys) + typical[1]) * share - mean * mean + FLOOR**2)
        z: Floats = (values - mean) / deviation
        hot = (z > CLIP).nonzero()[0]
        if len(hot):
            steps = sizes.cumsum().searchsorted(hot, "right") % sizes.shape[1] + first_step
            clipped = mean[hot] + CLIP * deviation[hot]
            self._hot += ((steps * _STEP + keys[hot], values[hot], clipped),)
            values = values.copy()
            values[hot] = clipped
        self._seen += ((keys, values),)
        return np.maximum(z, 0, out=z)

    def learn(self, steps: int) -> None:
        """End an epoch of this many windows."""
        keys, values = _joined(self._seen, 2)
        squares, gain = values * values, self._gain * math.exp(steps / self._memory)
        hot_before, onsets = keys[:0], keys[:0]
        channels = keys - keys // CHANNELS * CHANNELS  # NumPy divides with vector instructions, but not for %
        everyone = np.array([np.bincount(channels, terms, CHANNELS) for terms in (None, values, squares)])
        if self._hot:
            codes, full, clipped = _joined(self._hot, 3)
            order = codes.argsort()
            codes, full, clipped = codes[order], full[order], clipped[order]
            earlier = np.concatenate([self._hot_before - _STEP, codes])
            is_onset = earlier[earlier.searchsorted(codes - _STEP)] != codes - _STEP
            hot_before, onsets = codes[codes >= (steps - 1) * _STEP] % _STEP, codes[is_onset] % _STEP
            habitual = self._outbursts[onsets] >= HABIT * self._gain
            full, clipped = full[is_onset][habitual], clipped[is_onset][habitual]
            keys, values = np.concatenate([keys, onsets[habitual]]), np.concatenate([values, full - clipped])
            squares = np.concatenate([squares, full * full - clipped * clipped])
        values, squares, everyone = values * gain, squares * gain, self._everyone + everyone * gain
        # All memory has been had by now, so what follows happens whole.
        np.add.at(self._sums, keys, values)
        np.add.at(self._squares, keys, squares)
        np.add.at(self._outbursts, onsets, np.float32(self._gain))
        self._gain, self._windows, self._everyone = gain, self._windows + steps * gain, everyone
        self._seen, self._hot, self._hot_before = (), (), hot_before
        if gain > 2.0**40:
            for scaled in (self._sums, self._squares, self._outbursts, self._everyone):
                scaled /= gain
            self._gain, self._windows = 1.0, self._windows / gain

    def forget(self, present: NDArray[np.bool_]) -> None:
        """Between epochs only."""
        self.reserve(len(present))
        for values in (self._sums, self._squares, self._outbursts):
            values.reshape(-1, CHANNELS)[: len(present)] *= present[:, None]
        self._hot_before = self._hot_before[present[self._hot_before // CHANNELS]]

    def state(self, nodes: int) -> State:
        keys, values = _joined(self._seen, 2)
        codes, full, clipped = _joined(self._hot, 3)
        # Sorted, so that the state does not show how the windows were split between calls.
        by_channel, by_code = (keys % CHANNELS).argsort(kind="stable"), codes.argsort()
        return {
            "sums": self._sums[: nodes * CHANNELS],
            "squares": self._squares[: nodes * CHANNELS],
            "outbursts": self._outbursts[: nodes * CHANNELS].astype(np.float64),
            "totals": np.array([self._gain, self._windows, *self._everyone.ravel()]),
            "hot_before": self._hot_before,
            "seen_keys": keys[by_channel],
            "seen_values": values[by_channel],
            "hot_steps": codes[by_code] // _STEP,
            "hot_keys": codes[by_code] % _STEP,
            "hot_values": full[by_code],
            "hot_clipped": clipped[by_code],
        }

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        count = nodes * CHANNELS
        sums, squares, outbursts = (saved_floats(state, name, count, 0, 1e30) for name in _TABLES)
        totals = saved_floats(state, "totals", 2 + 3 * CHANNELS, 0, 1e30)
        self._sums, self._squares, self._outbursts = sums, squares, outbursts.astype(np.float32)
        self._gain, self._windows, self._everyone = float(totals[0]), float(totals[1]), totals[2:].reshape(3, CHANNELS)
        rows, all_sums, all_squares = self._everyone
        if not (
            self._gain >= 1
            and (rows >= self._windows / 2).all()
            and (sums * sums <= 1.000001 * self._windows * squares + 1e-9).all()
            and (all_sums * all_sums <= 1.000001 * rows * all_squares + 1e-9).all()
        ):
            raise ValueError("the baselines do not fit together")
        self._hot_before = np.sort(_saved_keys(state, "hot_before", count))
        seen, hot = _saved_keys(state, "seen_keys", count), _saved_keys(state, "hot_keys", count)
        codes = _saved_keys(state, "hot_steps", 256) * _STEP + hot
        full, clipped = (saved_floats(state, name, len(codes), 0, 1e4) for name in ("hot_values", "hot_clipped"))
        self._seen = ((seen, saved_floats(state, "seen_values", len(seen), 0, 1e4)),)
        self._hot = ((codes, full, clipped),) if len(codes) else ()


def _joined(pieces: tuple[tuple[Any, ...], ...], columns: int) -> tuple[Any, ...]:
    if len(pieces) == 1:
        return pieces[0]
    empty = (np.zeros(0, np.int64), *[np.zeros(0)] * (columns - 1))
    return tuple(np.concatenate(column) for column in zip(empty, *pieces, strict=True))


def _saved_keys(state: Mapping[str, NDArray[Any]], name: str, end: int) -> Keys:
    keys = state[name]
    if keys.dtype != np.int64 or keys.ndim != 1 or not ((keys >= 0) & (keys < end)).all():
        raise ValueError(f"{name} has the wrong type or range")
    return keys.copy()
