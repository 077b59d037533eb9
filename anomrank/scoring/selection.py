"""Chooses the leads that are worth keeping, and the most telling edges of each, while the engine's rows are at hand.

This runs for every window, so it keeps little and words nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring.changes import Changes, Floats, Judgement
from anomrank.scoring.clues import BOTH, CLOSE, CLUE, EDGE, MOST_EDGES, ONLY_WEIGHT, STRUCTURE, Clues
from anomrank.scoring.leads import LINKED, NO_PAIR, SLOW, WEIGHT, strongest

MOST_MEMBERS = 200  # edges kept of a linked group
_LEAST_OF_BEST = 0.5  # a lead under the alert limit is kept if it reaches this share of the window's best,
_LEAST_OF_LIMIT = 2 / 3  # and this share of the limit
_LEAST_OF_FIRST_EDGE = 0.25  # an edge is named if it is this telling, as a share of its node's most telling
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly between whole numbers
_ENDS = ("sender", "receiver")

Rows = NDArray[np.intp]


def select_clues(changes: Changes, judgement: Judgement, limits: Floats, directed: bool) -> Clues:
    """`limits` has each step's alert limit."""
    windows = changes.busy
    score_s, score_w = judgement.score_s[windows], judgement.score_w[windows]
    alerted = np.maximum(score_s, score_w) > limits
    chosen, first_of_window = _choose(judgement.leads, limits, alerted)
    leads = judgement.leads.take(chosen)  # for whole rows, several times as fast as an index
    step = leads["step"]

    clues = np.zeros(len(leads), CLUE)
    for name in ("channel", "side", "routine", "span", "score", "usual", "amount"):
        clues[name] = leads[name]
    clues["window"] = windows[step]
    clues["kind"] = _kinds(score_s, score_w)[step]
    clues["limit"] = limits[step]
    clues["of_pair"] = leads["pair"] != NO_PAIR
    # A window may alert on many small things together. The strongest of them then answers for it.
    clues["alert"] = alerted[step] & ~leads["routine"] & (first_of_window | (leads["score"] > limits[step]))
    for side, role in enumerate((changes.senders, changes.receivers)):
        on_side = leads["side"] == side
        rows = role.take(leads["row"][on_side])
        for name in ("node", "degree", "pairs", "gained", "lost", "change"):
            clues[name][on_side] = rows[name]

    owner, pair = _telling_pairs(changes, leads)
    if len(judgement.members):
        group, member = _members(changes, judgement, chosen, clues, directed)
        owner, pair = np.concatenate([owner, group]), np.concatenate([pair, member])
    _make_trickles_exact(changes, leads, clues)
    order = owner.argsort(kind="stable")
    clues["edges_end"] = np.bincount(owner, minlength=len(clues)).cumsum()
    return Clues(clues, _edges(changes, leads, owner[order], pair[order], clues), {}, directed)


def _choose(leads: NDArray[Any], limits: Floats, alerted: NDArray[np.bool_]) -> tuple[Rows, NDArray[np.bool_]]:
    """The rows of the leads to keep, by step and then strongest first, and which is the first of its step."""
    rows = _contenders(leads, limits, alerted)
    leads = leads.take(rows)
    behind_an_alert = leads["routine"] & alerted[leads["step"]]
    order = np.lexsort((leads["row"], leads["side"], leads["channel"], -leads["score"], behind_an_alert, leads["step"]))
    step, score = leads["step"][order], leads["score"][order]
    first = np.ones(len(order), bool)
    first[1:] = step[1:] != step[:-1]
    best, limit = score[first][first.cumsum() - 1], limits[step]
    near_the_limit = (score >= _LEAST_OF_LIMIT * limit) | np.isinf(limit) | alerted[step]
    kept = first | (score > limit) | (near_the_limit & (score >= _LEAST_OF_BEST * best))
    return rows[order[kept]], first[kept]


def _contenders(leads: NDArray[Any], limits: Floats, alerted: NDArray[np.bool_]) -> Rows:
    """The rows that are worth sorting. In a quiet window that is little more than the best."""
    step, score = leads["step"].astype(np.intp), leads["score"].copy()
    best = np.zeros(len(limits))
    np.maximum.at(best, step, score)
    least = np.where(alerted | np.isinf(limits), 0, np.minimum(best, _LEAST_OF_LIMIT * limits))
    return np.flatnonzero((score >= least[step]) & (score > 0))


def _kinds(score_s: Floats, score_w: Floats) -> NDArray[Any]:
    close = np.minimum(score_s, score_w) >= CLOSE * np.maximum(score_s, score_w)
    return np.where(close, BOTH, np.where(score_s > score_w, STRUCTURE, ONLY_WEIGHT))


def _make_trickles_exact(changes: Changes, leads: NDArray[Any], clues: NDArray[Any]) -> None:
    """A trickle's amount is an estimate. But if its edge was idle before, all the weight that it has is the trickle."""
    rows = np.flatnonzero((leads["channel"] == SLOW) & clues["of_pair"] & (leads["usual"] == 0))
    if len(rows):
        pairs = changes.pairs[leads["pair"][rows]]
        clues["amount"][rows] = pairs["before"] + pairs["change"]


