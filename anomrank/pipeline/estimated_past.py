"""Estimates what the robust method would have learnt from a stream of which only a version 1 checkpoint is left.

That file has each edge's total weight and uses, each node's active windows, and how noisy release 0.1 found the
network. The estimates are those of a stream that spread the totals evenly over time. Real windows soon outweigh them.
"""

from __future__ import annotations

import numpy as np

from anomrank.base.checkpoint import Arrays
from anomrank.scoring import signs, tracks
from anomrank.scoring.alerts import WARMUP, FixedScaleRule
from anomrank.scoring.changes import Floats, saved_floats
from anomrank.scoring.epochs import long_epoch_length
from anomrank.scoring.leads import SENDER
from anomrank.scoring.levels import Levels, first_tops
from anomrank.scoring.robust import RobustMethod

# As in src_pyx/anomrank/_core/measures.pxd and unit.pxd.
_SLOW_WINDOWS = 24
_MOST_NEWS = 4
_OWN_NOISE = 0.17
_WIDEST_SIZE = 1e12

_ASSUMED_STEPS = 32  # the estimated levels weigh as much as this many real steps
_UNIT_WINDOWS = 64  # and the estimated unit as much as this many at most
_MOST_OF_ONE_EDGE = 1 / 8  # the share of the steps that it may speak for, so that one flooded edge sets no level
_MOST_USUAL_RISE = 2.0  # a surprise; an estimate over this comes from attacks that were spread over the whole past

_ENDS = {"sender": "edge_src", "receiver": "edge_dst"}
_NEW_OF_EDGES = {"usual_size": "f4", "last_use": "u4", "recent_uses": "u4"}
_NEW_OF_ROLES = {
    "usual_size": "f4",
    "usual_reach": "f4",
    "news": "f4",
    "recent_news": "f4",
    "last_active": "u4",
    "run_windows": "u2",
    "run_peers": "u2",
}

# Release 0.1 kept, for each step, its evidence in three channels, and four sums over its pairs.
_OLD_CHANNELS = 3  # fan-out, fan-in and weight
_OLD_SUMS = 4  # the number of pairs; their log deviation, their log weight, and the square of that


def blank_graph(graph: Arrays) -> Arrays:
    """The graph's arrays that version 1 lacks, as zeros. So they stay under the paper's method, which needs none."""
    arrays = {f"edge_{name}": np.zeros(len(graph["edge_src"]), kind) for name, kind in _NEW_OF_EDGES.items()}
    for role in _ENDS:
        nodes = len(graph[f"{role}_windows"])
        arrays |= {f"{role}_{name}": np.zeros(nodes, kind) for name, kind in _NEW_OF_ROLES.items()}
    return arrays | {"unit": np.zeros(6)}


def estimate_graph(graph: Arrays, old_method: Arrays) -> Arrays:
    """The graph's arrays that version 1 lacks, from those that it has."""
    arrays = blank_graph(graph)
    usual_weight = graph["edge_weight"] / graph["edge_uses"]
    if not len(usual_weight):
        return arrays
    arrays["unit"] = _estimate_unit(usual_weight, old_method, _steps_of(graph))
    reference = arrays["unit"][0]
    arrays["edge_usual_size"][:] = _size_of(usual_weight, reference)
    for role in _ENDS:
        for name, values in _estimate_role(graph, role, reference).items():
            arrays[f"{role}_{name}"][:] = values
    return arrays


def estimate_method(graph: Arrays, old_method: Arrays) -> Arrays:
    """The network's usual levels, and no episodes or suspects. `graph` is whole, in version 2."""
    usual = first_tops(1)[0]
    strength, surprise = usual
    old_evidence = saved_floats(old_method, "history", least=0).reshape(_OLD_CHANNELS, -1)
    if old_evidence.size:
        # On real logs, the surprise of a fan is about the root of the old evidence for it.
        surprise[[tracks.FAN_OUT, tracks.FAN_IN]] = np.sqrt(np.quantile(old_evidence[:2], 0.75, axis=1))
    if len(graph["edge_uses"]):
        strength[tracks.RISE], surprise[[tracks.RISE, tracks.TRICKLE]] = _usual_rise(graph)
    # Steps that are spread evenly, with the estimate as their upper quartile, mix smoothly with real ones.
    tops = np.multiply.outer(np.linspace(0, 1 / 0.75, _ASSUMED_STEPS), usual)
    return RobustMethod().state() | Levels(len(tops), tops).state()


