"""Leads: the few things in each window that a method found to stand out. Explanations are made from these alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

FAN_OUT, FAN_IN, WEIGHT, LINKED, SLOW = range(5)  # channels
CHANNEL_NAMES = ("fan_out", "fan_in", "weight", "linked", "slow")
SENDER, RECEIVER = range(2)  # sides
NO_PAIR = -1
MOST_LEADS = 16  # for each window and channel, so that a loud channel or node cannot push out another

# In any order, and the same however the windows are split between calls.
LEAD = np.dtype(
    [
        ("step", "i4"),
        ("channel", "i1"),
        ("side", "i1"),
        ("routine", "?"),  # it recurs at about this time and size, and raises no alert
        ("row", "i4"),  # among the senders or the receivers, by `side`; for LINKED, any node of the group
        ("pair", "i4"),  # the row of the pair that it is about, or NO_PAIR
        ("span", "i4"),  # the windows over which the evidence was added up: 1, but for SLOW
        ("score", "f8"),  # on the scale of the window's score, as if nothing else stood out
        ("usual", "f8"),  # for one window: the pair's weight, or without a pair the node's number of peers
        ("amount", "f8"),  # for SLOW, over the span: the pair's weight, or without a pair the node's new peers
    ],
    align=True,
)
MEMBER = np.dtype([("lead", "i4"), ("pair", "i4")])  # the rows of a LINKED lead and of one of its pairs


class Leads(NamedTuple):
    table: NDArray[Any]
    members: NDArray[Any] = np.zeros(0, MEMBER)


def make_leads(step: NDArray[Any], **columns: ArrayLike) -> NDArray[Any]:
    """A table of LEAD. A column that is left out is zero, but `pair` is NO_PAIR and `span` is 1."""
    leads = np.zeros(len(step), LEAD)
    for name, values in ({"step": step, "pair": NO_PAIR, "span": 1} | columns).items():
        leads[name] = values
    return leads


def strongest(groups: NDArray[Any], strength: NDArray[Any], candidates: NDArray[Any], most: int) -> NDArray[Any]:
    """Of the rows `candidates`, each group's `most` strongest, by group and then strongest first.

    Groups are small whole numbers, and no strength is below zero. Equals keep their order.
    """
    group, values = groups[candidates].astype(np.intp), strength[candidates]
    count = int(group.max(initial=0)) + 1
    if len(candidates) > 4 * most * count:
        # Deal each group into `most` hands. What is weaker than every hand's best needs no sorting.
        best = np.zeros(count * most)
        np.maximum.at(best, group * most + np.arange(len(group)) % most, values)
        contending = values >= best.reshape(count, most).min(axis=1).take(group)
        candidates, group, values = candidates[contending], group[contending], values[contending]
    order = np.lexsort((-values, group))
    ranked = group[order]
    kept = np.ones(len(order), bool)
    kept[most:] = ranked[most:] != ranked[: max(len(order) - most, 0)]
    return np.asarray(candidates[order[kept]])
