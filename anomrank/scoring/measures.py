"""What each node did in a window, before it is compared with anything."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Changes, Floats

Rows = NDArray[np.intp]

JITTER = 0.1  # even a steady pair is taken to deviate by this share of its weight


@dataclass(frozen=True)
class Measures:
    ends: tuple[Rows, Rows]  # for each pair: its row among the senders, and among the receivers
    reach: tuple[Floats, Floats]  # for each sender, and each receiver: log(1 + the novelty of its edges)
    excess: Floats  # for each pair: how far its weight went over its own average
    largest: Floats  # for each sender: its largest excess
    moved: Floats  # for each sender: the change of its reversed ScoreW
    sizes: Floats  # for each step: its pairs' number, and the sums of their log deviation, log weight and its square


def measure(changes: Changes) -> Measures:
    pairs, rows = changes.pairs, (len(changes.senders), len(changes.receivers))
    ends = pairs["sender"].astype(np.intp), pairs["receiver"].astype(np.intp)
    step, change, before = pairs["step"].astype(np.intp), pairs["change"].copy(), pairs["before"]

    # An edge is as novel as it is rare; removing one is as novel as adding one.
    novelty = 1 / (1 + pairs["uses"].astype(np.float64))
    average = pair_average(changes, step)
    if len(change) and change.min() < 0:
        novelty[before + change <= 0] = 1
        average[change < 0] = 0
    novelty *= group_factor(changes, novelty, *ends)
    senders, receivers = (np.log(1 + np.bincount(end, novelty, count)) for end, count in zip(ends, rows, strict=True))

    # Square roots make the noise of a count the same at every level.
    amount = np.abs(change)
    gap = np.sqrt(amount) - np.sqrt(average)
    deviation = gap * gap
    excess, largest = deviation * (gap > 0), np.zeros(rows[0])
    np.maximum.at(largest, ends[0], excess)

    logs = np.log(amount)
    terms = np.log(deviation + JITTER * amount), logs, logs * logs
    counts = changes.steps["pairs_end"].copy()
    counts[1:] -= changes.steps["pairs_end"][:-1]
    sizes, changed = np.zeros((4, len(counts))), counts > 0
    starts = (changes.steps["pairs_end"] - counts)[changed]
    sizes[0], sizes[1:, changed] = counts, [np.add.reduceat(values, starts) for values in terms]
    return Measures(ends, (senders, receivers), excess, largest, np.abs(changes.senders["moved_w"]), sizes)


def pair_average(changes: Changes, step: Rows) -> Floats:
    """Over all earlier windows, used or not: an edge that floods now and then stays abnormal."""
    return np.asarray(changes.pairs["before"] / np.maximum(changes.steps["past"], 1).take(step))


def group_factor(changes: Changes, novelty: Floats, sender: Rows, receiver: Rows) -> Floats:
    """Score given inside a group comes back, so an edge counts more when both its ends gain and give new edges."""
    given = np.bincount(sender, novelty, len(changes.senders))
    gained = np.bincount(receiver, novelty, len(changes.receivers) + 1)  # the last is for nodes that received nothing
    twin = changes.senders["twin"].astype(np.intp)
    as_sender, as_receiver = np.minimum(given, gained.take(twin)), np.zeros(len(gained))
    as_receiver[twin] = as_sender
    first, second = as_sender.take(sender), as_receiver.take(receiver)
    low, high = np.minimum(first, second), np.maximum(first, second)
    return np.asarray(np.maximum(low * low / np.maximum(high, 1), 1))  # `low`, but less if one end is a hub