def estimate_alerts(steps: int, first_judged: float) -> Arrays:
    """The old scores are on another scale. Quiet ones take their place, but no more than it takes to end a warm-up."""
    count = min(steps, WARMUP)
    learnt = count - count % long_epoch_length(0)
    highest = FixedScaleRule.LEAST_LIMIT / FixedScaleRule.MARGIN
    return {"counters": np.array([learnt, first_judged], np.float64), "scores": np.linspace(0, highest, count)}


def _estimate_unit(usual_weight: Floats, old_method: Arrays, steps: float) -> Floats:
    """Release 0.1 averaged the same moments, of weights where these are of weights over a reference."""
    unlearnt = saved_floats(old_method, "waiting").reshape(_OLD_CHANNELS + _OLD_SUMS, -1)[_OLD_CHANNELS:]
    sums = saved_floats(old_method, "sizes", _OLD_SUMS) + unlearnt.sum(axis=1)
    log_deviation, log_weight, log_weight_squared = sums[1:] / sums[0]
    widest = 2 * np.log(_WIDEST_SIZE)
    variance = np.clip(log_weight_squared - log_weight**2, 0, widest**2)
    reference = np.median(usual_weight)
    log_deviation, log_weight = np.clip([log_deviation, log_weight] - np.log(reference), -widest, widest)
    windows = min(steps, _UNIT_WINDOWS)
    grain = reference  # it can only fall, and the next weights show at once how far
    return np.array([reference, grain, windows, log_deviation, log_weight, variance + log_weight**2])


def _estimate_role(graph: Arrays, role: str, reference: float) -> Arrays:
    ends = graph[_ENDS[role]]
    windows = graph[f"{role}_windows"].astype(np.float64)
    nodes = len(windows)
    if ends.dtype != np.uint32 or ends.max() >= nodes:
        raise ValueError("an edge has no node at one end")

    def per_window(of_edges: Floats) -> Floats:
        return np.divide(np.bincount(ends, of_edges, nodes), windows, out=np.zeros(nodes), where=windows > 0)

    weight = per_window(graph["edge_weight"])
    # An edge's novelty over all its uses is 1 + 1/2 + 1/3 and so on.
    novelty = per_window(np.log1p((np.e - 1) * graph["edge_uses"].astype(np.float64)))
    news = np.minimum(np.bincount(ends, minlength=nodes), _MOST_NEWS * windows)
    return {
        "usual_size": np.where(weight > 0, _size_of(weight, reference), 0),
        "usual_reach": np.sqrt(novelty),
        "news": news,
        "recent_news": news * min(_SLOW_WINDOWS / _steps_of(graph), 1),
        "last_active": graph["next_window"] - 1,
    }


def _usual_rise(graph: Arrays) -> tuple[float, float]:
    """The usual strength and surprise of a step's largest rise, from each edge's mean weight and uses."""
    steps = _steps_of(graph)
    uses = graph["edge_uses"].astype(np.float64)
    senders = graph["edge_src"]
    _, _, _, log_deviation, _, _ = graph["unit"]
    unit_squared = max(np.exp(log_deviation), float(graph["edge_usual_size"].min()) ** 2)

    gap = graph["edge_usual_size"] * (1 - np.minimum(uses / steps, 1) ** 2)
    regularity = graph["sender_windows"][senders] / steps
    noise = unit_squared + _OWN_NOISE * regularity * graph["sender_usual_size"][senders] * np.sqrt(unit_squared)
    crowd = max(graph["sender_windows"].sum() / steps, 1)
    strength = tracks.SOURCES[signs.PAIR_RISE, SENDER].scale * gap**2 / (noise * crowd**0.25)

    shares = np.minimum(uses / steps, _MOST_OF_ONE_EDGE)
    usual_strength = _usual_top(strength, shares)
    surprise = np.log1p(strength / (1 + regularity**2 * usual_strength))
    return usual_strength, min(_usual_top(surprise, shares), _MOST_USUAL_RISE)


def _usual_top(values: Floats, shares: Floats) -> float:
    """The value that some edge reaches in a quarter of all steps, given the share of them in which each is used."""
    highest_first = np.argsort(-values)
    place = int(shares[highest_first].cumsum().searchsorted(0.25))
    return float(values[highest_first[min(place, len(values) - 1)]])


def _steps_of(graph: Arrays) -> float:
    return max(float(graph["progress"][1]), 1.0)


def _size_of(weight: Floats, reference: float) -> Floats:
    return np.asarray(np.clip(np.sqrt(weight / reference), 1 / _WIDEST_SIZE, _WIDEST_SIZE))
