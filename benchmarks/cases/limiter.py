"""One sweep of the limiter over a field with Gibbs ripples."""

from functools import partial
from types import ModuleType

import numpy as np

import opreg
from benchmarks.harness import Case, Peer
from examples.conservation_laws import transport


def _sweep(lam: float) -> Case:
    u = transport.GRID.dealiased(transport.three_bodies())

    def loop(condat_tv: ModuleType) -> np.ndarray:
        columns = np.array([condat_tv.tv_denoise(column, lam) for column in u.T.copy()])
        return np.array([condat_tv.tv_denoise(row, lam) for row in columns.T.copy()])

    halfway = opreg.tv_limit(u, lam, axes=0)

    def objective(x: np.ndarray) -> float:
        """That of the second pass, which a different first pass would miss."""
        return np.abs(np.diff(x)).sum() + np.square(x - halfway).sum() / (2 * lam)

    return Case(
        lambda: opreg.tv_limit(u, lam), [Peer("condat-tv", "condat_tv", loop)], objective, target=1
    )


CASES = {f"limiter, 128 x 128 sweep, λ = {lam}": partial(_sweep, lam) for lam in (0.02, 0.1)}
