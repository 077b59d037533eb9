"""The robust method's constants for each measure. docs/accuracy.md says which data chose them.

A track is the signs that are ranked against each other's past. A channel shows one track, or for `slow` two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from anomrank.scoring import leads, signs
from anomrank.scoring.leads import RECEIVER, SENDER


class Track(NamedTuple):
    channel: int
    gain: float  # brings the track to the common scale, on which about 1 deserves an alert
    regulars_damping: float  # the score of a node that does such things all the time is divided by 1 plus this
    regulars_noise: float = 0  # the multiple of the network's usual strength that such a node is allowed as noise
    is_of_weight: bool = False  # and not of structure


class Source(NamedTuple):
    """The signs of one measure on one side."""

    track: int
    scale: float  # of their strength
    is_of_the_moment: bool = False  # every active node has a chance at it in every window
    trust: float = 1  # in their surprise


FAN_OUT, FAN_IN, RISE, SLOW_FAN, TRICKLE, GROUP = range(6)
TRACKS = (
    Track(leads.FAN_OUT, gain=0.49, regulars_damping=3),
    Track(leads.FAN_IN, gain=0.49, regulars_damping=3),
    Track(leads.WEIGHT, gain=0.58, regulars_damping=1, regulars_noise=1, is_of_weight=True),
    Track(leads.SLOW, gain=0.4, regulars_damping=2),
    Track(leads.SLOW, gain=0.36, regulars_damping=1.4, is_of_weight=True),
    Track(leads.LINKED, gain=0.39, regulars_damping=0),
)
STRUCTURE_TRACKS = np.flatnonzero([not track.is_of_weight for track in TRACKS])

# A rise on an edge is a sign of both its ends. A receiver that is new or rare is no surprise, as anyone who browses
# finds such servers, so the receiver's sign is trusted less.
SOURCES = {
    (signs.FAN, SENDER): Source(FAN_OUT, scale=2, is_of_the_moment=True),
    (signs.FAN, RECEIVER): Source(FAN_IN, scale=2, is_of_the_moment=True),
    (signs.PAIR_RISE, SENDER): Source(RISE, scale=0.8, is_of_the_moment=True),
    (signs.PAIR_RISE, RECEIVER): Source(RISE, scale=0.8, is_of_the_moment=True, trust=0.45),
    (signs.NODE_RISE, SENDER): Source(RISE, scale=0.4, is_of_the_moment=True),
    (signs.NODE_RISE, RECEIVER): Source(RISE, scale=0.6, is_of_the_moment=True),
    (signs.SLOW_FAN, SENDER): Source(SLOW_FAN, scale=2),
    (signs.SLOW_FAN, RECEIVER): Source(SLOW_FAN, scale=2),
    (signs.TRICKLE, SENDER): Source(TRICKLE, scale=8),
    (signs.GROUP, SENDER): Source(GROUP, scale=7, is_of_the_moment=True),
}

# The same as arrays: by track, and by `measure * 2 + side`.
CHANNEL, GAIN, REGULARS_DAMPING, REGULARS_NOISE, IS_OF_WEIGHT = map(np.array, zip(*TRACKS, strict=True))
_EVERY_SOURCE = [
    SOURCES.get((measure, side), SOURCES[measure, SENDER])
    for measure in range(signs.MEASURES)
    for side in (SENDER, RECEIVER)
]
TRACK, SCALE, IS_OF_THE_MOMENT, TRUST = map(np.array, zip(*_EVERY_SOURCE, strict=True))