def _telling_pairs(changes: Changes, leads: NDArray[Any]) -> tuple[Rows, Rows]:
    """For each lead about a node or pair, the rows of its most telling pairs, its own first: leads, and pairs."""
    owner, pair = _pairs_of_nodes(changes, leads)
    pairs = changes.pairs.take(pair)
    amount = np.abs(pairs["change"])
    average = pairs["before"] / np.maximum(changes.steps["past"], 1)[pairs["step"]]
    excess = amount / (1 + average / amount)
    novelty = np.where(pairs["before"] + pairs["change"] <= 0, 1, 1 / (1 + pairs["uses"]))
    telling = np.where(leads["channel"][owner] == WEIGHT, excess, novelty)
    best = np.zeros(len(leads))
    np.maximum.at(best, owner, telling)
    is_own = pair == leads["pair"][owner]
    is_telling = telling >= _LEAST_OF_FIRST_EDGE * best[owner]
    is_trickle = (leads["channel"] == SLOW) & (leads["pair"] != NO_PAIR)
    telling[is_own] = np.inf
    kept = strongest(owner, telling, np.flatnonzero(is_own | (is_telling & ~is_trickle[owner])), MOST_EDGES)
    return owner[kept], pair[kept]


def _pairs_of_nodes(changes: Changes, leads: NDArray[Any]) -> tuple[Rows, Rows]:
    """Every pair of every lead's node, in its role: leads, and pairs. A node may have several leads."""
    owners, pairs = [], []
    for side, role in enumerate((changes.senders, changes.receivers)):
        own = np.flatnonzero((leads["side"] == side) & (leads["channel"] != LINKED))
        rows, end = leads["row"][own], changes.pairs[_ENDS[side]]
        leading = np.zeros(len(role), bool)
        leading[rows] = True
        involved = np.flatnonzero(leading.take(end)) if len(own) else own
        involved = involved[end[involved].argsort(kind="stable")]
        firsts, stops = end[involved].searchsorted([rows, rows + 1])
        counts = stops - firsts
        owners.append(own.repeat(counts))
        pairs.append(involved[np.arange(counts.sum()) + (stops - counts.cumsum()).repeat(counts)])
    return np.concatenate(owners), np.concatenate(pairs)


def _members(
    changes: Changes, judgement: Judgement, chosen: Rows, clues: NDArray[Any], directed: bool
) -> tuple[Rows, Rows]:
    """The pairs to keep of the linked leads: clues, and pairs. Such a clue gets the totals of its whole group."""
    clue_of_lead = np.full(len(judgement.leads), -1)
    clue_of_lead[chosen] = np.arange(len(chosen))
    owner, pair = clue_of_lead[judgement.members["lead"]], judgement.members["pair"].astype(np.intp)
    order = np.flatnonzero(owner >= 0)
    order = order[np.lexsort((pair[order], owner[order]))]
    if not directed:  # an edge has a row for each direction
        pairs = changes.pairs[pair[order]]
        order = order[changes.senders["node"][pairs["sender"]] <= changes.receivers["node"][pairs["receiver"]]]
    owner, pair = owner[order], pair[order]
    pairs, linked = changes.pairs.take(pair), clues["channel"] == LINKED
    for name, terms in (("pairs", None), ("gained", pairs["before"] == 0), ("change", pairs["change"])):
        clues[name][linked] = np.bincount(owner, terms, len(clues))[linked]
    kept = _fair_sample(np.bincount(owner))
    return owner[kept], pair[kept]


def _fair_sample(sizes: Rows) -> Rows:
    """The places of up to MOST_MEMBERS rows of each group, for groups of these sizes that follow one another.

    A group is cut into equal runs, and each gives one row. Its first rows alone could all be those of a bystander.
    """
    runs = np.minimum(sizes, MOST_MEMBERS)
    group = np.arange(len(sizes)).repeat(runs)
    run = np.arange(len(group)) - (runs.cumsum() - runs)[group]
    first = run * sizes[group] // runs[group]
    length = (run + 1) * sizes[group] // runs[group] - first
    offset = (run * _GOLDEN_RATIO % 1 * length).astype(np.intp)  # a fixed offset would fall in step with a block
    return np.asarray((sizes.cumsum() - sizes)[group] + first + offset)


def _edges(changes: Changes, leads: NDArray[Any], owner: Rows, pair: Rows, clues: NDArray[Any]) -> NDArray[Any]:
    """The rows of EDGE for these pairs. A clue about a pair also gets the totals of that pair's receiver."""
    pairs = changes.pairs.take(pair)
    edges = np.zeros(len(pairs), EDGE)
    edges["src"] = changes.senders["node"][pairs["sender"]]
    edges["dst"] = changes.receivers["node"][pairs["receiver"]]
    edges["weight"] = pairs["change"]
    edges["use"] = pairs["uses"] / np.maximum(changes.steps["past"], 1)[pairs["step"]]
    np.divide(pairs["before"], pairs["uses"], out=edges["usual"], where=pairs["uses"] > 0)
    own = np.flatnonzero(pair == leads["pair"][owner])
    edges["usual"][own] = leads["usual"][owner[own]]
    receivers = changes.receivers[pairs["receiver"][own]]
    clues["target_pairs"][owner[own]] = receivers["pairs"]
    clues["target_change"][owner[own]] = receivers["change"]
    return edges
