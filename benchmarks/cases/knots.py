"""Trends at the λ that users choose, beside the cost of a smoother that is only a linear solve.

The yardstick is one banded solve of half-bandwidth 2, which is what a Whittaker or Hodrick–Prescott
smoother costs. It and csaps solve other problems, so only their times are compared. A target of 0.2
means that opreg may take five yardsticks.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

import opreg
from benchmarks.cases.band import dual_qp
from benchmarks.harness import Case, Peer
from opreg._support.types import Floats


def _signal(n: int) -> tuple[Floats, Floats]:
    t = np.linspace(0, 1, n)
    return t, np.sin(8 * t) + 3 * abs(t - 0.4) + 0.3 * np.random.default_rng(0).standard_normal(n)


def _timed_only(name: str, module: str, run: Callable[[Any], object]) -> Peer:
    def without_result(imported: ModuleType) -> None:
        run(imported)

    return Peer(name, module, without_result)


def _yardstick(b: Floats) -> Peer:
    bands = np.repeat([[601.0], [-400.0], [100.0]], b.size, axis=1)
    return _timed_only(
        "yardstick", "scipy.linalg", lambda linalg: linalg.solveh_banded(bands, b, lower=True)
    )


def _csaps(t: Floats, b: Floats) -> Peer:
    return _timed_only("csaps", "csaps", lambda csaps: csaps.csaps(t, b, t, smooth=0.99))


def _case(run: Callable[[], object], peers: list[Peer], target: float | None) -> Case:
    """opreg warns if a result is not exact, and these peers have no objective in common with it."""
    return Case(run, peers, lambda _: 1.0, target)


def _one_solve(degree: int, n: int) -> Case:
    (t, b), operator = _signal(n), opreg.get_operator("trend", n, degree=degree)
    lam = opreg.solve(b, operator).lam
    return _case(partial(opreg.denoise, b, operator, lam), [_yardstick(b), _csaps(t, b)], 1)


def _beside_piqp(degree: int, n: int) -> Case:
    b, operator = _signal(n)[1], opreg.get_operator("trend", n, degree=degree)
    d, best = operator.matrix, opreg.solve(b, operator)
    gram = sparse.csc_matrix(sparse.triu(d @ d.T))

    def objective(x: Floats) -> float:
        """Dx of a rounded x is mostly rounding at this λ, so x is judged by its distance."""
        return best.objective + np.square(x - best.x).sum() / (2 * best.lam)

    peer = Peer("PIQP", "piqp", partial(dual_qp, d=d, gram=gram, b=b, lam=best.lam))
    return Case(partial(opreg.denoise, b, operator, best.lam), [peer], objective)


def _automatic(degree: int, n: int) -> Case:
    (t, b), operator = _signal(n), opreg.get_operator("trend", n, degree=degree)
    return _case(partial(opreg.denoise, b, operator), [_yardstick(b), _csaps(t, b)], 1 / 5)


def _seasonal(degree: int, n: int) -> Case:
    """Daily readings with a yearly cycle, at random times: there are thousands of knots."""
    random = np.random.default_rng(0)
    t = random.exponential(size=n).cumsum()
    b = np.sin(2 * np.pi * t / 365) + 0.3 * random.standard_normal(n)
    operator = opreg.get_operator("trend", n, degree=degree, t=t)
    return _case(partial(opreg.denoise, b, operator), [_yardstick(b)], None)


def _path(n: int) -> Case:
    b, lams = _signal(n)[1], np.geomspace(1e8, 1e3, 50)
    return _case(partial(opreg.solve_path, b, "trend", lams), [_yardstick(b)], 1 / 20)


CASES = {
    **{
        f"trend {degree}, at the chosen λ, n = 1e{power}": partial(_one_solve, degree, 10**power)
        for power in (5, 6)
        for degree in (1, 2, 3)
    },
    **{
        f"trend {degree}, at the chosen λ, n = 1e4": partial(_beside_piqp, degree, 10**4)
        for degree in (1, 2)
    },
    **{
        f"trend {degree}, λ = auto, n = 1e5": partial(_automatic, degree, 10**5)
        for degree in (1, 2, 3)
    },
    **{
        f"trend {degree}, seasonal, λ = auto, n = 1e5": partial(_seasonal, degree, 10**5)
        for degree in (1, 3)
    },
    "trend 1, a path of 50 λ, n = 1e5": partial(_path, 10**5),
}
