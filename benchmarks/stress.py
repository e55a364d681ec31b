"""Sweeps operators, signals, positions, weights and λ, and checks each result against the truth.

    python -m benchmarks.stress [--quick] [--lengths 100 1001] [--operators trend]

The truth is that of tests/truth.py, in 2000 bits. It needs independent rows, in a narrow band
unless they are few; elsewhere only the verdict is counted. The exit status is 1 if any case is not
exact, or is further from the truth than exact allows.
"""

import argparse
import itertools
import re
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import opreg
from examples.signals import smooth
from opreg._support.types import Floats
from tests import truth
from tests.awkward import SPACINGS, WEIGHTS


class Row(NamedTuple):
    """A row of the table."""

    name: str
    params: dict[str, Any] = {}  # noqa: RUF012
    spacing: str = "even"
    mode: str = "analysis"


_PERIODIC = {"boundary": "periodic"}
ROWS = {
    "tv": Row("tv"),
    "periodic tv": Row("tv", _PERIODIC),
    "fd4": Row("fd4"),
    **{
        f"trend {degree}, {spacing}": Row("trend", {"degree": degree}, spacing)
        for degree in range(4)
        for spacing in (SPACINGS if degree else ["even"])
    },
    **{
        f"periodic trend {degree}, synthesis": Row(
            "trend", {"degree": degree, **_PERIODIC}, mode="synthesis"
        )
        for degree in (2, 3)
    },
    **{name: Row(name) for name in ("haar", "db4", "sym8", "framelet_linear", "framelet_cubic")},
}
SHARES_OF_LAM_MAX = (1e-8, 1e-6, 1e-4, 1e-2, 0.3, 0.999, 10)
# For high orders lam_max is so large that its shares skip these, where the knots are dense.
FIXED_LAMS = (1e-8, 0.5, 50)
QUICK_LENGTHS, QUICK_STRIDE = [10, 101], 7  # the stride is prime to the number of λ
_LONGEST_TRUTH = 20_001  # samples; one case then takes a few seconds
_LONGEST_WAVELET_TRUTH = 101  # their rows are no band, so the truth takes cubic time


class Outcome(NamedTuple):
    description: str
    seconds: float
    exact: bool
    error: float  # max|x − x*| over what exact allows; NaN if there is no truth

    @property
    def has_failed(self) -> bool:
        return not self.exact or self.error > 1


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


def _true_rows(row: Row, operator: opreg.Operator, t: Floats | None) -> list | None:
    m, n = operator.shape
    longest = _LONGEST_TRUTH if row.name in ("tv", "fd4", "trend") else _LONGEST_WAVELET_TRUTH
    if n > longest or m >= n:
        return None
    if row.name == "trend":
        return truth.trend_rows(n, row.params["degree"], t)
    return truth.matrix_rows(operator.matrix)


def sweep(label: str, n: int, stride: int = 1) -> Iterator[Outcome]:
    """Every `stride`-th case. Unequal weights are tried wherever there is a truth."""
    row, random = ROWS[label], np.random.default_rng(n)
    t = SPACINGS[row.spacing](n, random)
    operator = opreg.get_operator(row.name, n, **row.params, **({} if t is None else {"t": t}))
    true_rows, counter = _true_rows(row, operator, t), itertools.count()
    is_open_trend = row.name == "trend" and "boundary" not in row.params
    weightings = list(WEIGHTS) if true_rows or is_open_trend else ["equal"]
    for (kind, b), weighting in itertools.product(make_signals(n).items(), weightings):
        weights = WEIGHTS[weighting](n, random)
        options: dict[str, Any] = {"weights": weights, "mode": row.mode}
        top = opreg.lam_max(b, operator, **options)
        for lam in (*FIXED_LAMS, *(share * top for share in SHARES_OF_LAM_MAX if top)):
            if next(counter) % stride:
                continue
            start = time.process_time()
            found = opreg.solve(b, operator, lam, **options)
            seconds, error = time.process_time() - start, np.nan
            if true_rows and found.exact:
                true = truth.minimiser(true_rows, b, lam, weights, found.coef)
                distance = abs(found.x - true.x)[truth.observed(b, weights)].max()
                error = distance / truth.promised_error(b, weights)
            description = f"{label}, {kind}, {weighting} weights, n = {n}, λ = {lam:.3g}"
            yield Outcome(description, seconds, found.exact, error)


def _table_row(label: str, outcomes: list[Outcome]) -> str:
    errors = [o.error for o in outcomes if not np.isnan(o.error)]
    share, slowest = np.mean([o.exact for o in outcomes]), max(o.seconds for o in outcomes)
    worst = f"{max(errors):.0e}" if errors else ""
    return f"| {label} | {len(outcomes)} | {share:.1%} | {worst} | {slowest:.2g} s |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lengths", type=int, nargs="+")
    parser.add_argument("--operators", default="", help="a regular expression")
    parser.add_argument("--quick", action="store_true", help="short signals, and one case in seven")
    arguments = parser.parse_args()
    lengths = arguments.lengths or (QUICK_LENGTHS if arguments.quick else [10, 101, 1000, 100_000])
    stride = QUICK_STRIDE if arguments.quick else 1
    warnings.simplefilter("ignore")  # what is not exact is counted

    outcomes = []
    print("| operator | cases | exact | largest error / allowed | slowest |\n|---|---|---|---|---|")
    for label in filter(re.compile(arguments.operators).search, ROWS):
        own = [outcome for n in lengths for outcome in sweep(label, n, stride)]
        print(_table_row(label, own), flush=True)
        outcomes += own

    print("\nSlowest:")
    for outcome in sorted(outcomes, key=lambda o: -o.seconds)[:8]:
        print(f"  {outcome.seconds:6.2f} s  {outcome.description}")
    failures = [
        f"{'WRONG' if o.exact else 'not exact'}: {o.description}" for o in outcomes if o.has_failed
    ]
    print(f"\nFailed: {len(failures)} of {len(outcomes)}", *failures, sep="\n  ")
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
