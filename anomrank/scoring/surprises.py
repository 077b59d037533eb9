"""From the robust method's z-scores to its leads, and to a score for each pair."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.baselines import CHANNELS, CLIP
from anomrank.scoring.changes import Changes, Floats
from anomrank.scoring.leads import FAN_IN, FAN_OUT, MOST_LEADS, RECEIVER, SENDER, WEIGHT, make_leads, strongest
from anomrank.scoring.measures import Measures


@dataclass(frozen=True)
class Surprises:
    """For each channel: every node's z-score, and every step's largest z-score and usual level."""

    changes: Changes
    measures: Measures
    z: list[Floats]
    tops: Floats
    levels: Floats

    @classmethod
    def blank(cls, changes: Changes, measures: Measures) -> Self:
        z = [np.empty(len(rows)) for rows in (changes.senders, changes.receivers, changes.senders)]
        return cls(changes, measures, z, *np.empty((2, CHANNELS, len(changes.steps))))

    def leads(self) -> NDArray[Any]:
        return np.concatenate([self._leads_of(channel) for channel in range(CHANNELS)])

    def _leads_of(self, channel: int) -> NDArray[Any]:
        side = RECEIVER if channel == FAN_IN else SENDER
        nodes, z = (self.changes.senders, self.changes.receivers)[side], self.z[channel]
        counts = np.diff(self.changes.steps[("senders_end", "receivers_end")[side]], prepend=0)
        rows = np.flatnonzero(z > np.minimum(0.75 * self.tops[channel], CLIP).repeat(counts))
        # A sender's weight channel also rises when a flood starts further down, which is no lead of its own.
        rows = rows[(self.measures.largest[rows] if channel == WEIGHT else nodes["pairs"][rows]) > 0]
        rows = strongest(nodes["step"], z, rows, MOST_LEADS)
        step = nodes["step"][rows]
        # The pooled evidence, if every other node's z-score were zero.
        alone = z[rows] + np.log((1 + (counts[step] - 1) * np.exp(-z[rows])) / counts[step])
        score = alone / self.levels[channel, step]
        leads = make_leads(step, channel=channel, side=side, row=rows, score=score, usual=nodes["usual_pairs"][rows])
        if channel == WEIGHT:
            leads["pair"] = self._heaviest_pairs(rows)
            pairs = self.changes.pairs[leads["pair"]]
            leads["usual"] = np.divide(pairs["before"], pairs["uses"], out=np.zeros(len(rows)), where=pairs["uses"] > 0)
        return leads

    def _heaviest_pairs(self, senders: NDArray[Any]) -> NDArray[Any]:
        """For each of these senders, the first of its pairs with its largest excess."""
        sender = self.measures.ends[SENDER]
        wanted = np.full(len(self.changes.senders), -1.0)
        wanted[senders] = self.measures.largest[senders]
        pairs = np.flatnonzero(self.measures.excess == wanted.take(sender))
        heaviest = np.full(len(wanted), len(sender))
        np.minimum.at(heaviest, sender[pairs], pairs)
        return np.asarray(heaviest[senders])

    def pair_scores(self) -> Floats:
        """A pair gets its ends' z-scores as far as it is novel, and its sender's as far as it is the heaviest."""
        pairs, (sender, receiver) = self.changes.pairs, self.measures.ends
        fan_out, fan_in, weight = (
            self.z[channel][end] / self.levels[channel][pairs["step"]]
            for channel, end in ((FAN_OUT, sender), (FAN_IN, receiver), (WEIGHT, sender))
        )
        heaviness = self.measures.excess / (self.measures.largest[sender] + 1e-250)
        return np.asarray(np.maximum(np.maximum(fan_out, fan_in) / np.sqrt(1 + pairs["uses"]), weight * heaviness))
