"""One window with chosen edges and hand-made leads, explained as the pipeline would."""

import numpy as np

from anomrank._core.engine import Engine
from anomrank.graph import tally_window
from anomrank.scoring import leads as lead
from anomrank.scoring.changes import Changes, Judgement
from anomrank.scoring.findings import explain, leaders
from anomrank.scoring.selection import select_clues
from anomrank.scoring.units import Terms

LIMIT = 2.0
FIVE_MINUTES = Terms("connections", 300_000_000)


class Window:
    """`edges` are (src, dst) or (src, dst, weight). Those of `past` were used in each of ten earlier windows."""

    def __init__(self, edges, past=(("x", "y"),), directed=True):
        self._engine = Engine(directed=directed, evidence=True)
        for number, window in enumerate([past] * 10 + [edges]):
            self._engine.take_evidence()
            src, dst, weight = zip(*((*edge, 1)[:3] for edge in window), strict=True)
            self._engine.run(tally_window(src, dst, weight), np.zeros(1, np.int64), -number, number + 1, 1 << 20)
            self._engine.commit()
        steps, pairs, senders, receivers, signs, members, *dense = self._engine.take_evidence()
        self._changes = Changes(10, 1, steps, pairs, senders, receivers, signs, members, tuple(dense))
        self._nodes = [self._engine.names(role["node"]) for role in (senders, receivers)]
        self._pairs = [(self._nodes[0][s], self._nodes[1][r]) for s, r in pairs[["sender", "receiver"]].tolist()]
        self._directed = directed
        self._leads = [lead.make_leads(np.zeros(0))]
        self._members = []

    def lead(self, channel, node, score, side=lead.SENDER, pair=None, members=(), **columns):
        if pair:
            columns["pair"] = self._pairs.index(pair)
        both_ways = [*members, *([] if self._directed else [member[::-1] for member in members])]
        self._members += [(len(self._leads) - 1, self._pairs.index(member)) for member in both_ways]
        row = self._nodes[side].index(node)
        self._leads.append(lead.make_leads(np.zeros(1), channel=channel, side=side, row=row, score=score, **columns))
        return self

    def clues(self):
        leads = np.concatenate(self._leads)
        score = leads["score"][~leads["routine"]].max(initial=0, keepdims=True)
        found = lead.Leads(leads, np.array(self._members, lead.MEMBER))
        judgement = Judgement(score, 0 * score, {}, lambda: found, list)
        clues = select_clues(self._changes, judgement, np.array([LIMIT]), self._directed)
        clues.learn_names(self._engine.names)
        return clues

    def explain(self, terms=FIVE_MINUTES):
        clues = self.clues()
        explanation = explain(clues, 0, 1, terms)
        assert leaders(clues, 1) == [explanation.nodes[0].name]
        return explanation
