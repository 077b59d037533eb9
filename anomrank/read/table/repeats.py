"""Folding the runs of identical rows in columns of numbers, as the tokenizer folds identical lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.read.table.cells import Cells
from anomrank.read.values.buffers import Column

_GLANCES = 256  # pairs of neighbouring rows, spread over the cells, that tell whether folding pays
_MOST_CHANGES = 0.5  # the share of them that may differ


def folded(cells: Cells) -> Cells:
    """The same records, with one row for each run if that leaves far fewer."""
    arrays = {
        role: column.values
        for role, column in cells.columns.items()
        if isinstance(column.values, np.ndarray) and column.null is None
    }
    if len(arrays) < len(cells.columns) or cells.length < _GLANCES:
        return cells
    columns = list(arrays.values())
    if _changes(columns, cells.length // _GLANCES).mean() > _MOST_CHANGES:
        return cells
    starts = np.flatnonzero(np.concatenate([[True], _changes(columns, 1)]))
    firsts = {role: Column(values[starts], zoned=cells.columns[role].zoned) for role, values in arrays.items()}
    return Cells(firsts, cells.length, starts, copies=np.diff(starts, append=cells.length))


def _changes(columns: Sequence[NDArray[Any]], step: int) -> NDArray[np.bool_]:
    """Of every `step`th row, whether the next one differs from it."""
    changes = np.zeros(len(columns[0][1::step]), bool)
    for column in columns:
        changes |= column[:-1:step] != column[1::step]
    return changes
