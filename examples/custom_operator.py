"""
An operator of your own
=======================

An operator that knows the physics beats a general one. This signal is a damped oscillator that is
struck now and then. Free motion obeys xᵢ₊₁ − 2r·cos(ω)·xᵢ + r²·xᵢ₋₁ = 0, so with that recurrence as
D, Dx is the force. A sparse Dx means few strikes, and its nonzeros say when they came.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal, sparse

import opreg

RESONANCE = {"period": 25.0, "decay": 0.985}
STRIKES = {40: 0.3, 230: -0.4, 330: 0.25, 480: 0.35}


def recurrence(period: float, decay: float) -> list[float]:
    return [decay**2, -2 * decay * np.cos(2 * np.pi / period), 1.0]


@opreg.register_operator("oscillator")
def oscillator(n: int, period: float, decay: float = 1.0) -> sparse.dia_array:
    return sparse.diags_array(recurrence(period, decay), offsets=[0, 1, 2], shape=(n - 2, n))


def main() -> None:
    force = np.zeros(600)
    force[list(STRIKES)] = list(STRIKES.values())
    truth = signal.lfilter([1.0], recurrence(**RESONANCE)[::-1], force)
    b = truth + 0.25 * np.random.default_rng(0).standard_normal(truth.size)

    fits = {
        "tv": opreg.solve(b, "tv"),
        "trend": opreg.solve(b, "trend", operator_params={"degree": 2}),
        "oscillator": opreg.solve(b, "oscillator", operator_params=RESONANCE),
    }
    print(f"{'operator':12}{'λ':>8}{'nonzeros':>10}{'RMS error':>11}  solver")
    for name, fit in fits.items():
        error = np.sqrt(np.mean((fit.x - truth) ** 2))
        print(f"{name:12}{fit.lam:8.3f}{np.count_nonzero(fit.coef):10}{error:11.4f}  {fit.solver}")

    fit = fits["oscillator"]
    figure, (above, below) = plt.subplots(
        2, sharex=True, figsize=(9, 5), height_ratios=[2, 1], layout="constrained"
    )
    above.plot(b, ".", color="0.7", markersize=3, label="data")
    above.plot(truth, color="black", linewidth=0.8, label="truth")
    above.plot(fit.x, color="C1", label='operator="oscillator"')
    above.set(ylabel="x", title="A struck oscillator, denoised with its own equation of motion")
    (found,) = np.nonzero(fit.coef)
    below.axhline(0, color="0.7", linewidth=0.8)
    below.vlines(found + 2, 0, fit.coef[found], color="C1", label="Dx")  # row i ends at i + 2
    below.plot(list(STRIKES), list(STRIKES.values()), "kx", label="strikes")
    below.set(xlabel="sample", ylabel="force")
    for axes in (above, below):
        axes.legend(loc="lower left", ncols=3)

    path = Path("output/custom_operator.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
