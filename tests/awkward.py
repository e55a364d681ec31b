"""Positions and weights on which a trend is hard to solve, for the tests and the stress table."""

import numpy as np

SPACINGS = {
    "even": lambda n, random: None,
    "bursts": lambda n, random: 86400.0 * (np.arange(n) // 3) + np.arange(n) % 3,
    "near ties": lambda n, random: np.sort(
        random.integers(n // 3 + 1, size=n) + 1e-6 * random.random(n)
    ),
    "random arrivals": lambda n, random: np.sort(random.random(n)),
    "geometric": lambda n, random: np.geomspace(1, 1e9, n),
    "two campaigns": lambda n, random: np.arange(n) + 1e7 * (np.arange(n) >= n // 2),
}


def _missing_stretches(n, random):
    """The first tenth, a fifth further on, and some single samples."""
    weights = (random.random(n) > 0.1).astype(float)
    weights[: n // 10] = weights[n // 4 : n // 4 + n // 5] = 0
    weights[-4:] = 1
    return weights


WEIGHTS = {
    "equal": lambda n, random: None,
    "14 decades": lambda n, random: 10 ** random.uniform(-7, 7, n),
    "missing": _missing_stretches,
}
