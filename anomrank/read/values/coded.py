"""Text that comes as a few names and a number for each row, as Parquet files and categorical columns hold it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.strings import take
from anomrank.base.ids import Text


class CodedText(Text):
    """Row i is `names[which[i]]`, and every name is in some row.

    It serves wherever a `Text` does, but its rows are spelt out only if their bytes are asked for.
    """

    def __init__(self, names: Text, which: NDArray[Any]) -> None:
        which = which.astype(np.intp, copy=False)
        is_used = np.zeros(len(names), bool)
        is_used[which] = True
        if not is_used.all():
            names = take(names, np.flatnonzero(is_used))
            which = (np.cumsum(is_used) - 1).take(which)
        self.names = names
        self.which = which

    def __len__(self) -> int:
        return len(self.which)

    @cached_property
    def _spelt(self) -> Text:
        return take(self.names, self.which)

    @property
    def offsets(self) -> NDArray[Any]:
        return self._spelt.offsets

    @property
    def data(self) -> NDArray[np.uint8]:
        return self._spelt.data


def name_by_name(function: Callable[[Any], NDArray[Any]], ids: Any) -> NDArray[Any]:
    """`function(ids)`, for a function that gives a value for each id. A `CodedText` needs one for each name only."""
    return function(ids.names).take(ids.which) if isinstance(ids, CodedText) else function(ids)
