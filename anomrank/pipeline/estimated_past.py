"""Estimates what the robust method would have learnt from a stream of which a version 1 checkpoint holds the graph.

That graph has each edge's total weight and uses, and each node's active windows. The estimates are those of a stream
that spread them evenly over time. They err towards a noisier network, so that the first windows raise no false alerts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import Arrays
from anomrank.scoring import tracks
from anomrank.scoring.changes import Floats
from anomrank.scoring.levels import Levels, first_tops
from anomrank.scoring.robust import RobustMethod

# As in src_pyx/anomrank/_core/measures.pxd and unit.pxd.
_SLOW_WINDOWS = 24
_MOST_NEWS = 4
_JITTER = 0.05
_WIDEST_SIZE = 1e12

_ASSUMED_STEPS = 8  # the estimated levels weigh as much as this many real steps
_UNIT_WINDOWS = 4  # and the estimated unit as much as this many


class Past(NamedTuple):
    graph: Arrays
    method: Arrays


def estimate_past(graph: Arrays) -> Past:
    """`graph` has the arrays of version 2 that version 1 also holds."""
    steps = max(float(graph["progress"][1]), 1.0)
    uses = graph["edge_uses"].astype(np.float64)
    usual_weight = graph["edge_weight"] / uses
    reference = float(np.median(usual_weight)) if len(uses) else 0.0
    size = _size_of(usual_weight, reference)
    gap = size * (1 - np.minimum(uses / steps, 1) ** 2)

    arrays: Arrays = {
        "edge_usual_size": size.astype(np.float32),
        "edge_last_use": np.zeros(len(uses), np.uint32),
        "edge_recent_uses": np.zeros(len(uses), np.uint32),
        "unit": np.zeros(6),
    }
    for role, ends in (("sender", graph["edge_src"]), ("receiver", graph["edge_dst"])):
        arrays |= _estimate_role(graph, role, ends, reference, steps)

    tops = first_tops(_ASSUMED_STEPS)
    if len(uses):
        log_weight = 2 * np.log(size)
        moments = (np.log(gap**2 + _JITTER * size**2), log_weight, log_weight**2)
        means = [np.average(moment, weights=uses) for moment in moments]
        arrays["unit"] = np.array([reference, usual_weight.min(), _UNIT_WINDOWS, *means])
        unit_squared = max(float(np.exp(means[0])), float(size.min()) ** 2)
        strength = _usual_top(gap**2 / unit_squared, uses, steps)
        tops[:, :, tracks.RISE] = np.maximum(tops[:, :, tracks.RISE], [strength, np.log1p(strength)])
    return Past(arrays, RobustMethod().state() | Levels(len(tops), tops).state())


def rescale_scores(old_scores: Floats) -> Floats:
    """The earlier method's scores, in their order, on a scale on which their upper percentile is 1."""
    return old_scores / max(float(np.quantile(old_scores, 0.99)), 1.0) if len(old_scores) else old_scores


def _estimate_role(graph: Arrays, role: str, ends: NDArray[Any], reference: float, steps: float) -> Arrays:
    windows = graph[f"{role}_windows"].astype(np.float64)
    nodes = len(windows)
    if ends.dtype != np.uint32 or ends.max(initial=0) >= max(nodes, 1):
        raise ValueError("an edge has no node at one end")

    def per_window(of_edges: Floats) -> Floats:
        return np.divide(np.bincount(ends, of_edges, nodes), windows, out=np.zeros(nodes), where=windows > 0)

    weight = per_window(graph["edge_weight"])
    # An edge's novelty over all its uses is 1 + 1/2 + 1/3 and so on.
    novelty = per_window(np.log1p((np.e - 1) * graph["edge_uses"].astype(np.float64)))
    news = np.minimum(np.bincount(ends, minlength=nodes), _MOST_NEWS * windows)
    estimates = {
        "usual_size": np.where(weight > 0, _size_of(weight, reference), 0).astype(np.float32),
        "usual_reach": np.sqrt(novelty).astype(np.float32),
        "news": news.astype(np.float32),
        "recent_news": (news * min(_SLOW_WINDOWS / steps, 1)).astype(np.float32),
        "last_active": np.full(nodes, graph["next_window"][0] - 1).astype(np.uint32),
        "run_windows": np.zeros(nodes, np.uint16),
        "run_peers": np.zeros(nodes, np.uint16),
    }
    return {f"{role}_{name}": values for name, values in estimates.items()}


def _size_of(weight: Floats, reference: float) -> Floats:
    return np.asarray(np.clip(np.sqrt(weight / reference), 1 / _WIDEST_SIZE, _WIDEST_SIZE))


def _usual_top(strength: Floats, uses: Floats, steps: float) -> float:
    """The strength that some edge reaches in a quarter of all steps."""
    strongest_first = np.argsort(-strength)
    place = uses[strongest_first].cumsum().searchsorted(steps / 4)
    return float(strength[strongest_first[min(place, len(uses) - 1)]])
