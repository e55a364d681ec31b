"""The type aliases that the whole package shares, and the precision of its numbers."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
Flags = NDArray[np.bool_]
Shape = tuple[int, ...]
Mode = Literal["analysis", "synthesis"]
# A number or a flag for a lone signal; for a batch, an array with one for each signal.
PerSignal: TypeAlias = Any

EPSILON = float(np.finfo(np.float64).eps)
