"""Loads the build of the C++ core that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

_KERNELS = ("portable", "avx2", "avx512")  # from narrow to wide
_REBUILD = "run `make clean demo` or `pip install .` in the checkout, on this machine"


def usable_kernels() -> list[str]:
    """Those that were built, and that this processor runs."""
    built = [k for k in _KERNELS if find_spec(f"opreg._core_{k}")]
    if not built:
        raise ImportError(f"opreg's C++ core is not built: {_REBUILD}")
    widest = _KERNELS.index(import_module("opreg._processor").widest)
    if usable := [k for k in built if _KERNELS.index(k) <= widest]:
        return usable
    raise ImportError(
        f"opreg's C++ core was built for {' and '.join(built)} instructions, which this processor "
        f"does not have: {_REBUILD}"
    )


def _load() -> ModuleType:
    """The widest usable kernels, unless OPREG_KERNELS names others."""
    name, usable = os.environ.get("OPREG_KERNELS"), usable_kernels()
    if name and name not in usable:
        raise ImportError(f"OPREG_KERNELS={name!r} is not available here; choose from {usable}")
    return import_module(f"opreg._core_{name or usable[-1]}")


if TYPE_CHECKING:
    from opreg import _core as core
else:
    core = _load()

__all__ = ["core"]
