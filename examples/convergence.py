"""
Exact and iterative solvers
===========================

An iterative solver creeps towards the minimiser, while an exact one arrives. This is the paper's
comparison of its exact differential-inclusion method (DI) with two common iterative ones, PDHG and
ADMM, on total variation. DI runs in C++ and the others in NumPy, so the steps compare more fairly
than the times.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.exceptions import ConvergenceWarning

import opreg
from examples.signals import noisy, smooth, step

CASES = [(noisy, 200, 1.0), (step, 2000, 0.3), (smooth, 1000, 1.0)]
SOLVERS = {"di": "DI", "pdhg": "PDHG", "admm": "ADMM"}
ROUNDING = 1e-16


def main() -> None:
    # An iterative solver that reaches its cap warns; here the table says so.
    warnings.simplefilter("ignore", ConvergenceWarning)
    figure, grid = plt.subplots(2, len(CASES), figsize=(12, 7), sharey=True, layout="constrained")
    print(f"{'signal':28}{'solver':8}{'steps':>7}{'ms':>9}{'error':>10}  exact")
    for (make, n, lam), (by_step, by_time) in zip(CASES, grid.T, strict=True):
        title = f"{make.__name__}, n = {n}, λ = {lam:g}"
        b, _ = make(n)
        least = opreg.solve(b, "tv", lam).objective
        for solver, label in SOLVERS.items():
            fit = opreg.solve(b, "tv", lam, solver=solver)
            error = np.maximum(fit.history["objective"] / least - 1, ROUNDING)
            milliseconds = 1e3 * fit.history["time"]
            style = {"label": label, "marker": "o", "markevery": [-1], "markersize": 4}
            by_step.loglog(np.arange(1, error.size + 1), error, **style)
            by_time.loglog(milliseconds, error, **style)
            print(
                f"{title:28}{label:8}{fit.n_steps:7}{milliseconds[-1]:9.2f}{error[-1]:10.1e}"
                f"  {fit.exact}"
            )
        by_step.set(title=title, xlabel="step")
        by_time.set(xlabel="time (ms)")
    for axes in grid[:, 0]:
        axes.set(ylabel="relative error of the objective")
    grid[0, 0].legend()

    path = Path("output/convergence.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
