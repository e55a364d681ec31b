"""Compares two machines on problems that between them reach every kernel.

`answers.py write FILE` solves them on one machine, and `answers.py check FILE` on the other.
"""

import sys
import warnings

import numpy as np

import opreg

ERROR = 2e-8  # of the data's range: each of two exact answers may be half of this from the truth
TOL = 1e-6  # the duality gap asked of the problems that have no finite algorithm

rng = np.random.default_rng(0)
walk = rng.standard_normal(600).cumsum()
gappy = np.where(rng.random(walk.size) < 0.1, np.nan, walk)
weights = rng.uniform(0.1, 10, walk.size)
times = rng.uniform(0.1, 2, walk.size).cumsum()
image = np.kron(rng.random((3, 3, 3)), np.ones((8, 8, 1))) + rng.normal(0, 0.1, (24, 24, 3))
grey = image[..., 0]
dense = rng.standard_normal((40, 60))
cubic = {"degree": 3, "t": times}

EXACT = {
    "tv": lambda: opreg.solve(walk, "tv", 3),
    "weighted tv": lambda: opreg.solve(walk, "tv", 3, weights=weights),
    "fd4": lambda: opreg.solve(walk, "fd4", 1),
    "trend with many knots": lambda: opreg.solve(walk, "trend", 0.5, solver="band"),
    "trend with few knots": lambda: opreg.solve(walk, "trend", 1e6, operator_params=cubic),
    "stiff band": lambda: opreg.solve(walk, "trend", 1e5, operator_params=cubic, solver="band"),
    "missing samples": lambda: opreg.solve(gappy, "trend", 20),
    "wavelet": lambda: opreg.solve(walk[:512], "db4", 1),
    "framelet": lambda: opreg.solve(walk, "framelet_cubic", 1),
    "differential inclusion": lambda: opreg.solve(walk[:100], "trend", 2, solver="di"),
    "image": lambda: opreg.solve(grey, "tv", 0.1),
    "surface": lambda: opreg.solve(grey, "trend", 0.1),
    "dense operator": lambda: opreg.solve(walk[:60], dense, 0.1),
    "Huber loss": lambda: opreg.solve(walk, "trend", 20, loss=opreg.Huber(1.0)),
    "shape constraint": lambda: opreg.solve(walk, "trend", 20, constraints="decreasing"),
    "lasso": lambda: opreg.lasso(dense, walk[:40], 1),
}
ITERATIVE = {
    "isotropic": lambda: opreg.solve(grey, "tv", 0.1, operator_params={"isotropic": True}, tol=TOL),
    "colours": lambda: opreg.solve(image, "tv", 0.1, channel_axis=-1, tol=TOL),
    "change points": lambda: opreg.solve(walk.reshape(-1, 3), "tv", 20, channel_axis=-1, tol=TOL),
}


def answers() -> dict[str, np.ndarray]:
    """An answer that is not certified warns, and so fails."""
    with warnings.catch_warnings(action="error", category=UserWarning):
        return {
            **{name: solve().x for name, solve in EXACT.items()},
            **{name: np.array(solve().objective) for name, solve in ITERATIVE.items()},
            "threads": opreg.denoise(np.resize(walk, (64, 599)), "tv", 1, n_jobs=2),
        }


def check(stored: dict[str, np.ndarray]) -> None:
    differing = []
    for name, answer in answers().items():
        scale, limit = (answer, 2 * TOL) if name in ITERATIVE else (np.ptp(answer), ERROR)
        difference = np.abs(answer - stored[name]).max() / scale
        print(f"{name:28}{difference:8.1e}")
        if not difference <= limit:
            differing.append(name)
    if differing:
        sys.exit(f"The machines differ on: {', '.join(differing)}")


if __name__ == "__main__":
    action, path = sys.argv[1:]
    if action == "write":
        np.savez(path, **answers())
    else:
        check(np.load(path))
