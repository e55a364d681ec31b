"""
Quantile curves
===============

A mean says little about data whose spread changes. Quantile curves show the spread itself. These
are the 235 Belgian households from which Ernst Engel concluded, in 1857, that the share of income
spent on food falls as income rises (the data of Koenker and Bassett, 1982). We ask that each curve
be increasing and concave, which keeps it sensible where the households are few. The picture ends
before the richest household, which stands alone at 4958 francs.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.datasets import engel

import opreg

QUANTILES = 0.1, 0.25, 0.5, 0.75, 0.9
SHAPE = ["increasing", "concave"]
LAM = 300.0  # in francs of income: a bend must pay for itself over about this distance
RICHEST_SHOWN = 2900


def main() -> None:
    households = engel.load_pandas().data
    income, food = households["income"].to_numpy(), households["foodexp"].to_numpy()
    grid = np.linspace(income.min(), RICHEST_SHOWN, 200)

    figure, axes = plt.subplots(figsize=(8, 5), layout="constrained")
    axes.plot(income, food, ".", color="0.65")
    for q in QUANTILES:
        model = opreg.TrendFilter(1, LAM, loss=opreg.Quantile(q), constraints=SHAPE)
        model.fit(income, food)
        poor, rich = model.predict([500, 2000], derivative=1)
        print(
            f"q = {q:.2f}: {np.mean(food < model.predict(income)):.0%} of the households lie below."
            f" Of one more franc, food takes {poor:.2f} at 500 francs and {rich:.2f} at 2000."
        )
        axes.plot(grid, model.predict(grid), label=f"q = {q}")
    axes.set(xlabel="income (francs a year)", ylabel="spent on food", title="Engel's households")
    axes.set_xlim(300, RICHEST_SHOWN)
    axes.legend(reverse=True)

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/quantile_curves.png", dpi=110)
    print("wrote output/quantile_curves.png")


if __name__ == "__main__":
    main()
