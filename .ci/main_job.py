"""The main job, for an installed opreg with nothing beside it but what it requires."""

from importlib import metadata
from pathlib import Path

import numpy as np
import pywt

import opreg

package = Path(opreg.__file__).parent
assert "site-packages" in package.parts, f"{package} is not an installed copy"
assert (package / "py.typed").exists()
assert metadata.version("opreg") == opreg.__version__
notices = {file.name for file in metadata.files("opreg") if "licenses" in file.parts}
assert notices >= {"LICENSE", "NOTICE", "Eigen.txt", "pybind11.txt"}, notices

truth = pywt.data.demo_signal("Blocks", 2048)
b = truth + np.random.default_rng(0).normal(0, 0.5, truth.size)
x = opreg.AnalysisDenoiser(operator="fd4").fit_transform(b)
assert np.std(x - truth) < 0.7 * np.std(b - truth)

opreg.register_operator("jerk", lambda n: np.diff(np.eye(n), 3, axis=0))
for name in ("tv", "db4", "framelet_linear", "jerk"):
    assert opreg.solve(b[:500], name, 1.0).exact, name
print("The installed package runs the main job.")
