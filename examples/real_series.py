"""
The Nile, CO2 and GDP
=====================

Three real series show a shift in level, missing weeks, and a trend. The Nile's flow at Aswan is
from Cobb (1978), the Mauna Loa CO2 record from Keeling and Whorf, and US real GDP from the Federal
Reserve Bank of St. Louis. All are in the public domain, and come with statsmodels.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels import datasets

import opreg


def nile(fit_ax, path_ax, risk_ax) -> None:
    """The one-standard-error rule keeps only the changes that the data insist on."""
    flow = datasets.nile.load_pandas().data.set_index("year").volume
    fit = opreg.solve(flow, "tv", "cv-1se")
    jumps = fit.x.diff()
    print(
        f"Nile: λ = {fit.lam:.0f}; the largest step is {jumps.min():.0f}, in {jumps.idxmin():.0f}"
    )
    opreg.FitDisplay.from_solution(fit, flow, ax=fit_ax)
    fit_ax.set(title="The Nile: tv, λ by the one-standard-error rule", ylabel="10⁸ m³ a year")

    path = opreg.solve_path(flow, "tv")
    opreg.PathDisplay.from_path(path, t=flow.index, ax=path_ax)
    opreg.RiskDisplay.from_path(path, ax=risk_ax)
    path_ax.set_title("The Nile: the path")
    risk_ax.set_title("The Nile: estimated risk")


def co2(whole_ax, detail_ax) -> None:
    """Missing weeks are NaN, and the fit fills them."""
    ppm = datasets.co2.load_pandas().data.co2
    fit = opreg.solve(ppm, "trend", operator_params={"degree": 2})
    print(f"CO2: {ppm.isna().sum()} missing weeks filled; λ = {fit.lam:.3g}, df = {fit.df}")
    for ax, years in [(whole_ax, slice(None)), (detail_ax, slice("1962", "1965"))]:
        opreg.FitDisplay(ppm[years], fit.x[years]).plot(ax, linewidth=1)
        ax.plot(fit.x[years][ppm[years].isna()], ".", color="C3", label="filled")
        ax.set_ylabel("ppm")
        ax.legend()
    whole_ax.set_title("Mauna Loa CO2: quadratic trend, automatic λ")
    detail_ax.set_title("Mauna Loa CO2: the longest missing stretch")


def gdp(ax) -> None:
    """Business cycles are not white noise, so λ is set as a share of its largest value."""
    real = datasets.macrodata.load_pandas().data.realgdp.to_numpy()
    log_gdp = pd.Series(np.log(real), pd.period_range("1959Q1", periods=real.size, freq="Q"))
    fit = opreg.solve(log_gdp, "trend", 0.01 * opreg.lam_max(log_gdp, "trend"))
    print(
        f"GDP: the growth rate changes in {', '.join(map(str, log_gdp.index[1:-1][fit.coef != 0]))}"
    )
    opreg.FitDisplay.from_solution(fit, log_gdp, ax=ax)
    ax.set(title="US real GDP: linear trend", ylabel="log of billions of 2005 dollars")


def main() -> None:
    figure, (top, bottom) = plt.subplots(2, 3, figsize=(16, 8), layout="constrained")
    nile(*top)
    co2(*bottom[:2])
    gdp(bottom[2])
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/real_series.png", dpi=100)
    print("wrote output/real_series.png")


if __name__ == "__main__":
    main()
