"""A list of sparse matrices or networkx graphs as a log."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.parts import Job, Part
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.values.columns import as_column
from anomrank.read.values.times import TimeForm


class Snapshots(Part):
    """Sparse matrices or networkx graphs. Snapshot i holds the edges that arrive at time i."""

    unit = "edge"
    worth_threads = False

    def __init__(self, snapshots: Sequence[Any], options: ReadOptions, calendar: bool | None) -> None:
        if calendar:
            raise OptionError("snapshots have no dates: leave the window out, or give a number of snapshots")
        for name in ("src", "dst", "time", "label", "by", "columns", "time_format", "timezone"):
            if getattr(options, name) is not None:
                raise OptionError(f"{name}= does not apply to snapshots, which have no columns")
        for number, snapshot in enumerate(snapshots):
            shape = getattr(snapshot, "shape", (0, 0))
            if len(shape) != 2 or shape[0] != shape[1]:
                raise InputError(f"snapshot {number} has shape {shape}, but an adjacency matrix is square")
        self.snapshots = snapshots
        self.weight = options.weight or "weight"
        notes = ["Each snapshot holds the edges that arrive in its window."]
        if any(hasattr(graph, "is_directed") and not graph.is_directed() for graph in snapshots):
            notes.append("Each edge of an undirected graph counts in both directions, as in its adjacency matrix.")
        names = ("src", "dst", "weight", "time")
        roles = {name: position for position, name in enumerate(names)}
        self.layout = Layout("snapshots", names, roles, TimeForm(), assumptions=tuple(notes))

    def span(self) -> tuple[int, int]:
        """The first and the last snapshot that are in the range of times."""
        scope = self.layout.scope
        first = 0 if scope.since is None else max(math.ceil(scope.since), 0)
        end = len(self.snapshots) if scope.until is None else min(math.ceil(scope.until), len(self.snapshots))
        return first, end - 1

    def jobs(self, layout: Layout) -> Iterator[Job]:
        for number, snapshot in enumerate(self.snapshots):
            columns = self._edges(snapshot)
            for start in range(0, len(columns[0]), parts.BATCH_ROWS):
                yield partial(self._cells, [column[start : start + parts.BATCH_ROWS] for column in columns], number), 0

    def _edges(self, snapshot: Any) -> Sequence[Any]:
        if hasattr(snapshot, "tocoo"):
            matrix = snapshot.tocoo()
            stored = matrix.data != 0
            return matrix.row[stored], matrix.col[stored], matrix.data[stored]
        edges = list(snapshot.edges(data=self.weight, default=1))
        if not snapshot.is_directed():
            edges += [(dst, src, weight) for src, dst, weight in edges if src != dst]
        return [[edge[field] for edge in edges] for field in range(3)]

    def _cells(self, columns: list[Any], number: int) -> Cells:
        named = zip(self.layout.names, [*columns, np.full(len(columns[0]), number, np.int64)], strict=True)
        return Cells({role: as_column(column, role) for role, column in named}, len(columns[0]))
