"""
Velocity from noisy positions
=============================

Differences of noisy positions are mostly noise, above all when two readings are close in time. The
derivative of a fitted curve is not. Here the moving point is the Earth's pole of rotation, which
wanders by some metres a year. Its position and its measured velocity are from the C04 series of the
International Earth Rotation and Reference Systems Service (Paris Observatory). We read the position
on random nights, add the error that the series quotes for the instruments of 1962, and compare the
velocities that we recover with the measured ones.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from astropy_iers_data import IERS_B_FILE

import opreg

METRES_PER_ARCSECOND = 30.8  # on the ground at the pole
READING_ERROR = 0.03 * METRES_PER_ARCSECOND


def pole() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day of 2010 to 2015, with the pole's x in metres and its rate in metres a day."""
    year, julian_day, x, rate = np.loadtxt(IERS_B_FILE, usecols=(0, 4, 5, 10), unpack=True)
    chosen = (year >= 2010) & (year <= 2015)
    days = julian_day[chosen] - julian_day[chosen][0]
    return days, METRES_PER_ARCSECOND * x[chosen], METRES_PER_ARCSECOND * rate[chosen]


def main() -> None:
    days, position, velocity = pole()
    random = np.random.default_rng(0)
    nights = random.integers(days.size, size=1500)  # in no order, and some more than once
    readings = position[nights] + READING_ERROR * random.standard_normal(nights.size)

    model = opreg.TrendFilter(degree=3).fit(days[nights], readings)
    fitted = model.predict(days, derivative=1)
    distinct, first = np.unique(nights, return_index=True)
    differenced = np.gradient(readings[first], days[distinct])
    print(f"{model.knots_.size} knots, and σ = {model.sigma_:.2f} m. In centimetres a day:")
    for label, values in {
        "the velocity": velocity,
        "the error of differences": differenced - velocity[distinct],
        "the error of the fit's derivative": fitted - velocity,
    }.items():
        print(f"  {label} has a root mean square of {100 * np.sqrt(np.mean(values**2)):.1f}")

    figure, (above, below) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
    opreg.FitDisplay.from_estimator(model, days[nights], readings, ax=above)
    above.set(title="The wandering of the pole", ylabel="position (m)")
    below.plot(days[distinct], 100 * differenced, ".", color="0.65", ms=3, label="differences")
    below.plot(days, 100 * velocity, "k", linewidth=0.7, label="measured")
    below.plot(days, 100 * fitted, label="derivative of the fit")
    below.set(xlabel="days since 1 January 2010", ylabel="velocity (cm a day)", ylim=(-30, 30))
    below.legend()

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/velocity.png", dpi=110)
    print("wrote output/velocity.png")


if __name__ == "__main__":
    main()
