"""
Part of the Fourier coefficients
================================

A spectral method keeps the low Fourier coefficients of a signal, and a magnetic resonance scanner
measures those of an image along a few lines. Setting the others to zero gives the ringing that is
named after Gibbs. `restore` instead finds the signal of least penalty that has the measured
coefficients. Total variation suits these piecewise constant signals best. The image is the phantom
of Shepp and Logan, from scikit-image.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from skimage.data import shepp_logan_phantom

import opreg

LAM, MODES, SPOKES = 1e-4, 16, 18
PENALTIES = {"total variation": "tv", "wavelets": "haar", "framelets": "framelet_linear"}


def sampling(kept: np.ndarray) -> LinearOperator:
    """From a real array to its Fourier coefficients where `kept` is true."""

    def measure(x: np.ndarray) -> np.ndarray:
        return fft.fftn(x.reshape(kept.shape), norm="ortho")[kept]

    def fill_with_zeros(values: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(kept.shape, complex)
        spectrum[kept] = values
        return fft.ifftn(spectrum, norm="ortho")

    return LinearOperator((kept.sum(), kept.size), measure, fill_with_zeros, dtype=complex)


def reconstructions(truth: np.ndarray, kept: np.ndarray) -> dict[str, np.ndarray]:
    """Each under a title that gives its relative error."""
    forward = sampling(kept)
    b = forward @ truth.ravel()
    found = {"zeros for the rest": forward.rmatvec(b).real.reshape(truth.shape)}
    for label, name in PENALTIES.items():
        found[label] = opreg.restore(b, forward, name, LAM, shape=truth.shape, tol=1e-2).x
    size = np.linalg.norm(truth)
    return {
        f"{label}\nerror {np.linalg.norm(x - truth) / size:.1%}": x for label, x in found.items()
    }


def spokes(size: int) -> np.ndarray:
    """The coefficients that lie on evenly turned lines through the origin."""
    across, down = np.meshgrid(*[fft.fftfreq(size, 1 / size)] * 2)
    angles = np.pi * np.arange(SPOKES)[:, None, None] / SPOKES
    return (abs(across * np.sin(angles) - down * np.cos(angles)) < 0.5).any(axis=0)


def main() -> None:
    signal = np.repeat([0.0, 1.0, -0.5, 0.4, 0.0], [37, 61, 50, 70, 38])
    low = abs(fft.fftfreq(signal.size, 1 / signal.size)) <= MODES
    phantom = shepp_logan_phantom()[8:392:6, 8:392:6]

    figure, (top, bottom) = plt.subplots(2, 4, figsize=(12, 6.6), layout="constrained")
    for ax, (title, x) in zip(top, reconstructions(signal, low).items(), strict=True):
        ax.plot(signal, "k:", linewidth=1)
        ax.plot(x)
        ax.set_title(title)
    for ax, (title, x) in zip(bottom, reconstructions(phantom, spokes(64)).items(), strict=True):
        print("phantom,", title.replace("\n", ": "))
        ax.imshow(x, cmap="gray", vmin=0, vmax=0.6, interpolation="nearest")
        ax.set_title(title)
        ax.set_axis_off()

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/partial_fourier.png", dpi=110)
    print("wrote output/partial_fourier.png")


if __name__ == "__main__":
    main()
