"""A block's signs with their scores, and from those its leads and a score for each pair. Both are made on request."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring import signs, tracks
from anomrank.scoring.changes import Changes, Floats
from anomrank.scoring.leads import MEMBER, NO_PAIR, RECEIVER, SENDER, Leads, make_leads

_LEAST_OF_BEST = 0.5  # a sign is a lead if it reaches this share of its window's best score,
_ALWAYS_A_LEAD = 0.5  # or this score


@dataclass(eq=False)
class JudgedSigns:
    """Each array has a value for every sign. `scoring/robust.py` fills them in, and says what they mean."""

    step: NDArray[np.intp]
    track: NDArray[np.intp]
    strength: Floats
    regularity: Floats  # the share of earlier steps in which its node did this kind of thing
    trust: Floats
    narrowing: Floats
    score: Floats
    fresh: Floats  # 0 if it is the sequel of an earlier sign, else 1
    routine_scores: dict[int, float]  # by row: what each routine sign would have scored as news

    def leads(self, changes: Changes) -> Leads:
        score = self.score.copy()
        score[list(self.routine_scores)] = list(self.routine_scores.values())
        routine = score != self.score
        best = _highest(self.score, self.step, len(changes.steps))
        rows = np.flatnonzero(score >= np.minimum(_LEAST_OF_BEST * best, _ALWAYS_A_LEAD)[self.step])
        chosen = changes.signs.take(rows)
        facts = {name: chosen[name] for name in ("side", "row", "pair", "span", "usual", "amount")}
        channel = tracks.CHANNEL.take(self.track[rows])
        leads = make_leads(chosen["step"], channel=channel, score=score[rows], routine=routine[rows], **facts)

        lead_of_sign = np.full(len(score), -1)
        lead_of_sign[rows] = np.arange(len(rows))
        members = np.zeros(len(changes.members), MEMBER)
        members["lead"] = lead_of_sign[changes.members["sign"]]
        members["pair"] = changes.members["pair"]
        return Leads(leads, members.compress(members["lead"] >= 0))

    def pair_scores(self, changes: Changes) -> Floats:
        """A pair gets the score of each sign that it is part of, as far as it is the cause of that sign."""
        pairs = changes.pairs
        table = changes.signs
        scores = np.zeros(len(pairs))
        of_a_pair = table["pair"] != NO_PAIR
        np.maximum.at(scores, table["pair"][of_a_pair], self.score[of_a_pair])
        np.maximum.at(scores, changes.members["pair"], self.score[changes.members["sign"]])

        is_fan = (table["measure"] == signs.FAN) | (table["measure"] == signs.SLOW_FAN)
        is_rise = table["measure"] == signs.NODE_RISE
        part_in_fan = 1 / np.sqrt(1 + pairs["uses"].astype(np.float64))
        weight = np.abs(pairs["change"])
        for side, nodes, end in ((SENDER, changes.senders, "sender"), (RECEIVER, changes.receivers, "receiver")):
            node = pairs[end]
            part_in_rise = np.sqrt(weight / _highest(weight, node, len(nodes))[node])
            for is_of_kind, part in ((is_fan, part_in_fan), (is_rise, part_in_rise)):
                chosen = is_of_kind & (table["side"] == side)
                node_score = _highest(self.score[chosen], table["row"][chosen], len(nodes))
                np.maximum(scores, node_score[node] * part, out=scores)
        return scores


def _highest(values: Floats, place: NDArray[np.integer], places: int) -> Floats:
    """The highest of the values at each place, or zero."""
    highest = np.zeros(places)
    np.maximum.at(highest, place, values)
    return highest
