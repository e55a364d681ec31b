"""
The baseline of a spectrum
==========================

Peaks all point one way, so a mean is pulled towards them. An extreme quantile is not: a low one
runs under emission peaks, and a high one over absorption bands. This is sunlight at the ground, in
the reference spectrum ASTM G173-03 as pvlib ships it. Dividing by the baseline leaves the bands of
oxygen and water vapour. The wavelengths are unevenly spaced, and are given as ``t``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pvlib.spectrum import get_reference_spectra

import opreg

BANDS = {"oxygen": 761, "water vapour": 935}  # nm


def main() -> None:
    spectrum = get_reference_spectra()["global"].loc[450:2400]
    wavelength, power = spectrum.index.to_numpy(), spectrum.to_numpy()
    baseline = opreg.denoise(
        power,
        "trend",
        1e4,
        operator_params={"degree": 2, "t": wavelength},
        loss=opreg.Quantile(0.95),
        bounds=(0, None),
    )
    passed = power / baseline
    for gas, centre in BANDS.items():
        print(f"At {centre} nm, {gas} lets {np.interp(centre, wavelength, passed):.0%} through.")

    figure, (above, below) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
    above.plot(wavelength, power, color="0.5", linewidth=0.7, label="spectrum")
    above.plot(wavelength, baseline, label="baseline: the 0.95 quantile")
    above.set(title="Sunlight at the ground", ylabel="W m⁻² nm⁻¹")
    above.legend()
    below.plot(wavelength, passed, linewidth=0.7)
    below.set(xlabel="wavelength (nm)", ylabel="spectrum / baseline")

    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/baseline.png", dpi=110)
    print("wrote output/baseline.png")


if __name__ == "__main__":
    main()
