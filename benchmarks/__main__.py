"""Prints the table of speeds, with a row for each case in benchmarks/cases."""

import argparse
import os
import platform
import re
import time
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.harness import HEADER, measure, table_row, verdict
from opreg._support.native import core


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{core.__name__.rpartition('_')[2]} kernels, Python {platform.python_version()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("filter", nargs="?", default="", help="a regular expression for the rows")
    parser.add_argument("--budget", type=float, default=2.0, help="seconds to spend on each row")
    parser.add_argument(
        "--cpu-time", action="store_true", help="on a busy machine; it hides the gain from threads"
    )
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter

    builders = {
        name: build
        for module in iter_modules(cases.__path__)
        for name, build in import_module(f"benchmarks.cases.{module.name}").CASES.items()
        if re.search(options.filter, name)
    }
    if not builders:
        parser.error(f"no row matches {options.filter!r}")

    print(f"{hardware()}\n\n{HEADER}", flush=True)
    verdicts = set()
    for name, build in builders.items():
        case = build()
        with threadpool_limits(1):
            result = measure(case, options.budget, clock)
        print(table_row(name, case, result), flush=True)
        verdicts.add(verdict(case, result))
    if "INACCURATE" in verdicts:
        raise SystemExit("A peer found a lower objective than opreg.")


if __name__ == "__main__":
    main()
