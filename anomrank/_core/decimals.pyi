from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text

def parse_decimals(text: Text, mark: int) -> tuple[NDArray[Any], NDArray[np.bool_]]: ...
