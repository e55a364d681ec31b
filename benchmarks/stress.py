"""Sweeps operators, signals, lengths and λ, and reports the share that is certified exact.

    python -m benchmarks.stress [--lengths 100 1001] [--operators trend]

It exits with status 1 if any case is not exact.
"""

import argparse
import itertools
import re
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import opreg
from examples.signals import smooth
from opreg._support.types import Floats

OPERATORS = {
    "tv": ("tv", {}),
    "periodic tv": ("tv", {"boundary": "periodic"}),
    "fd4": ("fd4", {}),
    **{f"trend {degree}": ("trend", {"degree": degree}) for degree in (1, 2, 3)},
    **{name: (name, {}) for name in ("haar", "db4", "sym8", "framelet_linear", "framelet_cubic")},
}
SHARES_OF_LAM_MAX = (1e-8, 1e-6, 1e-4, 1e-2, 0.3, 0.999, 10)
# For high orders lam_max is so large that its shares skip these, where the hardest cases lie.
FIXED_LAMS = (1e-8, 0.5, 50)


class Outcome(NamedTuple):
    operator: str
    description: str
    seconds: float
    exact: bool


def make_signals(n: int) -> dict[str, Floats]:
    random = np.random.default_rng(n)
    return {
        "noise": random.standard_normal(n),
        "random walk": random.standard_normal(n).cumsum(),
        "Gibbs": smooth(n)[0],
        "plateaus": random.integers(4, size=12)[np.arange(n) * 12 // n].astype(float),
        "integers": random.integers(-3, 4, size=n).astype(float),
        "spikes": 10.0 * (random.random(n) < max(0.005, 3 / n)),
    }


def sweep(label: str, n: int) -> Iterator[Outcome]:
    name, params = OPERATORS[label]
    operator = opreg.get_operator(name, n, **params)
    for kind, b in make_signals(n).items():
        top = opreg.lam_max(b, operator)
        for lam in (*FIXED_LAMS, *(share * top for share in SHARES_OF_LAM_MAX)):
            start = time.process_time()
            exact = opreg.solve(b, operator, lam).exact
            description = f"{label}, {kind}, n = {n}, λ = {lam:.3g}"
            yield Outcome(label, description, time.process_time() - start, exact)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lengths", type=int, nargs="+", default=[10, 101, 1000, 20_001, 100_000])
    parser.add_argument("--operators", default="", help="a regular expression")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)

    outcomes = []
    print("| operator | cases | exact | slowest |\n|---|---|---|---|")
    for label in filter(re.compile(arguments.operators).search, OPERATORS):
        own = list(itertools.chain.from_iterable(sweep(label, n) for n in arguments.lengths))
        share, slowest = np.mean([o.exact for o in own]), max(o.seconds for o in own)
        print(f"| {label} | {len(own)} | {share:.1%} | {slowest:.2g} s |", flush=True)
        outcomes += own

    print("\nSlowest:")
    for outcome in sorted(outcomes, key=lambda o: -o.seconds)[:8]:
        print(f"  {outcome.seconds:6.2f} s  {outcome.description}")
    failures = [outcome.description for outcome in outcomes if not outcome.exact]
    print(f"\nNot exact: {len(failures)} of {len(outcomes)}", *failures, sep="\n  ")
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
