"""Cutting, reordering and joining batches of edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Ids, Text
from anomrank.read.values import buffers


def slice_rows(batch: EdgeBatch, start: int, stop: int | None = None) -> EdgeBatch:
    """Views, not copies."""
    stop = len(batch) if stop is None else stop

    def part(column: Any) -> Any:
        return Text(column.offsets[start : stop + 1], column.data) if isinstance(column, Text) else column[start:stop]

    return EdgeBatch(**{name: part(column) for name, column in vars(batch).items() if column is not None})


def take_rows(batch: EdgeBatch, rows: NDArray[np.intp]) -> EdgeBatch:
    taken: dict[str, Any] = {name: buffers.take(kept, rows) for name, kept in vars(batch).items() if kept is not None}
    return EdgeBatch(**taken)


def join_batches(batches: Sequence[EdgeBatch]) -> EdgeBatch:
    """One batch, without labels. If only some have weights, a record of the others counts 1."""
    weight = None
    if any(batch.weight is not None for batch in batches):
        weight = np.concatenate([np.ones(len(batch)) if batch.weight is None else batch.weight for batch in batches])
    groups = [batch.group for batch in batches if batch.group is not None]
    times: NDArray[Any] = np.concatenate([batch.time for batch in batches])
    return EdgeBatch(
        src=_join_ids([batch.src for batch in batches]),
        dst=_join_ids([batch.dst for batch in batches]),
        time=times,
        weight=weight,
        group=_join_ids(groups) if groups else None,
    )


def rows_by_group(groups: Ids) -> dict[str, NDArray[np.intp]]:
    """Each group's rows, in their order, under the group's name as text."""
    names, which = buffers.distinct(buffers.as_text(groups))
    keys = [name.decode(errors="backslashreplace") for name in buffers.split(names)]
    order = np.argsort(which.astype(np.min_scalar_type(len(keys))), kind="stable")  # a radix sort, for narrow types
    ends = np.cumsum(np.bincount(which, minlength=len(keys)))
    return dict(zip(keys, np.split(order, ends[:-1]), strict=True))


def _join_ids(columns: list[Ids]) -> Ids:
    numbers = [column for column in columns if not isinstance(column, Text)]
    if len(numbers) == len(columns):
        return np.concatenate(numbers)
    texts = [buffers.as_text(column) for column in columns]
    lengths = np.concatenate([np.diff(text.offsets) for text in texts], dtype=np.int64)
    data = np.concatenate([text.data[text.offsets[0] : text.offsets[-1]] for text in texts])
    return Text(np.concatenate([np.zeros(1, np.int64), np.cumsum(lengths)]), data)
