"""
Three jobs, one idea
====================

Each of these fits keeps close to its data while changing as little as it can. Only the operator,
which says what counts as a change, differs between them. The photograph is scikit-image's
``camera``, by Lav Varshney (CC0).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import camera

import opreg


def main() -> None:
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=(11, 3), width_ratios=[3, 3, 2.4], layout="constrained"
    )
    t = np.linspace(-2, 5, 400)
    random = np.random.default_rng(0)

    ripples = sum(np.sin(k * t) / k for k in range(1, 40, 2))
    left.plot(t, ripples, color="0.65")
    left.plot(t, opreg.denoise(ripples, "fd4", 0.5))
    left.set_title('Gibbs ripples: "fd4"')

    noisy = np.abs(t) + random.normal(0, 0.5, t.size)
    middle.plot(t, noisy, ".", color="0.65", markersize=3)
    middle.plot(t, opreg.denoise(noisy, "trend"))
    middle.set_title('Noisy readings: "trend"')

    image = camera()[70:270, 150:350] / 255 + random.normal(0, 0.1, (200, 200))
    clean = opreg.solve(image, "tv", 0.08, operator_params={"isotropic": True}).x
    halves = np.where(np.arange(200) < 90, image, clean)
    right.imshow(halves, cmap="gray", vmin=0, vmax=1)
    right.axvline(89.5, color="white", linewidth=1)
    right.set_title('Before and after "tv"')

    for ax in (left, middle, right):
        ax.set_axis_off()
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/overview.png", dpi=100)
    print("wrote output/overview.png")


if __name__ == "__main__":
    main()
