"""
Limiting a shock
================

A fifth-order scheme for Burgers' equation rings where the wave breaks. `opreg.tv_limit` removes the
ripples and keeps the mass. It needs no λ here: the total variation of the true solution cannot
grow, so that of the initial condition serves as the target. For shock tubes and flows in two
dimensions, run ``python -m examples.conservation_laws``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import opreg
from examples.conservation_laws.burgers import NODES, entropy_solution, fd5_solution


def main() -> None:
    initial, computed, truth = 1 + np.sin(NODES), fd5_solution(), entropy_solution()
    limited = opreg.tv_limit(computed, target_tv=np.abs(np.diff(initial)).sum())
    for label, u in {"computed": computed, "limited": limited}.items():
        print(f"{label}: mean {u.mean():.12f}, from {u.min():.3f} to {u.max():.3f}")

    figure, (whole, close) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax in (whole, close):
        ax.plot(NODES, truth, "k:", linewidth=1, label="truth")
        ax.plot(NODES, computed, color="0.65", label="computed")
        ax.plot(NODES, limited, label="limited")
    whole.set(xlabel="x", ylabel="u", title="Burgers' equation after the shock has formed")
    close.set(xlabel="x", xlim=(4.3, 5), title="A closer view")
    whole.legend()

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/shock.png", dpi=110)
    print("wrote output/shock.png")


if __name__ == "__main__":
    main()
