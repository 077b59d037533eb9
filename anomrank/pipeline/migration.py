"""Turns a pipeline's arrays of an earlier checkpoint version into those of the present one.

The arrays are not trusted. What is checked here is only what must hold to convert them; restoring checks the rest.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import Arrays, Checkpoint
from anomrank.pipeline.estimated_past import blank_graph, estimate_alerts, estimate_graph, estimate_method
from anomrank.pipeline.settings import Settings


def current_arrays(checkpoint: Checkpoint, settings: Settings) -> Arrays:
    """A ValueError or KeyError says that the arrays do not fit together."""
    if checkpoint.version > 1:
        return checkpoint.arrays
    graph = _graph_from_version_1(checkpoint.part("graph."))
    old_method = checkpoint.part("method.")
    past, streak, first_judged = checkpoint.arrays["alerts.counters"]
    with np.errstate(all="ignore"):
        if settings.method == "robust":
            graph |= estimate_graph(graph, old_method)
            method = estimate_method(graph, old_method)
            alerts = estimate_alerts(len(checkpoint.arrays["alerts.scores"]), first_judged)
        else:
            graph |= blank_graph(graph)
            method = old_method
            alerts = {"counters": np.array([past, first_judged]), "streak": np.array([streak])}
    parts = {"graph": graph, "method": method, "alerts": alerts}
    return checkpoint.arrays | {
        f"{part}.{name}": values for part, arrays in parts.items() for name, values in arrays.items()
    }


def _graph_from_version_1(old: Arrays) -> Arrays:
    """Version 1 holds each node's out-edges in turn, and version 2 one table of edges."""
    src, out_places = _unrolled(old, "out")
    new = {
        "edge_src": src,
        "edge_dst": old["out_nodes"],
        "edge_weight": old["out_weights"],
        "edge_uses": old["out_uses"],
        "out_places": out_places,
        "next_window": old["clock"],
    }
    new["progress"], new["weight"] = np.split(old["progress"], 2)
    senders, receivers = old["habits"].reshape(2, 2, len(old["out_degrees"]))
    new["sender_windows"], new["sender_pairs"] = senders
    new["receiver_windows"], new["receiver_pairs"] = receivers
    if "in_nodes" in old:
        dst, in_places = _unrolled(old, "in")
        new["in_places"] = np.empty_like(out_places)
        new["in_places"][np.lexsort((src, old["out_nodes"]))] = in_places[np.lexsort((old["in_nodes"], dst))]
    return new


def _unrolled(old: Arrays, side: str) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """For each edge on this side, the node whose list it is in, and its place in that list."""
    degrees = old[f"{side}_degrees"]
    if degrees.dtype != np.uint32 or degrees.sum(dtype=np.int64) != len(old[f"{side}_nodes"]):
        raise ValueError(f"{side}_degrees does not fit the number of edges")
    owners = np.arange(len(degrees), dtype=np.uint32).repeat(degrees)
    starts = degrees.cumsum(dtype=np.int64) - degrees
    return owners, (np.arange(len(owners)) - starts[owners]).astype(np.uint32)
