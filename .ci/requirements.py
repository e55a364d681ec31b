"""Prints pip constraints that hold each library users may have at its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
requirements = project["dependencies"] + [
    requirement
    for extra in ("plot", "progress", "pandas", "polars", "arrow", "xarray", "dask")
    for requirement in extras[extra]
]
for requirement in requirements:
    print(re.sub(r"(\[.*\])?>=(.*)", r"==\2.*", requirement))
