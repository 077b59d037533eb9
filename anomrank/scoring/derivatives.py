"""One score's first and second derivatives at every node, and their z-scores against the node's own past.

In the paper's symbols the score is p, its derivatives are p' and p'', and an anomalousness is the L1 norm of one of
them after normalizing.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Floats

# These two keep a deviation of zero from being divided by, and make its z-score zero, without a pass of their own.
_LEAST_SQUARE = 1e-300
_ROUNDING = 1 + 1e-13

_SERIES = np.cumprod([1, *(np.arange(1, 18, 2) / np.arange(2, 20, 2))])  # of (1 - x) ** -0.5
_SERIES_REACH = 1 / 32  # the largest x that is left to the series
_NEGLIGIBLE = 1e-24
_TERMS_AT_ONCE = 2**16
_total = np.add.reduce


class _Past(NamedTuple):
    """What is kept of every node. Saved states hold these rows in this order."""

    score: Floats  # p in the last window
    slope: Floats  # p' in the last window
    first_sums: Floats  # of p', over all windows so far
    second_sums: Floats  # of p''
    first_squares: Floats
    second_squares: Floats


class _Scratch(NamedTuple):
    score: Floats
    first_z: Floats
    spread: Floats
    product: Floats


class Norms(NamedTuple):
    """A window's L1 norms: of the z-scores of p' and p'', and of p' and p'' themselves."""

    first: float
    second: float
    first_raw: float
    second_raw: float


class _Expansion(NamedTuple):
    """While nothing moves, a node's |z| in window t is sqrt(q / (t - q)), where q is its sum squared over its sum of
    squares. Over all nodes with a small q, that adds up to one series in 1 / t."""

    large: Floats  # the other nodes' q
    coefficients: Floats  # of the series, highest power first

    @classmethod
    def of(cls, sums: Floats, squares: Floats, earliest_window: float) -> _Expansion:
        q = sums**2 / squares
        is_large = q > _SERIES_REACH * earliest_window
        small = q[~is_large & (q > _NEGLIGIBLE)]
        power = np.sqrt(small)
        coefficients = []
        for factor in _SERIES:
            coefficients.append(factor * power.sum())
            power *= small
        return cls(q[is_large], np.array(coefficients[::-1]))

    def norms(self, windows: Floats) -> Floats:
        direct = np.sqrt(self.large / (windows[:, None] * _ROUNDING - self.large)).sum(axis=1)
        return np.asarray(direct + np.polyval(self.coefficients, 1 / windows) / np.sqrt(windows))


