"""Names that differ only in case or padding. They are separate nodes, which is seldom what the log means."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Text
from anomrank.read.values import buffers
from anomrank.read.values.columns import shown

_TEXT_KIND = 2  # in a table of names, as docs/checkpoints.md has it
_CASE_BIT = 0x20


def text_names(table: Mapping[str, NDArray[Any]]) -> Text:
    """The names in a tally's `name_arrays` that are no numbers."""
    lengths = table["name_values"][table["name_kinds"] == _TEXT_KIND]
    return Text(np.concatenate([[0], np.cumsum(lengths)]), table["name_text"])


def lookalikes_in(batch: EdgeBatch) -> str | None:
    if not isinstance(batch.src, Text) or not isinstance(batch.dst, Text):
        return None
    return lookalike_warning(buffers.distinct(buffers.stack(batch.src, batch.dst))[0])


def lookalike_warning(names: Text) -> str | None:
    """`names` are all different."""
    data = names.data
    is_capital = (data >= ord("A")) & (data <= ord("Z"))
    needs_python = len(data) and data.view(np.int8).min() <= ord(" ")  # blanks, or anything but ASCII
    if needs_python:
        folded = buffers.encode([name.strip().casefold() for name in buffers.strings(names)])
    elif is_capital.any():
        folded = Text(names.offsets, data | (is_capital * np.uint8(_CASE_BIT)))
    else:
        return None
    different, which = buffers.distinct(folded)
    if len(different) == len(names):
        return None
    spellings = np.bincount(which)
    one, other = (shown(buffers.cell_at(names, row)) for row in np.flatnonzero(which == spellings.argmax())[:2])
    return (
        f"Some names differ only in case or padding, such as {one} and {other} ({spellings[spellings > 1].sum():,} in"
        " all). Each spelling is a node of its own, so make them alike if they mean the same."
    )
