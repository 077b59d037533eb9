"""How many groups share one tally, so that reading costs the same however many there are.

The tally's "window" is then a group window: the group's number in the high bits, and the low bits of the window's. No
stream spans enough windows for two to share those.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.strings import number_distinct
from anomrank.base.ids import Ids, Text
from anomrank.errors import InputError
from anomrank.read.values import buffers

MAX_GROUPS = 50_000  # each holds some tens of kilobytes, however few its records

_WINDOW_BITS = 32
_WINDOW_MASK = (1 << _WINDOW_BITS) - 1


class GroupNumbers:
    """Numbers keys as they first appear. They are held as text, so 7 in a Parquet file and in a CSV file are one."""

    def __init__(self) -> None:
        self.integers = True  # every key came from a column of integers
        self._numbers: dict[bytes, int] = {}

    def of(self, keys: Ids) -> NDArray[np.int32]:
        first_rows, which = number_distinct(keys)
        check_group_count(len(first_rows))
        distinct = buffers.take(keys, first_rows)
        if isinstance(distinct, Text):
            self.integers = False
            spelt = buffers.split(distinct)
        else:
            spelt = [b"%d" % key for key in distinct.tolist()]
        numbers = [self._numbers.setdefault(key, len(self._numbers)) for key in spelt]
        check_group_count(len(self._numbers))
        return np.array(numbers, np.int32)[which]

    def keys(self) -> list[str]:
        return [key.decode(errors="backslashreplace") for key in self._numbers]


def check_group_count(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(
            f"the --by (by=) column has over {MAX_GROUPS:,} different values, which is the limit: each is scored as a"
            " graph of its own. Choose a column with fewer, such as a tenant or a site, or split the log by its values"
        )


def pack(groups: NDArray[Any], windows: NDArray[np.int64]) -> NDArray[np.int64]:
    return groups.astype(np.int64) << _WINDOW_BITS | windows & _WINDOW_MASK


def groups_of(group_windows: NDArray[np.int64]) -> NDArray[np.int64]:
    return group_windows >> _WINDOW_BITS


def windows_of(group_windows: NDArray[np.int64], first: int) -> NDArray[np.int64]:
    """The windows of some group windows, none of which is before `first`."""
    return first + (group_windows - first & _WINDOW_MASK)


def group_bounds(group_windows: NDArray[np.int64], groups: int) -> NDArray[np.intp]:
    """Where each group starts among sorted group windows, and where the last one ends."""
    return group_windows.searchsorted(np.arange(groups + 1, dtype=np.int64) << _WINDOW_BITS)
