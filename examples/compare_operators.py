"""
Comparing operators
===================

Which operator suits a signal? `opreg.compare` tries several. The first picture repeats the paper's
comparison on Gibbs ripples, with analysis beside synthesis. Ripples are not random noise, so λ is
given. The second is of a noisy signal, for which λ is chosen and the error estimated from the data.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import opreg
from examples.signals import noisy, smooth, step

N = 256
# The paper's wavelets penalise the approximation too. It gives no level; these come closest.
OPERATORS = {
    "tv": "tv",
    "db1": ("db1", {"level": 8, "penalize_approximation": True}),
    "db4": ("db4", {"level": 6, "penalize_approximation": True}),
    "linear framelet": "framelet_linear",
    "cubic framelet": "framelet_cubic",
}
# (signal, λ, and the paper's DI steps and RMS error for each operator in turn)
CASES = [
    (step, 0.5, [(3, 0.089), (2, 0.058), (11, 0.167), (3, 0.091), (1, 0.089)]),
    (smooth, 0.1, [(139, 0.063), (30, 0.066), (24, 0.068), (148, 0.064), (773, 0.063)]),
]


def compare_on_ripples(make, lam, paper, column) -> None:
    b, truth = make(N)
    analysis = opreg.compare(b, OPERATORS, lam, truth=truth)
    synthesis = opreg.compare(b, OPERATORS, lam, truth=truth, mode="synthesis", solver="di")

    title = f"{make.__name__} signal, n = {N}, λ = {lam}"
    print(f"\n{title:34}{'DI steps':16}RMS error")
    print(f"{'operator':28}{'paper':>7}{'ours':>7}{'paper':>10}{'synthesis':>11}{'analysis':>10}")
    grid = np.arange(N) / N
    for by_analysis, by_synthesis, (steps, error), ax in zip(
        analysis, synthesis, paper, column, strict=True
    ):
        label = by_analysis.operator
        print(
            f"{label:28}{steps:7}{synthesis.solutions[label].n_steps:7}{error:10.3f}"
            f"{by_synthesis.error**0.5:11.4f}{by_analysis.error**0.5:10.4f}"
        )
        ax.plot(grid, b, color="0.75", linewidth=0.8, label="data")
        ax.plot(grid, analysis.solutions[label].x, label="analysis")
        ax.plot(grid, synthesis.solutions[label].x, "--", label="synthesis")
        ax.set_ylabel(label)
    column[0].set_title(title)


def compare_on_noise() -> plt.Figure:
    b, truth = noisy(1024)
    table = opreg.compare(b, ["tv", "fd4", "trend", "haar", "db4", "framelet_linear"], truth=truth)
    print(f"\nnoisy plateaus, n = {b.size}, λ chosen; risk and error are mean squares\n{table}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    opreg.ComparisonDisplay.from_comparison(table, ax=left)
    opreg.FitDisplay.from_solution(table.solutions[table.best], b, table.best, ax=right)
    right.set_title(f"the least estimated risk: {table.best}")
    return figure


def main() -> None:
    ripples, grid = plt.subplots(
        len(OPERATORS), len(CASES), figsize=(12, 11), sharex=True, layout="constrained"
    )
    for case, column in zip(CASES, grid.T, strict=True):
        compare_on_ripples(*case, column)
    grid[0, 0].legend()

    Path("output").mkdir(exist_ok=True)
    for name, figure in {"compare_operators": ripples, "compare_noisy": compare_on_noise()}.items():
        figure.savefig(f"output/{name}.png", dpi=110)
        print(f"wrote output/{name}.png")


if __name__ == "__main__":
    main()
