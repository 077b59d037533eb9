"""Columns of node ids, in the two layouts that the engine reads without making Python objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Name: TypeAlias = str | int


@dataclass(frozen=True)
class Text:
    """UTF-8 strings in Arrow's layout: string i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: NDArray[np.int32] | NDArray[np.int64]
    data: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.offsets) - 1


Ids: TypeAlias = NDArray[np.int64] | Text
