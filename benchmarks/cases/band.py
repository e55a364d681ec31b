"""Higher-order differences and framelets, beside a general QP solver on the dual."""

from functools import partial
from types import ModuleType

import numpy as np
from scipy import sparse

import opreg
from benchmarks.harness import Case, Peer
from examples import signals
from opreg._support.types import Floats

_LAMS = {"noisy": 1.0, "smooth": 0.5}
_OPERATORS = {
    "fd4": ("fd4", {}),
    "trend 1": ("trend", {}),
    "trend 2": ("trend", {"degree": 2}),
    "linear framelet": ("framelet_linear", {}),
    "cubic framelet": ("framelet_cubic", {}),
}


def _objective(x: Floats, d: sparse.csr_array, b: Floats, lam: float) -> float:
    return np.abs(d @ x.T).sum() + np.square(x - b).sum() / (2 * lam)


def dual_qp(
    piqp: ModuleType, d: sparse.csr_array, gram: sparse.csc_matrix, b: Floats, lam: float
) -> Floats:
    """min ½‖b − Dᵀu‖² with |u| ≤ λ."""
    solver = piqp.SparseSolver()
    for tolerance in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, tolerance, 1e-10)
    bound = np.full(d.shape[0], lam)
    solver.setup(gram, -(d @ b), x_l=-bound, x_u=bound)
    solver.solve()
    return b - d.T @ solver.result.x


def _signal(
    label: str,
    kind: str,
    n: int,
    target: float | None = None,
    seconds: float | None = None,
    n_jobs: int | None = None,
) -> Case:
    name, params = _OPERATORS[label]
    b, lam = getattr(signals, kind)(n)[0], _LAMS[kind]
    d = sparse.csr_array(opreg.get_operator(name, n, **params).matrix)
    peers = []
    if target is not None:
        gram = sparse.csc_matrix(sparse.triu(d @ d.T))
        peers.append(Peer("PIQP", "piqp", partial(dual_qp, d=d, gram=gram, b=b, lam=lam)))
    return Case(
        lambda: opreg.denoise(b, name, lam, operator_params=params or None, n_jobs=n_jobs),
        peers,
        partial(_objective, d=d, b=b, lam=lam),
        target,
        seconds,
    )


def _batch() -> Case:
    b = np.array([signals.noisy(512, seed)[0] for seed in range(4000)])
    run = partial(opreg.denoise, b, "fd4", 1.0, axis=1)
    return Case(
        partial(run, n_jobs=2),
        [Peer("opreg on one thread", "opreg", lambda _: run(n_jobs=1))],
        partial(_objective, d=opreg.get_operator("fd4", 512).matrix, b=b, lam=1.0),
        target=1.7,
    )


CASES = {
    **{
        f"{label}, {kind}, n = 1e{power}": partial(_signal, label, kind, 10**power, target)
        for label in ("fd4", "trend 1", "trend 2")
        for power in (3, 5)
        for kind, target in (("noisy", 10), ("smooth", 5))
    },
    **{
        f"{label}, noisy, n = 1e3, n_jobs=1": partial(_signal, label, "noisy", 1000, 10, n_jobs=1)
        for label in ("trend 1", "trend 2")
    },
    **{
        f"{label}, {kind}, n = {n}": partial(_signal, label, kind, n, target)
        for label, n in (("linear framelet", 10_000), ("cubic framelet", 2000))
        for kind, target in (("noisy", 5), ("smooth", 2.5))
    },
    **{
        f"{label}, {kind}, n = 1e6": partial(_signal, label, kind, 10**6, seconds=seconds)
        for label, seconds in (("fd4", 2), ("trend 1", 2), ("linear framelet", 10))
        for kind in _LAMS
    },
    "fd4, 4000 signals of 512, two threads": _batch,
}
