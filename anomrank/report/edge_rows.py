"""Edge scores as an Arrow table, or streamed to CSV, JSON lines or Parquet. There is no Python for each edge."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Name
from anomrank.read.values.buffers import call, cast, encode, text_of, to_arrow
from anomrank.report.cells import arrow_values, csv_cell, written_starts
from anomrank.report.writers import GROUP, Format, csv_header
from anomrank.scoring.edge_scores import EdgeRows, EdgeSink

if TYPE_CHECKING:
    from anomrank.result import Result

_COLUMNS = ("start", "src", "dst", "weight", "score")
_ROW_GROUP = 1 << 18  # rows of Parquet that are held before they are written
_PLAIN_NAMES = re.compile(r"[\w.:/ ]*", re.ASCII)  # these need no quoting or escaping in any format


def with_edge_scores(result: Result, blocks: Sequence[EdgeRows]) -> Result:
    """The result with a table of all `blocks`, and each of its groups with its own rows of that.

    Names are integers if all of them were given as such, and strings otherwise.
    """
    import pyarrow as pa

    as_integers = all(set(map(type, rows.edges.names)) <= {int} for rows in blocks)
    tables: defaultdict[Name | None, list[Any]] = defaultdict(list)  # by group
    for rows in blocks:
        tables[rows.group].append(_table(rows, as_integers))
    joined = {key: pa.concat_tables(own) for key, own in tables.items()}
    groups = {key: replace(own, edge_scores=joined[key].select(_COLUMNS)) for key, own in result.groups.items()}
    return replace(result, edge_scores=pa.concat_tables(joined.values()), groups=groups)


@contextmanager
def writing_edges(file: BinaryIO, form: Format) -> Iterator[EdgeSink]:
    """A sink that writes to `file`. As in the other files, names are text, and in CSV they are made inert."""
    if form == "parquet":
        with _writing_parquet(file) as sink:
            yield sink
        return
    needs_header = form == "csv"

    def write(rows: EdgeRows) -> None:
        nonlocal needs_header
        if needs_header:
            file.write(csv_header(_columns(rows)).encode())
            needs_header = False
        file.write(_lines(rows, form))

    yield write


@contextmanager
def _writing_parquet(file: BinaryIO) -> Iterator[EdgeSink]:
    import pyarrow as pa
    import pyarrow.parquet

    writer = None
    held: list[Any] = []
    held_rows = 0

    def write(rows: EdgeRows) -> None:
        nonlocal writer, held_rows
        held.append(_table(rows, as_integers=False))
        held_rows += len(held[-1])
        writer = writer or pyarrow.parquet.ParquetWriter(file, held[0].schema)
        if held_rows >= _ROW_GROUP:
            writer.write_table(pa.concat_tables(held))
            held.clear()
            held_rows = 0

    try:
        yield write
        if writer and held:
            writer.write_table(pa.concat_tables(held))
    finally:
        if writer:
            writer.close()


def _columns(rows: EdgeRows) -> tuple[str, ...]:
    return _COLUMNS if rows.group is None else (*_COLUMNS, GROUP)


def _table(rows: EdgeRows, as_integers: bool) -> Any:
    import pyarrow as pa

    edges = rows.edges
    names = to_arrow(np.array(edges.names, np.int64)) if as_integers else _strings(list(map(str, edges.names)))
    start = arrow_values(rows.start[edges.window])
    columns = [start, _take(names, edges.src), _take(names, edges.dst), to_arrow(edges.weight), to_arrow(edges.score)]
    if rows.group is not None:
        key = _strings([rows.group]) if isinstance(rows.group, str) else to_arrow(np.array([rows.group], np.int64))
        columns.append(_take(key, np.zeros(len(edges.src), np.intp)))
    return pa.Table.from_arrays(columns, names=_columns(rows))


def _lines(rows: EdgeRows, form: Format) -> memoryview:
    """Each distinct start and name is written once in Python. Arrow deals them out and joins the lines."""
    import json

    import pyarrow as pa

    edges = rows.edges
    quoted: Callable[[str], str] = csv_cell if form == "csv" else json.dumps
    texts = list(map(str, edges.names))
    if form != "csv" or not _PLAIN_NAMES.fullmatch("".join(texts)):
        texts = list(map(quoted, texts))
    names = _strings(texts)
    busy, window = np.unique(edges.window, return_inverse=True)
    starts = _strings(list(map(str if form == "csv" else json.dumps, written_starts(rows.start[busy], rows.window))))
    numbers = [cast(to_arrow(values), pa.large_string()) for values in (edges.weight, edges.score)]
    cells = [_take(starts, window), _take(names, edges.src), _take(names, edges.dst), *numbers]
    if rows.group is not None:
        cells.append(_constant(quoted(str(rows.group))))
    pieces: list[Any] = []
    for name, cell in zip(_columns(rows), cells, strict=True):
        opening = "," * bool(pieces) if form == "csv" else f'{", " if pieces else "{"}"{name}": '
        pieces += [_constant(opening), cell]
    ending = _constant("\n" if form == "csv" else "}\n")
    return text_of(call("binary_join_element_wise", *pieces, ending, _constant(""))).data.data


def _strings(texts: list[str]) -> Any:
    return to_arrow(encode(texts), utf8=True)


def _constant(text: str) -> Any:
    return _strings([text])[0]


def _take(values: Any, places: NDArray[Any]) -> Any:
    return call("take", values, to_arrow(places))
