"""The type aliases that the whole package shares, and the precision of its numbers."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
Flags = NDArray[np.bool_]
Shape = tuple[int, ...]
Mode = Literal["analysis", "synthesis"]

EPSILON = float(np.finfo(np.float64).eps)
