"""How good and how dear the choice of λ is.

`python -m benchmarks.selection` adds white noise to test signals, and prints the mean squared error
at the chosen λ in excess of the least on a fine grid. With `--noises` it prints, for other kinds of
noise, the root mean square error over the least. Both are medians over seeds. Costs are by CPU
time, in cold solves or in choices under white noise.
"""

import argparse
import time
import warnings

import numpy as np
import pywt
from scipy.signal import lfilter

import opreg

SIGNALS = ["Blocks", "Bumps", "HeaviSine", "Doppler", "Piece-Regular", "Piece-Polynomial"]
SIGNALS += ["Riemann", "WernerSorrows"]  # rough at every scale
OPERATORS = ["tv", "fd4", "trend", "haar", "db4", "framelet_linear", "framelet_cubic"]


def noisy_demo(name, n, snr, seed):
    """(b, truth), where the truth's standard deviation is `snr` times that of the noise."""
    truth = pywt.data.demo_signal(name, n)
    return truth + truth.std() / snr * np.random.default_rng(seed).standard_normal(n), truth


def autoregressive(rng, n, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(n + 100))[100:]


def averaged(rng, n, width):
    return np.convolve(rng.standard_normal(n + width - 1), np.ones(width), "valid") / width**0.5


def additive(draw):
    """A noise of about unit size, as a function from (rng, truth) to (b, truth)."""
    return lambda rng, truth: (truth + 0.3 * draw(rng, truth.size), truth)


def shaped(size):
    """Normal noise whose standard deviation is a function of the position in [0, 1]."""
    return additive(lambda rng, n: size(np.linspace(0, 1, n)) * rng.standard_normal(n))


def counts(rng, truth, least, most):
    rate = least + (most - least) * ((truth - truth.min()) / np.ptp(truth)) ** 2
    return rng.poisson(rate).astype(float), rate


def held(rng, truth):
    readings = truth[::4] + 0.3 * rng.standard_normal(truth[::4].size)
    return np.repeat(readings, 4)[: truth.size], truth


NOISES = {
    "white": shaped(np.ones_like),
    "louder in a step": shaped(lambda t: np.where(t > 0.7, 3, 0.3)),
    "louder smoothly": shaped(lambda t: 0.3 * 10**t),
    "Student's t": additive(lambda rng, n: rng.standard_t(3, n)),
    "spikes": additive(lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.03, 12, 1)),
    "AR(1), 0.3": additive(lambda rng, n: autoregressive(rng, n, 0.3)),
    "AR(1), 0.8": additive(lambda rng, n: autoregressive(rng, n, 0.8)),
    "mean of 3": additive(lambda rng, n: averaged(rng, n, 3)),
    "mean of 5": additive(lambda rng, n: averaged(rng, n, 5)),
    "noise held for 4": additive(lambda rng, n: np.repeat(rng.standard_normal(n), 4)[:n]),
    "values held for 4": held,
    "counts": lambda rng, truth: counts(rng, truth, 1, 20),
    "counts, most 0": lambda rng, truth: counts(rng, truth, 0.03, 1),
    "close pairs of times": shaped(np.ones_like),
}
SMOOTHERS = {
    "tv": ("tv", {}),
    "trend": ("trend", {}),
    "quadratic": ("trend", {"degree": 2}),
    "haar": ("haar", {}),
    "db4": ("db4", {}),
}


def noisy_case(noise, smoother, n, seed):
    """(b, truth, operator, params), with steps for tv and haar and a kinked sine for the rest."""
    operator, params = SMOOTHERS[smoother]
    t = np.arange(n, dtype=float)
    if noise == "close pairs of times":
        t = t // 2 + 1e-5 * (t % 2)
        params = {**params, "t": t} if operator == "trend" else params
    u = t / t[-1]
    steps = np.array([0, 2, 0.8, -1, 1])[np.searchsorted([0.18, 0.4, 0.55, 0.8], u)]
    truth = steps if operator in ("tv", "haar") else np.sin(8 * u) + 3 * abs(u - 0.4)
    return *NOISES[noise](np.random.default_rng(seed), truth), operator, params


def error_ratio(noise, smoother, n, seeds, rule="auto"):
    """The root mean square error over the least, as a median over seeds."""
    cases = (noisy_case(noise, smoother, n, seed) for seed in range(seeds))
    excesses = [excess(*case, rule, operator_params=params) for *case, params in cases]
    return float(np.sqrt(1 + np.median(excesses)))


def excess(b, truth, operator, rule="auto", **options):
    """The relative excess of the squared error at the chosen λ over that at the best."""

    def error(lam):
        return np.mean((opreg.solve(b, operator, lam, **options).x - truth) ** 2)

    chosen = opreg.solve(b, operator, rule, **options).lam
    coarse = min(np.nanstd(b - truth) * 4.0 ** np.arange(-3, 13), key=error)
    return error(chosen) / min(map(error, [chosen, *coarse * np.geomspace(1 / 3, 3, 14)])) - 1


def cpu_seconds(function, *args):
    times = []
    for _ in range(3):
        began = time.process_time()
        function(*args)
        times.append(time.process_time() - began)
    return min(times)


def cost(b, operator, rule):
    """In solves at the λ that the rule picks."""
    lam = opreg.solve(b, operator, rule).lam
    return cpu_seconds(opreg.solve, b, operator, rule) / cpu_seconds(opreg.solve, b, operator, lam)


def print_white(args):
    print(f"{'':16}" + "".join(f"{name[:10]:>11}" for name in [*args.signals, "cost"]))
    for operator in args.operators:
        print(f"{operator:16}", end="")
        for name in args.signals:
            cases = [noisy_demo(name, args.n, args.snr, seed) for seed in range(args.seeds)]
            median = np.median([excess(*case, operator, args.rule) for case in cases])
            print(f"{median:11.1%}", end="", flush=True)
        b, _ = noisy_demo(args.signals[0], args.n, args.snr, 0)
        print(f"{cost(b, operator, args.rule):11.1f}")


def print_noises(args):
    def seconds(noise, smoother):
        b, _, operator, params = noisy_case(noise, smoother, args.n, 0)
        return cpu_seconds(lambda: opreg.denoise(b, operator, args.rule, operator_params=params))

    print(f"{'':22}" + "".join(f"{name:>11}" for name in [*SMOOTHERS, "most cost"]))
    for noise in args.noises or NOISES:
        ratios = [error_ratio(noise, name, args.n, args.seeds, args.rule) for name in SMOOTHERS]
        most = max(seconds(noise, name) / seconds("white", name) for name in SMOOTHERS)
        print(f"{noise:22}" + "".join(f"{value:11.2f}" for value in [*ratios, most]), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1024)
    parser.add_argument("--snr", type=float, default=7)
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--rule", default="auto", choices=["auto", "sure", "cv", "cv-1se"])
    parser.add_argument("--signals", nargs="+", default=SIGNALS)
    parser.add_argument("--operators", nargs="+", default=OPERATORS)
    parser.add_argument("--noises", nargs="*", choices=NOISES, help="all, if none is named")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The chosen lam")
    (print_white if args.noises is None else print_noises)(args)


if __name__ == "__main__":
    main()
