"""Whether z minimises λ‖z‖₁ + ½‖Az − b‖², judged from the inputs and a dual point q.

For |Aᵀq| ≤ 1 the duality gap is ½‖b − Az − λq‖² + λΣ(|z| − z·Aᵀq). Each of its two parts is held
to its own part of the objective, so that the test still binds as λ falls to zero.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from opreg._support.types import EPSILON, Floats
from opreg.solvers._certificate.stored import NEGLIGIBLE_GAP
from opreg.solvers._lasso.dictionary import Dictionary

_NOISE = 16 * EPSILON


class Evidence(NamedTuple):
    z: Floats
    q: Floats
    x: Floats  # Az
    y: Floats  # Aᵀq


def certify_lasso(a: Dictionary, b: Floats, lam: float, found: Evidence) -> tuple[float, bool]:
    """The relative gap, and whether z is exact."""
    # The allowances for rounding cost a product with |A|, and most answers pass without them.
    verdict = _judge(b, lam, found, 0.0, np.zeros_like(found.y))
    if verdict[1]:
        return verdict
    matters = np.flatnonzero((found.z != 0) | (abs(found.y) > 1))
    block = a.block(matters)
    size = abs(block.columns)
    x_size, y_size = abs(b), np.zeros_like(found.y)
    x_size[block.rows] += abs(found.z[matters]) @ size
    y_size[matters] = size @ abs(found.q[block.rows])
    return _judge(b, lam, found, _NOISE * norm(x_size), _NOISE * y_size)


def _judge(
    b: Floats, lam: float, found: Evidence, x_rounding: float, y_rounding: Floats
) -> tuple[float, bool]:
    z, q, x, y = found
    shrink = max(1.0, (abs(y) - y_rounding).max())  # makes q feasible
    penalty, misfit = abs(z).sum(), norm(b - x, check_finite=False)
    slack = (abs(z) - z * (y / shrink).clip(-1, 1)).sum()
    residual = norm(b - x - lam / shrink * q, check_finite=False)
    exact = (
        slack <= NEGLIGIBLE_GAP * penalty + abs(z) @ y_rounding
        and residual <= np.hypot(NEGLIGIBLE_GAP**0.5 * misfit, x_rounding) < np.inf
    )
    if lam == 0:
        gap, objective = slack, penalty
    else:
        gap, objective = lam * slack + residual**2 / 2, lam * penalty + misfit**2 / 2
    return float(gap / objective) if gap else 0.0, bool(exact)
