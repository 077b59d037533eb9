"""Rows of an Arrow table as CSV. `csv_cell` quotes one cell of text."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.values import buffers


def csv_header(names: Sequence[str], csv_cell: Callable[[str], str]) -> bytes:
    return ",".join(map(csv_cell, names)).encode() + b"\n"


def csv_lines(batch: Any, rows: NDArray[np.intp], csv_cell: Callable[[str], str]) -> bytes:
    """Some rows of a `pyarrow.RecordBatch`."""
    if not len(rows):
        return b""
    columns = [_as_cells(column, rows, csv_cell) for column in batch.columns]
    lines = reduce(lambda left, right: buffers.concatenate(left, right, ","), columns)
    nothing = Text(np.zeros(len(rows) + 1, np.int64), np.empty(0, np.uint8))
    return buffers.concatenate(lines, nothing, "\n").data.tobytes()


def _as_cells(column: Any, rows: NDArray[np.intp], csv_cell: Callable[[str], str]) -> Text:
    import pyarrow as pa

    try:
        chosen = buffers.call("take", column, buffers.to_arrow(rows))
        text = buffers.text_of(buffers.cast(chosen, pa.large_string()))
    except pa.ArrowException:  # lists, structs, string views, and bytes that are not text
        text = buffers.encode([_as_text(column[row].as_py()) for row in rows.tolist()])
    if pa.types.is_primitive(column.type) or pa.types.is_decimal(column.type):
        return text
    different, which = buffers.distinct(text)
    cells = buffers.encode([csv_cell(cell) for cell in buffers.strings(different)])
    return buffers.as_text(buffers.take(cells, which))


def _as_text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return value.hex() if isinstance(value, bytes) else json.dumps(value, default=str, ensure_ascii=False)
