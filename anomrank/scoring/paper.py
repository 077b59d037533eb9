"""The method as the paper's text gives it: the L1 norm of each node's z-scored first and second derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.alerts import AlertRule, OpenScaleRule
from anomrank.scoring.changes import FORWARD_S, FORWARD_W, Changes, Floats, Judgement, State, saved_floats
from anomrank.scoring.derivatives import Derivatives, Norms
from anomrank.scoring.leads import FAN_IN, FAN_OUT, MOST_LEADS, WEIGHT, Leads, make_leads, strongest

_LETTERS = "sw"  # ScoreS and ScoreW: the first axis of `norms` and of each side's blame
_CHANNELS = ("s1", "s2", "s1_raw", "s2_raw", "w1", "w2", "w1_raw", "w2_raw")  # each score's `Norms`
_LEAST_BLAME = 0.1  # of its window's most, for a node to be a lead


class PaperMethod:
    """Scaling to a sum of 1 moves every node in every window, so its work per window follows the number of nodes."""

    lanes: tuple[int, ...] = (FORWARD_S, FORWARD_W)
    dense = True
    alert_rule: type[AlertRule] = OpenScaleRule

    def __init__(self) -> None:
        self._derivatives = [Derivatives() for _ in _LETTERS]
        self._nodes = 0

    def judge(self, changes: Changes) -> Judgement:
        norms = np.zeros((len(_LETTERS), len(Norms._fields), changes.count))
        sender_blame = np.zeros((len(_LETTERS), len(changes.senders)))
        receiver_blame = np.zeros((len(_LETTERS), len(changes.receivers)))
        nodes = self._nodes
        for kind in range(len(_LETTERS)):
            nodes = self._follow(kind, changes, norms[kind], sender_blame[kind], receiver_blame[kind])
        self._nodes = nodes
        channels = dict(zip(_CHANNELS, norms.reshape(len(_CHANNELS), -1), strict=True))
        score_s = np.maximum(channels["s1"], channels["s2"])
        score_w = np.maximum(channels["w1"], channels["w2"])
        blame = (sender_blame, receiver_blame)
        _weigh_blame(blame, changes, np.array([score_s, score_w])[:, changes.busy])
        find_leads = partial(_leads, changes, blame)
        return Judgement(score_s, score_w, channels, find_leads, partial(_pair_scores, changes, blame))

    def _follow(self, kind: int, changes: Changes, norms: Floats, sender_z: Floats, receiver_z: Floats) -> int:
        """Take one score through the windows, filling in the three arrays. Returns the number of ids at the end."""
        derivatives = self._derivatives[kind]
        nodes = self._nodes
        done = 0  # windows before this one are filled in
        for window, scores, senders, receivers in zip(
            changes.busy.tolist(),
            _rows_by_step(changes, "scores"),
            _rows_by_step(changes, "senders"),
            _rows_by_step(changes, "receivers"),
            strict=True,
        ):
            derivatives.idle(nodes, norms[:, done:window])
            unscaled = changes.dense[kind][scores]
            nodes = len(unscaled)
            derivatives.reserve(nodes)
            z, norms[:, window] = derivatives.step(nodes, unscaled)
            sender_z[senders] = z[changes.senders["node"][senders]]
            receiver_z[receivers] = z[changes.receivers["node"][receivers]]
            done = window + 1
        derivatives.idle(nodes, norms[:, done:])
        return nodes

    def forget(self, present: NDArray[np.bool_], scores: Callable[[int], Floats]) -> None:
        for lane, derivatives in zip(self.lanes, self._derivatives, strict=True):
            derivatives.forget(present, scores(lane))

    def savepoint(self) -> Callable[[], None]:
        nodes = self._nodes
        copies = [derivatives.copy(nodes) for derivatives in self._derivatives]

        def undo() -> None:
            self._derivatives = copies
            self._nodes = nodes

        return undo

    def state(self) -> State:
        either = self._derivatives[0]
        state = {"counters": np.array([either.windows, either.moving], np.float64)}
        for letter, derivatives in zip(_LETTERS, self._derivatives, strict=True):
            state[letter] = derivatives.saved(self._nodes)
        return state

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        windows, moving = saved_floats(state, "counters", 2, least=0).tolist()
        for letter, derivatives in zip(_LETTERS, self._derivatives, strict=True):
            derivatives.restore(saved_floats(state, letter), nodes, windows, bool(moving))
        self._nodes = nodes


def _rows_by_step(changes: Changes, table: str) -> list[slice]:
    ends = changes.steps[f"{table}_end"].tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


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


def _leads(changes: Changes, blame: tuple[Floats, Floats]) -> Leads:
    leads = []
    for side, nodes in enumerate((changes.senders, changes.receivers)):
        for channel, part in zip(((FAN_OUT, FAN_IN)[side], WEIGHT), blame[side], strict=True):
            top = np.zeros(len(changes.steps))
            np.maximum.at(top, nodes["step"], part)
            rows = strongest(nodes["step"], part, np.flatnonzero(part > _LEAST_BLAME * top[nodes["step"]]), MOST_LEADS)
            facts = {"row": rows, "score": part[rows], "usual": nodes["usual_pairs"][rows]}
            leads.append(make_leads(nodes["step"][rows], channel=channel, side=side, **facts))
    return Leads(np.concatenate(leads))


def _pair_scores(changes: Changes, blame: tuple[Floats, Floats]) -> Floats:
    """The most blame that either end passes on: for structure if the edge came or went, and for weight by its size."""
    pairs = changes.pairs
    came_or_went = (pairs["before"] == 0) | (pairs["before"] + pairs["change"] <= 0)
    size = np.abs(pairs["change"])
    scores = np.zeros(len(pairs))
    for (structure, weight), end in zip(blame, (pairs["sender"], pairs["receiver"]), strict=True):
        largest = np.zeros(len(weight))
        np.maximum.at(largest, end, size)
        scores = np.maximum.reduce([scores, structure[end] * came_or_went, weight[end] * (size / largest[end])])
    return scores
