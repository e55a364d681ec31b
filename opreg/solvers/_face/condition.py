"""The condition number of a triangular factor."""

from math import inf

import numpy as np
from scipy.linalg.lapack import dgecon

from opreg._support.types import Floats


def condition_of(upper: Floats) -> float:
    """An estimate in the 1-norm. The matrix is its own LU factor; older SciPy has no `dtrcon`."""
    inverse = dgecon(upper, np.abs(upper).sum(axis=0).max())[0] if upper.diagonal().all() else 0.0
    return 1 / inverse if inverse > 0 else inf
