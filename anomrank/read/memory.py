"""Data that is already in Python: dicts of columns, data frames, Arrow tables, rows, and snapshots of a graph."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError, OptionError
from anomrank.read import parts
from anomrank.read.files import File, reading
from anomrank.read.parts import ColumnarFile, Job, Part, plan_table, table_cells
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.values.columns import as_column, shown
from anomrank.read.values.times import TimeForm


def _library(data: object) -> str:
    return next((name for kind in type(data).__mro__ if (name := kind.__module__.partition(".")[0]) in _KNOWN), "")


_KNOWN = ("pandas", "polars", "pyarrow", "scipy", "networkx")


def is_snapshot(item: object) -> bool:
    return _library(item) in ("scipy", "networkx")


def open_memory(data: Any, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    library = _library(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if library == "pandas" and hasattr(data, "columns"):
        columns = [(name, data.iloc[:, position]) for position, name in enumerate(data.columns)]
        levels = (data.index.get_level_values(level) for level in range(data.index.nlevels))
        columns += [(level.name or "time", level) for level in levels if level.name or level.dtype.kind == "M"]
        return Table(columns, "pandas DataFrame", options, calendar)
    if library == "polars" and hasattr(data, "get_columns"):
        return Table([(column.name, column) for column in data.get_columns()], "Polars DataFrame", options, calendar)
    if library == "pyarrow" and hasattr(data, "columns"):
        return Table(zip(data.schema.names, data.columns, strict=True), "Arrow table", options, calendar)
    if isinstance(data, Mapping):
        return Table([item for item in data.items() if item[1] is not None], "columns", options, calendar)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return Table([(name, data[name]) for name in data.dtype.names], "array", options, calendar)
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return Table(enumerate(np.asarray(data).T), "array", options, calendar)
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype"):
        return _spool_stream(data, options, calendar, stack)
    if isinstance(data, list) and all(is_snapshot(item) for item in data):
        return Snapshots(data, options, calendar)
    if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data[: parts.SAMPLE_ROWS] for name in row)
        return Table([(name, [row.get(name) for row in data]) for name in names], "rows", options, calendar)
    if isinstance(data, list) and all(isinstance(row, tuple | list) and len(row) == len(data[0]) for row in data):
        fields = getattr(data[0], "_fields", range(len(data[0])))
        return Table(zip(fields, zip(*data, strict=True), strict=True), "rows", options, calendar)
    raise InputError(
        f"cannot read edges from this {type(data).__name__}: give a path or paths, a DataFrame, an Arrow table, a dict"
        " of src, dst and time columns, a list of equally long rows, or a list of sparse matrices or networkx graphs"
    )


class Table(Part):
    """Columns in memory, handed on in slices. Those that NumPy or Arrow hold are not copied."""

    worth_threads = False

    def __init__(self, columns: Iterable[tuple[Any, Any]], kind: str, options: ReadOptions, calendar: bool | None):
        named = list(columns)
        names = [str(name) for name, _ in named]
        self.columns = [column for _, column in named]
        for position, (name, column) in enumerate(named):
            if isinstance(column, str | bytes | Mapping | set) or not np.iterable(column):
                raise InputError(
                    f"the column {shown(str(name))} must be a list or an array, not {type(column).__name__}"
                )
            if not hasattr(column, "__getitem__"):
                self.columns[position] = list(column)
        lengths = [len(column) for column in self.columns]
        if len(set(lengths)) > 1:
            told = ", ".join(f"{shown(name)} has {length}" for name, length in zip(names, lengths, strict=True))
            raise InputError(f"the columns differ in length: {told}")
        if not any(lengths):
            raise InputError("there are no records: the table is empty")
        self.rows = lengths[0]
        if [name for name, _ in named] == list(range(len(named))):
            names = [""] * len(names)
        self.layout = plan_table(
            names, lambda column: self._slice(column, 0, parts.SAMPLE_ROWS), options, calendar, kind
        )

    def _slice(self, position: int, start: int, count: int) -> Any:
        column = self.columns[position]
        return getattr(column, "iloc", column)[start : start + count]

    def jobs(self, layout: Layout) -> Iterator[Job]:
        for start in range(0, self.rows, parts.BATCH_ROWS):
            columns = {column: self._slice(column, start, parts.BATCH_ROWS) for column in layout.roles.values()}
            yield partial(table_cells, columns, layout), 0


def _spool_stream(data: Any, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    """An Arrow stream can be read only once and may be larger than memory, so it is kept in a temporary file."""
    import tempfile

    import pyarrow as pa

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with reading("the Arrow stream"):
        stream = pa.RecordBatchReader.from_stream(data)
        with pa.ipc.new_stream(copy, stream.schema) as writer:
            for batch in stream:
                writer.write_batch(batch)
        copy.flush()
    part = ColumnarFile(File.of_temporary("", copy), "Arrow stream", options, calendar, "Arrow stream")
    part.first = 0
    return part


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
        self.snapshots, self.weight = snapshots, options.weight or "weight"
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
