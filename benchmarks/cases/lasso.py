"""The differential-inclusion engine beside the LASSO solvers of scikit-learn and celer."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import opreg
from benchmarks.harness import Case, Peer
from examples import signals
from opreg._support.types import Floats


def _objective(z: Floats, a: Floats, b: Floats, lam: float) -> float:
    return np.abs(z).sum() + np.square(a @ z - b).sum() / (2 * lam)


def _peer(module: str, estimator: str, a: Floats, b: Floats, lam: float, **options: Any) -> Peer:
    def run(imported: Any) -> Floats:
        model = getattr(imported, estimator)(alpha=lam / len(b), fit_intercept=False, **options)
        with warnings.catch_warnings(action="ignore"):  # the harness judges the answer
            return model.fit(a, b).coef_.ravel()

    return Peer(f"{module.partition('.')[0]} {estimator}", module, run)


def _lars(a: Floats, b: Floats, lam: float) -> Peer:
    return _peer("sklearn.linear_model", "LassoLars", a, b, lam, max_iter=100_000, fit_path=False)


def _denoising(n: int = 1000, lam: float = 0.5) -> Case:
    b, _ = signals.smooth(n)
    inverse, centred = np.asfortranarray(opreg.get_operator("fd4", n).pinv()), b - b.mean()
    return Case(
        lambda: opreg.solve(b, "fd4", lam, solver="di").coef,
        [_lars(inverse, centred, lam)],
        partial(_objective, a=inverse, b=centred, lam=lam),
        target=20,
    )


def _gaussian(share: float, target: float) -> Case:
    """Fifty true coefficients under noise. A is in Fortran order, which the peers prefer."""
    rng = np.random.default_rng(0)
    a = np.asfortranarray(rng.standard_normal((500, 2000)))
    b = a[:, :50] @ rng.standard_normal(50) + 0.5 * rng.standard_normal(500)
    lam = share * np.abs(b @ a).max()
    peers = [
        _lars(a, b, lam),
        _peer("sklearn.linear_model", "Lasso", a, b, lam, tol=1e-12, max_iter=100_000),
        _peer("celer", "Lasso", a, b, lam, tol=1e-12),
    ]
    objective = partial(_objective, a=a, b=b, lam=lam)
    return Case(lambda: opreg.lasso(a, b, lam).coef, peers, objective, target)


CASES = {
    "di, fd4, smooth, n = 1000": _denoising,
    "lasso, 500 x 2000, λ = 0.05 of its maximum": partial(_gaussian, 0.05, 1),
    "lasso, 500 x 2000, λ = 0.002 of its maximum": partial(_gaussian, 0.002, 3),
}
