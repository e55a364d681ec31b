"""Prints a list from pyproject.toml for pip: `build`, `run`, or the constraints `oldest`."""

import re
import sys
import tomllib
from pathlib import Path

USER_EXTRAS = ("plot", "progress", "pandas", "polars", "arrow", "xarray", "dask")

settings = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
required = settings["project"]["dependencies"]
extras = settings["project"]["optional-dependencies"]
optional = [requirement for extra in USER_EXTRAS for requirement in extras[extra]]
lists = {
    "build": settings["build-system"]["requires"],
    "run": required,
    # Each library that users may have, at its declared lower bound.
    "oldest": [re.sub(r"(\[.*\])?>=(.*)", r"==\2.*", each) for each in required + optional],
}
print(*lists[sys.argv[1]], sep="\n")
