"""Clues: the leads that were kept, with their edges and names, as tables that outlast the engine's rows."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name

MOST_EDGES = 12  # kept for each clue about a node or a pair
CLOSE = 2 / 3  # two scores both count if the weaker reaches this share of the stronger
STRUCTURE, ONLY_WEIGHT, BOTH = range(3)  # a window's kind


class Edge(NamedTuple):
    src: Name
    dst: Name
    use: float  # the share of earlier windows in which it was used
    usual: float
    weight: float

    @property
    def link(self) -> frozenset[Name]:
        """The same for an edge and its replies."""
        return frozenset((self.src, self.dst))


class Clue(NamedTuple):
    """One row of CLUE, with names. `scoring/leads.py` and `scoring/changes.py` say what most of the fields mean."""

    node: Name
    edges: list[Edge]  # most telling first
    kind: int  # the window's
    channel: int
    side: int
    routine: bool
    alert: bool
    of_pair: bool  # it is about its first edge
    span: int
    degree: int
    pairs: int  # this, `gained` and `change` are the node's, or the whole of a linked group's
    gained: int
    lost: int
    target_pairs: int  # this and `target_change` are of the receiver of the pair that it is about
    score: float
    limit: float
    usual: float
    amount: float
    change: float
    target_change: float


# Pickled results hold these tables, so a change of their columns needs a new version in `Result.__getstate__`.
CLUE = np.dtype(
    [(name, "i4") for name in ("window", "edges_end", "node")]
    + [(name, "i1") for name in ("kind", "channel", "side")]
    + [(name, "?") for name in ("routine", "alert", "of_pair")]
    + [(name, "i4") for name in ("span", "degree", "pairs", "gained", "lost", "target_pairs")]
    + [(name, "f8") for name in ("score", "limit", "usual", "amount", "change", "target_change")]
)
EDGE = np.dtype([("src", "i4"), ("dst", "i4"), ("use", "f4"), ("usual", "f8"), ("weight", "f8")])


@dataclass
class Clues:
    """For a block of windows, counted from its first: rows of CLUE, by window and strongest first, and of EDGE."""

    table: NDArray[Any]
    edges: NDArray[Any]
    names: dict[int, Name]
    directed: bool

    def learn_names(self, names_of: Callable[[NDArray[Any]], list[Name]]) -> None:
        """Call while the ids still mean the same nodes."""
        ids = np.sort(np.concatenate([self.table["node"], self.edges["src"], self.edges["dst"]]))
        ids = ids[np.diff(ids, prepend=-1) > 0]
        self.names = dict(zip(ids.tolist(), names_of(ids), strict=True))

    def firsts(self) -> NDArray[np.intp]:
        """The row of each window's strongest clue."""
        return np.flatnonzero(np.diff(self.table["window"], prepend=-1))

    def routine(self, count: int) -> NDArray[np.bool_]:
        """For each window, whether its strongest clue is routine. In a window that alerts, it never is."""
        routine = np.zeros(count, bool)
        if self.table["routine"].any():
            firsts = self.table[self.firsts()]
            routine[firsts["window"]] = firsts["routine"]
        return routine

    def of_window(self, window: int) -> list[Clue]:
        first, stop = (bisect_left(self.table["window"], bound) for bound in (window, window + 1))
        edges_start = int(self.table["edges_end"][first - 1]) if first else 0
        clues = []
        for _, edges_end, node, *facts in self.table[first:stop].tolist():
            rows = self.edges[edges_start:edges_end].tolist()
            edges = [Edge(self.names[src], self.names[dst], *numbers) for src, dst, *numbers in rows]
            clues.append(Clue(self.names[node], edges, *facts))
            edges_start = edges_end
        return clues
