"""Data that is already in Python: dicts of columns, data frames, Arrow tables and rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read import parts
from anomrank.read.columnar import Dataset, spool_stream
from anomrank.read.parts import Job, Part
from anomrank.read.snapshots import Snapshots
from anomrank.read.table.layout import Layout
from anomrank.read.typed_tables import plan_table, table_cells
from anomrank.read.values.arrow_types import column_of
from anomrank.read.values.columns import shown

_LIBRARIES = ("pandas", "polars", "pyarrow", "scipy", "networkx")


def _library(data: object) -> str:
    """Which library an object is from, told without importing any."""
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((package for package in packages if package in _LIBRARIES), "")


def is_snapshot(item: object) -> bool:
    return _library(item) in ("scipy", "networkx")


class NamedColumns(NamedTuple):
    kind: str  # what to call the table
    names: list[Any]
    columns: list[Any]

    @classmethod
    def of(cls, kind: str, named: Iterable[tuple[Any, Any]]) -> NamedColumns:
        table = cls(kind, [], [])
        for name, column in named:
            if not _is_column(column):
                raise InputError(
                    f"the column {shown(str(name))} must be a list or an array, not {type(column).__name__}"
                )
            table.names.append(name)
            table.columns.append(column if hasattr(column, "__getitem__") else list(column))
        if len(set(map(len, table.columns))) > 1:
            lengths = zip(table.names, map(len, table.columns), strict=True)
            told = ", ".join(f"{shown(str(name))} has {length}" for name, length in lengths)
            raise InputError(f"the columns differ in length: {told}")
        return table

    @property
    def rows(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def _is_column(values: object) -> bool:
    return not isinstance(values, str | bytes | Mapping | set) and np.iterable(values)


def is_table(item: object) -> bool:
    """A dict is one if it holds columns, and a row if it holds values."""
    if isinstance(item, Mapping):
        return bool(item) and all(values is None or _is_column(values) for values in item.values())
    if isinstance(item, np.ndarray):
        return item.ndim == (1 if item.dtype.names else 2)
    return _library(item) in ("pandas", "polars", "pyarrow") and hasattr(type(item), "columns")


def named_columns(data: Any) -> NamedColumns | None:
    """The columns of a data frame, an Arrow table, a dict or an array."""
    library = _library(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if library == "pandas" and hasattr(data, "columns"):
        columns = [(name, data.iloc[:, position]) for position, name in enumerate(data.columns)]
        levels = (data.index.get_level_values(level) for level in range(data.index.nlevels))
        columns += [(level.name or "time", level) for level in levels if level.name or level.dtype.kind == "M"]
        return NamedColumns.of("pandas DataFrame", columns)
    if library == "polars" and hasattr(data, "get_columns"):
        return NamedColumns.of("Polars DataFrame", ((column.name, column) for column in data.get_columns()))
    if library == "pyarrow" and hasattr(data, "columns"):
        named = enumerate(data.schema.names)
        return NamedColumns.of("Arrow table", ((name, column_of(data, position)) for position, name in named))
    if isinstance(data, Mapping):
        return NamedColumns.of("columns", (item for item in data.items() if item[1] is not None))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return NamedColumns.of("array", ((name, data[name]) for name in data.dtype.names))
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return NamedColumns.of("array", enumerate(np.asarray(data).T))
    return None


def _rows_as_columns(rows: list[Any]) -> NamedColumns | None:
    if all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows[: parts.SAMPLE_ROWS] for name in row)
        return NamedColumns.of("rows", ((name, [row.get(name) for row in rows]) for name in names))
    if all(isinstance(row, tuple | list) and len(row) == len(rows[0]) for row in rows):
        fields = getattr(rows[0], "_fields", range(len(rows[0])))
        return NamedColumns.of("rows", zip(fields, zip(*rows, strict=True), strict=True))
    return None


def open_memory(data: Any, options: ReadOptions, calendar: bool | None, stack: ExitStack) -> Part:
    if named := _rows_as_columns(data) if isinstance(data, list) else named_columns(data):
        return Table.planned(named, options, calendar)
    if _library(data) == "pyarrow" and hasattr(data, "scanner") and hasattr(data, "schema"):
        return Dataset(data, options, calendar)
    if _library(data) == "pyarrow" and hasattr(data, "to_reader"):  # a data set's scanner
        data = data.to_reader()
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype"):
        return spool_stream(data, options, calendar, stack)
    if isinstance(data, list) and all(is_snapshot(item) for item in data):
        return Snapshots(data, options, calendar)
    raise InputError(
        f"cannot read edges from this {type(data).__name__}: give a path or paths, a DataFrame, an Arrow table or"
        " data set, a dict of src, dst and time columns, or a list of tables, of equally long rows, of sparse matrices"
        " or of networkx graphs"
    )


class Table(Part):
    """Columns in memory, handed on in slices. Those that NumPy or Arrow hold are not copied."""

    worth_threads = False

    def __init__(self, columns: Mapping[int, Any], rows: int, layout: Layout) -> None:
        self._columns = columns  # by their position in the layout
        self._rows = rows
        self.layout = layout

    @classmethod
    def planned(cls, table: NamedColumns, options: ReadOptions, calendar: bool | None) -> Table:
        if not table.rows:
            raise InputError("there are no records: the table is empty")
        is_numbered = table.names == list(range(len(table.names)))
        names = ["" if is_numbered else str(name) for name in table.names]

        def head(position: int) -> Any:
            return _slice(table.columns[position], 0, parts.SAMPLE_ROWS)

        return cls(dict(enumerate(table.columns)), table.rows, plan_table(names, head, options, calendar, table.kind))

    @classmethod
    def like(cls, table: NamedColumns, names: Sequence[Any], layout: Layout, called: str) -> Table:
        """A further piece of a log, whose `layout` was planned for columns with these `names`."""
        columns = {}
        for position in layout.roles.values():
            name = names[position]
            namesakes = [column for own, column in zip(table.names, table.columns, strict=True) if own == name]
            earlier = names[:position].count(name)
            if earlier >= len(namesakes):
                listed = ", ".join(shown(str(own)) for own in table.names)
                raise InputError(f"{called} has no column {shown(str(name))}, only {listed}: name the columns alike")
            columns[position] = namesakes[earlier]
        return cls(columns, table.rows, layout)

    def jobs(self, layout: Layout) -> Iterator[Job]:
        for start in range(0, self._rows, parts.BATCH_ROWS):
            columns = {at: _slice(self._columns[at], start, parts.BATCH_ROWS) for at in layout.roles.values()}
            yield partial(table_cells, columns, layout), 0


def _slice(column: Any, start: int, count: int) -> Any:
    return getattr(column, "iloc", column)[start : start + count]
