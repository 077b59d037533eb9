"""Chosen records summed by their source and destination."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.read.parts import BATCH_ROWS, Part
from anomrank.read.records.as_csv import csv_header, csv_lines
from anomrank.read.records.context import Context
from anomrank.read.records.totals import Totals
from anomrank.read.table.convert import Parsed
from anomrank.read.values import buffers

_AMOUNTS = ("records", "weight", "bytes", "bytes_back")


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

    def tables(self, owner_count: int) -> Iterator[Any]:
        """For each owner a `pyarrow.Table` of `src`, `dst` and the amounts that are known, the largest edge first."""
        import pyarrow as pa

        if not self._totals:
            self._totals.add([np.empty(0, np.int64), buffers.encode([]), buffers.encode([])], [np.empty(0)] * 4)
        (owners, src, dst), sums = self._totals.sums()
        amounts = dict(zip(_AMOUNTS, sums.T, strict=True))
        order = np.lexsort((-amounts["records"], -amounts["weight"], np.asarray(owners)))
        columns = {"src": buffers.take(src, order), "dst": buffers.take(dst, order)}
        for name in filter(self._known.__contains__, _AMOUNTS):
            is_whole = name != "weight" and np.abs(amounts[name]).max(initial=0) < 2**63
            columns[name] = amounts[name][order].round().astype(np.int64) if is_whole else amounts[name][order]
        table = pa.Table.from_arrays(
            [buffers.to_arrow(column, utf8=True) for column in columns.values()], list(columns)
        )
        bounds = np.searchsorted(np.asarray(owners), np.arange(owner_count + 1)).tolist()
        return (table.slice(first, stop - first) for first, stop in pairwise(bounds))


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
    (table,) = totals.tables(1)
    yield csv_header(table.column_names, csv_cell), record_count
    for batch in table.to_batches(BATCH_ROWS):
        yield csv_lines(batch, np.arange(len(batch)), csv_cell), 0
