"""Keeps the import paths that pickles record.

A pickle names a class or a function by its module. Every public one is therefore given the module
`opreg`, whichever file holds it, and the private modules that version 0.1 recorded still resolve.
"""

import sys
from types import ModuleType
from typing import Any

from opreg._api.compare import Entry
from opreg._support.config import MemoryLimitError

_RECORDED = {
    "_compare": ["compare", "Entry"],
    "_config": ["get_config", "set_config", "MemoryLimitError"],
    "_displays": ["ComparisonDisplay", "FitDisplay", "PathDisplay", "RiskDisplay"],
    "_functions": ["denoise", "lam_max", "solve"],
    "_lasso": ["lasso"],
    "_limiter": ["tv_limit"],
    "_path": ["solve_path"],
    "operators._registry": ["list_operators", "register_operator"],
    "operators._resolve": ["get_operator"],
    "operators._stack": ["stack_operators"],
}


def keep_paths(public: dict[str, Any]) -> None:
    for value in public.values():
        if "._" in value.__module__:
            value.__module__ = "opreg"
    known = public | {"Entry": Entry, "MemoryLimitError": MemoryLimitError}
    for old, names in _RECORDED.items():
        module = sys.modules.setdefault(f"opreg.{old}", ModuleType(f"opreg.{old}"))
        vars(module).update({name: known[name] for name in names})
    Entry.__module__, MemoryLimitError.__module__ = "opreg._compare", "opreg._config"
