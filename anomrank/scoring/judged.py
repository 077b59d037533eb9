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
    fresh: NDArray[np.bool_]  # it is not the sequel of an earlier sign
    routine_scores: dict[int, float]  # by row: what each routine sign would have scored as news

    def leads(self, changes: Changes) -> Leads:
        score = self.score.copy()
        score[list(self.routine_scores)] = list(self.routine_scores.values())
        routine = score != self.score
        step = changes.signs["step"]
        best = np.zeros(len(changes.steps))
        np.maximum.at(best, step, self.score)
        rows = np.flatnonzero(score >= np.minimum(_LEAST_OF_BEST * best, _ALWAYS_A_LEAD).take(step))
        chosen = changes.signs[rows]
        facts = {name: chosen[name] for name in ("side", "row", "pair", "span", "usual", "amount")}
        channel = tracks.CHANNEL.take(self.track[rows])
        leads = make_leads(chosen["step"], channel=channel, score=score[rows], routine=routine[rows], **facts)

        lead_of_sign = np.full(len(score), -1)
        lead_of_sign[rows] = np.arange(len(rows))
        members = np.zeros(len(changes.members), MEMBER)
        members["lead"] = lead_of_sign[changes.members["sign"]]
        members["pair"] = changes.members["pair"]
        return Leads(leads, members[members["lead"] >= 0])

    def pair_scores(self, changes: Changes) -> Floats:
        """A pair gets the score of each sign that it is part of, as far as it is the cause of that sign."""
        pairs = changes.pairs
        table = changes.signs
        novelty = 1 / np.sqrt(1 + pairs["uses"].astype(np.float64))
        scores = np.zeros(len(pairs))
        for side, nodes, end in ((SENDER, changes.senders, "sender"), (RECEIVER, changes.receivers, "receiver")):
            of_side = table["side"] == side
            fans = of_side & np.isin(table["measure"], (signs.FAN, signs.SLOW_FAN))
            rises = of_side & (table["measure"] == signs.NODE_RISE)
            size = np.abs(pairs["change"])
            largest = np.zeros(len(nodes))
            np.maximum.at(largest, pairs[end], size)
            for chosen, part in ((fans, novelty), (rises, np.sqrt(size / largest[pairs[end]]))):
                of_node = np.zeros(len(nodes))
                np.maximum.at(of_node, table["row"][chosen], self.score[chosen])
                np.maximum(scores, of_node[pairs[end]] * part, out=scores)
        own = table["pair"] != NO_PAIR
        np.maximum.at(scores, table["pair"][own], self.score[own])
        np.maximum.at(scores, changes.members["pair"], self.score[changes.members["sign"]])
        return scores
