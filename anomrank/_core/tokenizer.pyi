from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text

def tokenize(
    block: bytes | bytearray,
    separator: int,
    width: int,
    positions: Sequence[int],
    quotes: bool,
    fold: bool,
    is_remark: Callable[[bytes], bool],
) -> tuple[list[Text], NDArray[np.int64], NDArray[np.int64], int] | None: ...
def blank_bytes(size: int) -> bytearray: ...
