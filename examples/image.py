"""
Photographs
===========

Total variation removes noise from a photograph and keeps its edges. The default penalty is solved
exactly, and favours edges along the axes. The isotropic one treats all directions alike, and in
colour `channel_axis` makes the channels share their edges. Missing pixels are filled by the same
fit. PSNR, the peak signal-to-noise ratio, is higher the closer a result is to the clean image. The
photographs are scikit-image's `camera`, by Lav Varshney (CC0), and `astronaut`, by NASA.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import astronaut, camera
from skimage.metrics import peak_signal_noise_ratio

import opreg

NOISE, MISSING = 0.1, 0.3
ISOTROPIC = {"isotropic": True}


def main() -> None:
    rng = np.random.default_rng(0)
    grey, colour = camera()[60:316, 130:386] / 255, astronaut()[:256, 100:356] / 255
    noisy, speckled = (image + NOISE * rng.standard_normal(image.shape) for image in (grey, colour))
    holed = np.where(rng.random(grey.shape) < MISSING, np.nan, noisy)
    cases = {
        "anisotropic": (grey, noisy, 0.07, {}),
        f"{MISSING:.0%} missing": (grey, holed, 0.07, {"operator_params": ISOTROPIC}),
        "colour": (colour, speckled, 0.12, {"operator_params": ISOTROPIC, "channel_axis": -1}),
    }

    figure, axes = plt.subplots(2, 3, figsize=(12, 8.6), layout="constrained")
    greys = plt.get_cmap("gray").with_extremes(bad="tab:red")
    for column, (label, (truth, image, lam, options)) in zip(axes.T, cases.items(), strict=True):
        solution = opreg.solve(image, "tv", lam, **options)
        psnr = peak_signal_noise_ratio(truth, solution.x, data_range=1)
        print(f"{label}: PSNR {psnr:.1f} dB, exact: {solution.exact}, gap {solution.gap:.0e}")
        panels = {f"noise of σ = {NOISE}": image, f"{label}, PSNR {psnr:.1f} dB": solution.x}
        for ax, (title, shown) in zip(column, panels.items(), strict=True):
            ax.imshow(shown.clip(0, 1), cmap=greys, vmin=0, vmax=1, interpolation="nearest")
            ax.set_title(title)
            ax.set_axis_off()

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/image.png", dpi=110)
    print("wrote output/image.png")


if __name__ == "__main__":
    main()
