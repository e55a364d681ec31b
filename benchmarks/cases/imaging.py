"""Isotropic and colour total variation, deblurring, and an image with missing pixels.

These solvers stop at a tolerance. In a deblurring row each peer takes the fewest iterations that
reach the row's objective, which are counted beforehand, and every lower objective counts as a tie.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import opreg
from benchmarks.harness import Case, Peer
from opreg._support.types import Floats

_ISOTROPIC = {"isotropic": True}
_BLUR_NOISE, _BLUR_LAM = 0.01, 1e-3
_MOST_PRODUCTS = 6000  # a peer that needs more is stopped there, and shows its excess


def _penalty(x: Floats, isotropic: bool) -> float:
    """Of an image, or of one with its channels last."""
    x = np.atleast_3d(x)
    down, right = (np.square(np.diff(x, axis=a, append=x.take([-1], a))).sum(2) for a in (0, 1))
    return np.sqrt(down + right).sum() if isotropic else np.sqrt(down).sum() + np.sqrt(right).sum()


def _noisy(name: str, tiles: int = 1) -> Floats:
    image = getattr(import_module("skimage.data"), name)() / 255
    image = np.tile(image, (tiles, tiles) + (1,) * (image.ndim - 2))
    return image + 0.1 * np.random.default_rng(0).standard_normal(image.shape)


def _denoise(b: Floats, lam: float = 0.1) -> Floats:
    axes = {"channel_axis": -1} if b.ndim == 3 else {"axis": (0, 1)}
    return opreg.denoise(b, "tv", lam, operator_params=_ISOTROPIC, **axes)


def _beside_chambolle(name: str, target: float | None, **options: Any) -> Case:
    b, lam = _noisy(name), 0.1
    options["channel_axis"] = -1 if b.ndim == 3 else None
    peer = Peer(
        "scikit-image", "skimage.restoration", lambda m: m.denoise_tv_chambolle(b, lam, **options)
    )

    def objective(x: Floats) -> float:
        return _penalty(x, isotropic=True) + np.square(x - b).sum() / (2 * lam)

    return Case(partial(_denoise, b), [peer], objective, target)


def _large_image() -> Case:
    """The peer does as many pixels in small images. They are other problems, so none is judged."""
    b, tile = _noisy("camera", tiles=8), _noisy("camera")
    peer = Peer(
        "64 images of 512 x 512", "opreg", lambda _: [_denoise(tile) for _ in range(64)][-1]
    )
    return Case(partial(_denoise, b), [peer], lambda x: 1.0, target=0.5)


def _missing_pixels() -> Case:
    b = _noisy("camera")
    holed = np.where(np.random.default_rng(1).random(b.shape) < 0.5, np.nan, b)
    peer = Peer("the complete image", "opreg", lambda _: opreg.denoise(b, "tv", 0.1, axis=(0, 1)))
    return Case(lambda: opreg.denoise(holed, "tv", 0.1, axis=(0, 1)), [peer], lambda x: 1.0, 0.1)


class _Deblurring:
    """A Gaussian blur of width 2. The peers have the best steps that a search found."""

    def __init__(self, isotropic: bool, size: int = 256) -> None:
        from pylops.signalprocessing import Convolve2D
        from skimage.data import camera

        taps = np.exp(-np.square(np.arange(-6, 7)) / 8)
        truth = camera().reshape(size, 512 // size, size, -1).mean(axis=(1, 3)) / 255
        self.isotropic, self.shape = isotropic, truth.shape
        self.blur = Convolve2D(self.shape, np.outer(taps, taps) / taps.sum() ** 2, offset=(6, 6))
        noise = _BLUR_NOISE * np.random.default_rng(0).standard_normal(truth.size)
        self.b = self.blur @ truth.ravel() + noise

    def objective(self, x: Floats) -> float:
        misfit = np.square(self.blur @ x.ravel() - self.b).sum() / (2 * _BLUR_LAM)
        return _penalty(x.reshape(self.shape), self.isotropic) + misfit

    def restore(self) -> Floats:
        params = {"isotropic": self.isotropic}
        return opreg.restore(self.b, self.blur, "tv", _BLUR_LAM, operator_params=params).x

    def primal_dual(
        self, count: int, callback: Any = None, step: float = 12, gain: float = 0.35
    ) -> Floats:
        """On [A; gain·∇], so that no step has a system to solve."""
        import pylops
        import pyproximal as prox

        gradient = gain * pylops.Gradient(self.shape, kind="forward")
        weight, n = _BLUR_LAM / gain, self.b.size
        norm = prox.L21(2, sigma=weight) if self.isotropic else prox.L1(sigma=weight)
        terms = prox.VStack([prox.L2(b=self.b), norm], nn=[n, 2 * n])
        return prox.optimization.primaldual.PrimalDual(
            *(prox.Box(), terms, pylops.VStack([self.blur, gradient]), self.b),
            tau=step,
            mu=1 / (step * max(1, 8 * gain**2)),
            niter=count,
            callback=callback,
        )

    def split_bregman(
        self, count: int, callback: Any = None, coupling: float = 15, inner: int = 4
    ) -> Floats:
        """PyLops weighs its anisotropic penalty by the square of `epsRL1s`."""
        import pylops

        steps = [pylops.FirstDerivative(self.shape, axis, kind="forward") for axis in (0, 1)]
        return pylops.optimization.sparsity.splitbregman(
            *(self.blur, self.b, steps),
            x0=self.b.copy(),
            niter_outer=count,
            niter_inner=1,
            mu=1 / (coupling**2 * _BLUR_LAM),
            epsRL1s=[1 / coupling] * 2,
            tol=0,
            callback=callback,
            iter_lim=inner,
        )[0]

    def iterations_to(self, goal: float, solver: Callable[..., Floats], most: int) -> int:
        count = 0

        def check(x: Floats) -> None:
            nonlocal count
            count += 1
            if count % 10 == 0 and self.objective(x) <= goal:
                raise StopIteration

        with suppress(StopIteration):
            solver(most, check)
        return count


def _deblurring(isotropic: bool, excess: float, target: float | None) -> Case:
    """The peers need only come within `excess` of the objective that `restore` reaches."""
    problem = _Deblurring(isotropic)
    goal = problem.objective(problem.restore()) * (1 + excess)
    solvers = [("PyProximal primal-dual", "pyproximal", problem.primal_dual, 1)]
    solvers += [] if isotropic else [("PyLops split Bregman", "pylops", problem.split_bregman, 6)]
    peers = []
    for name, module, solver, products_a_step in solvers:
        count = 0
        with suppress(ImportError):
            count = problem.iterations_to(goal, solver, _MOST_PRODUCTS // products_a_step)
        peers.append(Peer(f"{name}, {count} steps", module, lambda _, s=solver, c=count: s(c)))
    return Case(problem.restore, peers, lambda x: max(problem.objective(x), goal), target)


CASES = {
    "isotropic tv, 512 x 512, beside the peer's default": partial(_beside_chambolle, "camera", 1),
    "isotropic tv, 512 x 512, beside 200 steps": partial(
        _beside_chambolle, "camera", 10, eps=0, max_num_iter=200
    ),
    "isotropic tv, 512 x 512 in colour": partial(_beside_chambolle, "astronaut", None),
    "isotropic tv, 4096 x 4096": _large_image,
    "tv, 512 x 512 with half its pixels missing": _missing_pixels,
    "deblurring, isotropic, to the same objective": partial(_deblurring, True, 0.0, 2),
    "deblurring, isotropic, peers to 1e-4": partial(_deblurring, True, 1e-4, None),
    "deblurring, anisotropic, to the same objective": partial(_deblurring, False, 0.0, 2),
    "deblurring, anisotropic, peers to 1e-4": partial(_deblurring, False, 1e-4, None),
}
