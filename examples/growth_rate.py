"""
A growth rate from noisy counts
===============================

Under the Poisson loss a linear trend is fitted to the logarithm of the mean, so each of its pieces
is a stretch of steady exponential growth or decay. Counts of zero, whose logarithm does not exist,
need no special care. Here we take the yearly sunspot numbers (from the National Geophysical Data
Center), simulate an observer who records one spot in five, and recover the growth rate of the full
record.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.datasets import sunspots

import opreg

SHARE_SEEN = 0.2


def main() -> None:
    record = sunspots.load_pandas().data.query("YEAR >= 1900")
    years, activity = record["YEAR"].to_numpy(), record["SUNACTIVITY"].to_numpy()
    counts = np.random.default_rng(0).poisson(SHARE_SEEN * activity)

    fit = opreg.solve(counts, "trend", loss="poisson")
    fitted, true = np.diff(np.log(fit.x)), np.diff(np.log(activity))
    differenced = np.diff(np.log(counts + 0.5))
    print(f"{np.count_nonzero(counts == 0)} counts are zero. The error in the yearly growth rate:")
    for label, rate in {
        "from differences of logarithms": differenced,
        "from the fit": fitted,
    }.items():
        print(f"  {label}, {np.sqrt(np.mean((rate - true) ** 2)):.2f}")

    figure, (above, below) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
    above.plot(years, counts, ".", color="0.5", label="counts")
    above.plot(years, fit.x, label="fitted mean")
    above.set(title="The solar cycle", ylabel="spots recorded")
    below.stairs(true, years, baseline=None, color="k", linewidth=0.7, label="full record")
    below.stairs(fitted, years, baseline=None, linewidth=1.5, label="fit to the counts")
    below.set(xlabel="year", ylabel="growth rate (a year)")
    for axes in (above, below):
        axes.legend(loc="upper left", ncols=2)

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/growth_rate.png", dpi=110)
    print("wrote output/growth_rate.png")


if __name__ == "__main__":
    main()
