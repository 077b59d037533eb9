from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text

def parse_decimals(text: Text, mark: int) -> tuple[NDArray[Any], NDArray[np.bool_]]: ...
def differ_only_in_digits(text: Text) -> bool: ...
def numbers_at(characters: NDArray[np.uint8], start: int, stop: int) -> NDArray[np.int64]: ...