class Derivatives:
    """Follows one score through the windows. Its arrays have spare room beyond the `nodes` that each call names."""

    def __init__(self) -> None:
        self.windows = 0.0  # taken in so far
        self.moving = False  # whether the last window's first derivative can be other than zero
        self._past = _Past(*np.zeros((len(_Past._fields), 0)))
        self._scratch = _make_scratch(0)
        # For p' and p''. They serve from window `_expanded_at` to twice that, while nothing moves.
        self._expansions: tuple[_Expansion, ...] = ()
        self._expanded_at = 0.0

    def _view(self, nodes: int) -> _Past:
        return _Past(*(row[:nodes] for row in self._past))

    def _load(self, past: _Past, room: int) -> None:
        roomy = _Past(*np.zeros((len(past), room)))
        roomy.first_squares[:] = _LEAST_SQUARE
        roomy.second_squares[:] = _LEAST_SQUARE
        for row, values in zip(roomy, past, strict=True):
            row[: len(values)] = values
        self._scratch = _make_scratch(room)
        self._past = roomy
        self._expansions = ()

    def copy(self, nodes: int) -> Derivatives:
        twin = copy.copy(self)
        twin._past = _Past(*(row.copy() for row in self._view(nodes)))
        twin._scratch = _make_scratch(nodes)
        return twin

    def reserve(self, nodes: int) -> None:
        if nodes > len(self._past.score):
            self._load(self._past, nodes + nodes // 4)

    def step(self, nodes: int, unscaled: Floats | None) -> tuple[Floats, Norms]:
        """Take in a window (None if empty). Returns each node's |z| of the derivative with the larger norm.

        The time goes to moving memory, so each array is written over as soon as it is free, and none is copied.
        """
        past = self._view(nodes)
        scratch = _Scratch(*(row[:nodes] for row in self._scratch))
        if unscaled is None:
            scratch.score[:] = past.score
        else:
            _rescale(unscaled, out=scratch.score)
        first = np.subtract(scratch.score, past.score, out=past.score)
        second = np.subtract(first, past.slope, out=past.slope)
        # Three arrays have changed their meaning: the old score's holds the new slope, and the old slope's is free.
        freed = self._past.slope
        self._past = self._past._replace(score=self._scratch.score, slope=self._past.score)
        self._scratch = self._scratch._replace(score=freed)
        self.windows += 1
        self.moving = unscaled is not None
        self._expansions = ()

        first_raw = _learn(first, past.first_sums, past.first_squares, scratch)
        first_z = self._z(first, past.first_sums, past.first_squares, scratch, out=scratch.first_z)
        second_raw = _learn(second, past.second_sums, past.second_squares, scratch)
        second_z = self._z(second, past.second_sums, past.second_squares, scratch, out=second)
        norms = Norms(_total(first_z), _total(second_z), first_raw, second_raw)
        return second_z if norms.second > norms.first else first_z, norms

    def _z(self, derivative: Floats, sums: Floats, squares: Floats, scratch: _Scratch, out: Floats) -> Floats:
        """|derivative - mean| / deviation, with both multiplied by the number of windows."""
        variance = np.multiply(squares, self.windows * _ROUNDING, out=scratch.spread)
        variance -= np.multiply(sums, sums, out=scratch.product)
        np.multiply(derivative, self.windows, out=out)
        out -= sums
        out /= np.sqrt(variance, out=variance)
        return np.abs(out, out=out)

    def idle(self, nodes: int, norms: Floats) -> None:
        """Take in a run of empty windows. `norms` has a column of zeros for each, which becomes its `Norms`."""
        count = norms.shape[1]
        done = 0
        if self.moving and count:
            _, norms[:, 0] = self.step(nodes, None)
            done = 1
        while done < count:
            self._expand(nodes)
            affordable = 1 + _TERMS_AT_ONCE // (1 + max(len(expansion.large) for expansion in self._expansions))
            served = int(np.ceil(2 * self._expanded_at - self.windows - 1))
            windows = self.windows + np.arange(1.0, min(count - done, affordable, served) + 1)
            for order, expansion in enumerate(self._expansions):
                norms[order, done : done + len(windows)] = expansion.norms(windows)
            self.windows = float(windows[-1])
            done += len(windows)

    def _expand(self, nodes: int) -> None:
        """Expansions start at powers of two, so that they do not depend on where a run of windows is cut."""
        start = 2.0 ** np.floor(np.log2(self.windows + 1))
        if not self._expansions or self._expanded_at != start:
            past = self._view(nodes)
            self._expansions = (
                _Expansion.of(past.first_sums, past.first_squares, start),
                _Expansion.of(past.second_sums, past.second_squares, start),
            )
            self._expanded_at = start

    def forget(self, present: NDArray[np.bool_], unscaled: Floats) -> None:
        """Halve the past, and measure the next window from the scores as expiry has left them."""
        self.reserve(len(present))
        past = self._view(len(present))
        halved = _Past(
            score=_rescale(unscaled, out=np.empty(len(present))),
            slope=past.slope * present,
            first_sums=past.first_sums * present / 2,
            second_sums=past.second_sums * present / 2,
            first_squares=np.maximum(past.first_squares * present / 2, _LEAST_SQUARE),
            second_squares=np.maximum(past.second_squares * present / 2, _LEAST_SQUARE),
        )
        self._load(halved, len(self._past.score))
        # On a binary grid, counting windows one at a time or many at once gives the same bits.
        self.windows = np.ceil(self.windows * 512) / 1024

    def saved(self, nodes: int) -> Floats:
        return np.concatenate(self._view(nodes))

    def restore(self, saved: Floats, nodes: int, windows: float, moving: bool) -> None:
        """From what `saved` gave, which is not trusted."""
        past = _Past(*saved.reshape(len(_Past._fields), nodes))
        for sums, squares in ((past.first_sums, past.first_squares), (past.second_sums, past.second_squares)):
            if windows > 2**42 or np.abs(saved).max(initial=0) > 2**50 or (squares < _LEAST_SQUARE).any():
                raise ValueError("the sums of a score's derivatives are out of range")
            if (sums**2 > squares * windows * _ROUNDING).any():
                raise ValueError("the sums of a score's derivatives do not fit together")
        self._load(past, nodes)
        self.windows = windows
        self.moving = moving


def _make_scratch(room: int) -> _Scratch:
    """Zeros, because its `score` becomes the past's, where a node that is yet to come must have none."""
    return _Scratch(*np.zeros((len(_Scratch._fields), room)))


def _rescale(unscaled: Floats, out: Floats) -> Floats:
    return np.multiply(unscaled, 1 / (_total(unscaled) or 1), out=out)


def _learn(derivative: Floats, sums: Floats, squares: Floats, scratch: _Scratch) -> float:
    """Add a derivative to its running sums, and return its L1 norm."""
    size = np.abs(derivative, out=scratch.spread)
    norm: float = _total(size)
    squares += np.multiply(size, size, out=size)
    sums += derivative
    return norm
