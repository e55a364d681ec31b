"""
A surface with slopes
=====================

Total variation favours flat regions, so it turns a slope into terraces. Other operators work on 2-D
arrays too, and on this roof ``"trend"`` comes much closer to the truth.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import opreg

SIDE = 48


def main() -> None:
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    truth = np.maximum(0.7 - np.abs(x), 0) + 0.5 * np.abs(y - 0.3)
    b = truth + 0.1 * np.random.default_rng(0).standard_normal(truth.shape)
    table = opreg.compare(b, ["tv", "trend", "db2"], truth=truth)
    print(table)

    images = {"truth": truth, "data": b} | {k: fit.x for k, fit in table.solutions.items()}
    figure, axes = plt.subplots(1, len(images), figsize=(15, 3.3), layout="constrained")
    for (title, image), ax in zip(images.items(), axes, strict=True):
        ax.imshow(image, vmin=0, vmax=truth.max(), cmap="turbo")
        ax.set(title=title, xticks=[], yticks=[])

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/surface.png", dpi=100)
    print("wrote output/surface.png")


if __name__ == "__main__":
    main()
