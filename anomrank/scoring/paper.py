"""The method as the paper's text gives it: the L1 norm of each node's z-scored first and second derivatives."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import FORWARD_S, FORWARD_W, Changes, Floats, Judgement, State, saved_floats

# These two keep a deviation of zero from being divided by, and make its z-score zero, without a pass of their own.
_LEAST_SQUARE = 1e-300
_ROUNDING = 1 + 1e-13

_SERIES = np.cumprod([1, *(np.arange(1, 18, 2) / np.arange(2, 20, 2))])  # of (1 - x) ** -0.5
_SERIES_REACH = 1 / 32
_total = np.add.reduce


class _Derivatives:
    """One score's two derivatives at every node, with their running sums over all windows so far."""

    def __init__(self) -> None:
        self.windows = 0.0
        self.moving = False  # whether the last window's first derivative can be other than zero
        # The score, its first derivative, the two derivatives' sums, their sums of squares, and four rows to work in.
        self._rows: list[Floats] = list(np.zeros((10, 0)))
        self._quiet: tuple[float, list[tuple[Floats, Floats]]] | None = None

    def table(self, nodes: int) -> Floats:
        """A copy of the six rows that hold the state."""
        return np.array([row[:nodes] for row in self._rows[:6]])

    def load(self, table: Floats, room: int) -> None:
        rows = np.zeros((10, room))
        rows[4:6] = _LEAST_SQUARE
        rows[:6, : table.shape[1]] = table
        self._rows, self._quiet = list(rows), None

    def copy(self, nodes: int) -> _Derivatives:
        twin = copy.copy(self)
        twin._rows = [row[:nodes].copy() if place < 6 else np.empty(nodes) for place, row in enumerate(self._rows)]
        return twin

    def reserve(self, nodes: int) -> None:
        if nodes > len(self._rows[0]):
            self.load(self.table(nodes), nodes + nodes // 4)

    def step(self, nodes: int, unscaled: Floats | None) -> tuple[tuple[Floats, Floats], list[float]]:
        """Take in a window (None if empty): each node's |z|, and the norms of those and of the raw derivatives.

        The time goes to moving memory, so each row is written over as soon as it is free, and none is copied.
        """
        rows = self._rows
        score, slope, *totals, latest, z, spread, spare = (row[:nodes] for row in rows)
        if unscaled is None:
            latest[:] = score
        else:
            _rescale(unscaled, latest)
        first = np.subtract(latest, score, score)
        second = np.subtract(first, slope, slope)
        rows[0], rows[1], rows[6] = rows[6], rows[0], rows[1]
        self.windows += 1
        self.moving, self._quiet = unscaled is not None, None
        norms = [0.0] * 4
        for order, (derivative, out) in enumerate(((first, z), (second, second))):
            sums, squares = totals[order::2]
            norms[2 + order] = _total(np.abs(derivative, spread))
            squares += np.multiply(spread, spread, spread)
            sums += derivative
            # (d - mean) / deviation, with both multiplied by the number of windows.
            np.multiply(squares, self.windows * _ROUNDING, spread)
            spread -= np.multiply(sums, sums, spare)
            np.multiply(derivative, self.windows, out)
            out -= sums
            out /= np.sqrt(spread, spread)
            norms[order] = _total(np.abs(out, out))
        return (z, second), norms

    def idle(self, nodes: int, norms: Floats) -> None:
        """Take in a run of empty windows, writing their norms into the columns of `norms`."""
        done = 0
        if self.moving and norms.shape[1]:
            norms[:, 0], done = self.step(nodes, None)[1], 1
        while done < norms.shape[1]:
            anchor = 2.0 ** np.floor(np.log2(self.windows + 1))
            if self._quiet is None or self._quiet[0] != anchor:
                self._quiet = anchor, [self._expand(nodes, order, anchor) for order in range(2)]
            most = 1 + 2**16 // (1 + max(len(large) for large, _ in self._quiet[1]))
            count = min(norms.shape[1] - done, most, int(np.ceil(2 * anchor - self.windows - 1)))
            windows = self.windows + np.arange(1.0, count + 1)
            for order, (large, moments) in enumerate(self._quiet[1]):
                direct = np.sqrt(large / (windows[:, None] * _ROUNDING - large)).sum(axis=1)
                norms[order, done : done + count] = direct + np.polyval(moments, 1 / windows) / np.sqrt(windows)
            self.windows, done = float(windows[-1]), done + count

    def _expand(self, nodes: int, order: int, anchor: float) -> tuple[Floats, Floats]:
        """While nothing moves, |z| is sqrt(q / (t - q)) in window t. Over all small q that is one series in 1 / t."""
        q = self._rows[2 + order][:nodes] ** 2 / self._rows[4 + order][:nodes]
        is_large = q > _SERIES_REACH * anchor
        small = q[~is_large & (q > 1e-24)]
        power, moments = np.sqrt(small), []
        for coefficient in _SERIES:
            moments.append(coefficient * power.sum())
            power *= small
        return q[is_large], np.array(moments[::-1])

    def forget(self, present: NDArray[np.bool_], unscaled: Floats) -> None:
        """Halve the past, and measure the next window from the scores as expiry has left them."""
        self.reserve(len(present))
        table = self.table(len(present))
        _rescale(unscaled, table[0])
        table[1:] *= present
        table[2:] /= 2
        np.maximum(table[4:], _LEAST_SQUARE, out=table[4:])
        self.load(table, len(self._rows[0]))
        # On a binary grid, counting windows one at a time or many at once gives the same bits.
        self.windows = np.ceil(self.windows * 512) / 1024


def _rescale(unscaled: Floats, out: Floats) -> Floats:
    return np.multiply(unscaled, 1 / (_total(unscaled) or 1), out)


class PaperMethod:
    """Scaling to a sum of 1 moves every node in every window, so its work per window follows the number of nodes."""

    lanes: tuple[int, ...] = (FORWARD_S, FORWARD_W)
    dense = True

    def __init__(self) -> None:
        self._scores = (_Derivatives(), _Derivatives())
        self._nodes = 0

    def judge(self, changes: Changes) -> Judgement:
        norms = np.zeros((2, 4, changes.count))
        blame = (np.zeros((2, len(changes.senders))), np.zeros((2, len(changes.receivers))))
        self._nodes = max(self._follow(kind, changes, norms[kind], blame) for kind in range(2))
        scores = norms[:, :2].max(axis=1)
        _weigh_blame(blame, changes, scores[:, changes.busy])
        names = ("s1", "s2", "s1_raw", "s2_raw", "w1", "w2", "w1_raw", "w2_raw")
        return Judgement(scores[0], scores[1], dict(zip(names, norms.reshape(8, -1), strict=True)), blame)

    def _follow(self, kind: int, changes: Changes, norms: Floats, blame: tuple[Floats, Floats]) -> int:
        """Take one score through the windows, filling in its norms and blame. Returns the number of ids at the end."""
        score, done, nodes = self._scores[kind], 0, self._nodes
        bounds = [(0, 0, 0), *changes.steps[["senders_end", "receivers_end", "scores_end"]].tolist()]
        for window, start, stop in zip(changes.busy.tolist(), bounds, bounds[1:], strict=False):
            score.idle(nodes, norms[:, done:window])
            done, nodes = window + 1, stop[2] - start[2]
            score.reserve(nodes)
            z, norms[:, window] = score.step(nodes, changes.dense[kind][start[2] : stop[2]])
            leading = z[int(norms[1, window] > norms[0, window])]
            for side, role in enumerate((changes.senders, changes.receivers)):
                rows = slice(start[side], stop[side])
                blame[side][kind, rows] = leading[role["node"][rows]]
        score.idle(nodes, norms[:, done:])
        return nodes

    def forget(self, present: NDArray[np.bool_], scores: Callable[[int], Floats]) -> None:
        for lane, score in zip(self.lanes, self._scores, strict=True):
            score.forget(present, scores(lane))

    def savepoint(self) -> Callable[[], None]:
        structure, weight = (score.copy(self._nodes) for score in self._scores)
        nodes = self._nodes

        def undo() -> None:
            self._scores, self._nodes = (structure, weight), nodes

        return undo

    def state(self) -> State:
        state = {"counters": np.array([self._scores[0].windows, self._scores[0].moving], np.float64)}
        return state | {name: s.table(self._nodes).ravel() for name, s in zip("sw", self._scores, strict=True)}

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        windows, moving = saved_floats(state, "counters", 2, least=0).tolist()
        for name, score in zip("sw", self._scores, strict=True):
            table = saved_floats(state, name, 6 * nodes).reshape(6, nodes)
            if windows > 2**42 or np.abs(table).max(initial=0) > 2**50 or (table[4:] < _LEAST_SQUARE).any():
                raise ValueError(f"the sums of {name} are out of range")
            if (table[2:4] ** 2 > table[4:] * windows * _ROUNDING).any():
                raise ValueError(f"the sums of {name} do not fit together")
            score.load(table, nodes)
            score.windows, score.moving = windows, bool(moving)
        self._nodes = nodes


def _weigh_blame(blame: tuple[Floats, Floats], changes: Changes, scores: Floats) -> None:
    """Every new node has the same, largest |z|, so weigh each by how much it changed; the leader gets the score."""
    top = np.zeros_like(scores)
    roles = (changes.senders, changes.receivers)
    for part, rows in zip(blame, roles, strict=True):
        part *= rows["gained"] + rows["lost"], np.abs(rows["change"])
        for kind in range(2):
            np.maximum.at(top[kind], rows["step"], part[kind])
    factor = np.divide(scores, top, out=np.zeros_like(top), where=top > 0)
    for part, rows in zip(blame, roles, strict=True):
        part *= factor[:, rows["step"]]
