"""
Deblurring
==========

A photograph is blurred and noise is added. `restore` undoes the blur with three penalties, and
chooses λ for each from the noise level. Total variation keeps edges sharp, wavelets leave ripples
beside them, and framelets keep gentle shading too. The second figure recovers pulses from half as
many blurred samples as unknowns. PSNR, the peak signal-to-noise ratio, is higher the closer a
result is to the truth. The photograph is scikit-image's `camera`, by Lav Varshney (CC0).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator
from skimage.data import camera
from skimage.metrics import peak_signal_noise_ratio

import opreg

SIZE, WIDTH, NOISE = 96, 1.5, 0.01
PENALTIES = {
    "total variation": ("tv", {"isotropic": True}),
    "wavelets": ("db2", {"boundary": "symmetric"}),
    "framelets": ("framelet_linear", {"isotropic": True, "boundary": "symmetric"}),
}
N = 400
PULSES = [(40, 90, 1.0), (150, 165, 2.0), (180, 195, 1.5), (270, 340, -1.0)]


def blurred(x: np.ndarray) -> np.ndarray:
    """A symmetric kernel with reflecting edges is its own adjoint."""
    return ndimage.gaussian_filter(x.reshape(SIZE, SIZE), WIDTH, mode="reflect")


def photograph() -> plt.Figure:
    truth = camera()[70:262, 160:352].reshape(SIZE, 2, SIZE, 2).mean(axis=(1, 3)) / 255
    b = blurred(truth) + NOISE * np.random.default_rng(0).standard_normal(truth.shape)
    blur = LinearOperator((truth.size, truth.size), matvec=blurred, rmatvec=blurred)

    images = {"blurred": b}
    for label, (name, params) in PENALTIES.items():
        solution = opreg.restore(b, blur, name, operator_params=params, sigma=NOISE, tol=1e-2)
        print(f"{label}: λ = {solution.lam:.1e}, {solution.n_steps} steps, gap {solution.gap:.0e}")
        images[label] = solution.x

    figure, axes = plt.subplots(2, 2, figsize=(8, 8.4), layout="constrained")
    for ax, (label, image) in zip(axes.flat, images.items(), strict=True):
        psnr = peak_signal_noise_ratio(truth, image, data_range=1)
        ax.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        ax.set_title(f"{label}, PSNR {psnr:.1f} dB")
        ax.set_axis_off()
    return figure


def pulses() -> plt.Figure:
    """A small stored matrix is solved exactly, here through the scikit-learn estimator."""
    truth = np.zeros(N)
    for start, stop, height in PULSES:
        truth[start:stop] = height
    kept = np.arange(0, N, 2)  # half as many samples as unknowns
    blur = sparse.csr_array(ndimage.gaussian_filter1d(np.eye(N), 6, axis=0)[kept])
    record = blur @ truth + 0.02 * np.random.default_rng(0).standard_normal(kept.size)

    operators = {
        "fused lasso": "tv",
        "sparse fused lasso": opreg.stack_operators(["tv", "identity"], weights=[1, 0.2]),
    }
    figure, axes = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
    for (label, operator), ax in zip(operators.items(), axes, strict=True):
        model = opreg.GeneralizedLasso(operator, 0.03, fit_intercept=False).fit(blur, record)
        error, zeros = np.abs(model.coef_ - truth).mean(), np.sum(model.coef_ == 0)
        print(f"{label}: mean error {error:.4f}, {zeros} exact zeros, exact = {model.exact_}")
        ax.plot(kept, record, ".", color="0.65", markersize=3, label="record")
        ax.plot(truth, "k:", linewidth=1, label="truth")
        ax.plot(model.coef_, label=label)
        ax.legend()

    return figure


def main() -> None:
    Path("output").mkdir(exist_ok=True)
    photograph().savefig("output/deblurring.png", dpi=110)
    pulses().savefig("output/deblurring_pulses.png", dpi=110)
    print("wrote output/deblurring.png and output/deblurring_pulses.png")


if __name__ == "__main__":
    main()
