"""Chosen records summed by their source and destination."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.read.parts import BATCH_ROWS, Part
from anomrank.read.records.as_csv import csv_header, csv_lines
from anomrank.read.records.context import Context
from anomrank.read.records.totals import Totals
from anomrank.read.table.convert import Parsed
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Values

_AMOUNTS = ("records", "weight", "bytes", "bytes_back")


class Edges(NamedTuple):
    """Pairs, the largest first, with those of their amounts that the log has."""

    src: Values
    dst: Values
    amounts: dict[str, NDArray[Any]]

    def total(self, amount: str) -> int | None:
        return round(sum(self.amounts[amount].tolist())) if amount in self.amounts else None

    def to_arrow(self) -> Any:
        import pyarrow as pa

        columns: dict[str, Values] = {"src": self.src, "dst": self.dst, **self.amounts}
        return pa.Table.from_arrays([buffers.to_arrow(column, utf8=True) for column in columns.values()], list(columns))


class EdgeTotals:
    """The edges of several owners, such as incidents, which are numbered from 0."""

    def __init__(self) -> None:
        self._totals = Totals()
        self._known = {"records"}  # the amounts that some record had

    def add(self, owners: NDArray[Any], batch: EdgeBatch, records: NDArray[np.intp], context: Context) -> None:
        amounts = {
            "records": np.ones(len(records)),
            "weight": np.full(len(records), np.nan) if batch.weight is None else batch.weight[records],
            "bytes": context.amounts("bytes"),
            "bytes_back": context.amounts("bytes_back"),
        }
        self._known.update(name for name, values in amounts.items() if np.isfinite(values).any())
        ends = [buffers.take(batch.src, records), buffers.take(batch.dst, records)]
        self._totals.add([owners, *ends], [np.nan_to_num(amounts[name]) for name in _AMOUNTS])

    def of_each(self, owner_count: int) -> Iterator[Edges]:
        if not self._totals:
            no_ends = [buffers.encode([]), buffers.encode([])]
            self._totals.add([np.empty(0, np.int64), *no_ends], [np.empty(0)] * len(_AMOUNTS))
        (owners, src, dst), sums = self._totals.sums()
        amounts = {name: _whole_if_counted(name, column) for name, column in zip(_AMOUNTS, sums.T, strict=True)}
        order = np.lexsort((-amounts["records"], -amounts["weight"], np.asarray(owners)))
        for own in np.split(order, np.searchsorted(np.asarray(owners), np.arange(1, owner_count)))[:owner_count]:
            known = {name: column[own] for name, column in amounts.items() if name in self._known}
            yield Edges(buffers.take(src, own), buffers.take(dst, own), known)


def _whole_if_counted(name: str, sums: NDArray[np.float64]) -> NDArray[Any]:
    is_whole = name != "weight" and np.abs(sums).max(initial=0) < 2**63
    return sums.round().astype(np.int64) if is_whole else sums


def edges_as_csv(
    chosen: Iterator[tuple[Part, Parsed, NDArray[np.intp]]], csv_cell: Callable[[str], str]
) -> Iterator[tuple[bytes, int]]:
    """Text, and the number of records that it sums, for the chosen records of a pass."""
    totals = EdgeTotals()
    record_count = 0
    for part, parsed, records in chosen:
        if len(records):
            totals.add(np.zeros(len(records), np.int64), parsed.batch, records, Context(parsed, part.layout, records))
            record_count += len(records)
    table = next(totals.of_each(1)).to_arrow()
    yield csv_header(table.column_names, csv_cell), record_count
    for batch in table.to_batches(BATCH_ROWS):
        yield csv_lines(batch, np.arange(len(batch)), csv_cell), 0
