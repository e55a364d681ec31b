"""The choice among the builds of the core."""

import sys
from importlib import import_module
from pathlib import Path

import pytest

from opreg._support import native

EVERY = ["portable", "avx2", "avx512"]


@pytest.fixture
def machine(monkeypatch):
    """Pretends that these kernels were built, and that the processor runs none wider than this."""

    def pretend(built, widest):
        monkeypatch.delenv("OPREG_KERNELS", raising=False)
        monkeypatch.setattr(native, "find_spec", lambda name: name.rpartition("_")[2] in built)
        monkeypatch.setattr(import_module("opreg._processor"), "widest", widest)
        monkeypatch.setattr(native, "import_module", lambda name: sys.modules.get(name, name))
        monkeypatch.delitem(sys.modules, native.core.__name__)

    return pretend


@pytest.mark.parametrize(
    ("built", "widest", "loaded"),
    [*((EVERY, k, k) for k in EVERY), (["avx2"], "avx512", "avx2")],
)
def test_the_widest_kernels_that_run_are_loaded(machine, built, widest, loaded):
    machine(built, widest)
    assert native._load() == f"opreg._core_{loaded}"


@pytest.mark.parametrize(("built", "widest"), [("avx2", "portable"), ("avx512", "avx2")])
def test_a_build_for_another_processor_is_refused(machine, built, widest):
    machine([built], widest)
    with pytest.raises(ImportError, match=f"built for {built} .* does not have: run `make clean"):
        native._load()


def test_a_missing_core_is_named(machine):
    machine([], "avx2")
    with pytest.raises(ImportError, match="not built: run `make"):
        native._load()


def test_the_environment_can_narrow_the_kernels_but_not_widen_them(machine, monkeypatch):
    machine(EVERY, "avx2")
    monkeypatch.setenv("OPREG_KERNELS", "portable")
    assert native._load() == "opreg._core_portable"
    monkeypatch.setenv("OPREG_KERNELS", "avx512")
    with pytest.raises(ImportError, match=r"choose from \['portable', 'avx2'\]"):
        native._load()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/cpuinfo")
def test_the_processor_is_what_the_system_says():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"avx512": {"avx512dq", "avx512vl", "avx512bw"}, "avx2": {"avx2", "fma"}}
    widest = next((name for name, needed in needs.items() if needed <= flags), "portable")
    assert import_module("opreg._processor").widest == widest
