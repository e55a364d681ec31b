"""The core as a guest in the interpreter: how it is linked, and what it leaves undisturbed."""

import ctypes
import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import opreg
from opreg._support.native import core

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and dlopen")


def _run(code):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True, timeout=300
    )
    return done.returncode, done.stdout, done.stderr


def test_the_core_exports_its_entry_point_and_not_that_of_the_bindings():
    library = ctypes.CDLL(core.__file__)
    assert hasattr(library, f"PyInit_{core.__name__.rpartition('.')[2]}")
    assert not hasattr(library, "PyInit__core")


def test_it_loads_beside_scipy_with_global_symbols():
    assert _run("""
        import os, sys
        sys.setdlopenflags(os.RTLD_GLOBAL | os.RTLD_NOW)
        import scipy.optimize, opreg
        print(opreg.denoise([0, 4], "tv", 1), scipy.optimize.linprog([1], bounds=(2, 3)).x)
    """) == (0, "[1. 3.] [2.]\n", "")


def test_the_interpreter_exits_while_daemon_threads_solve():
    # The finaliser keeps the exit going until each solve has come back for the GIL.
    assert _run("""
        import threading, time, types, sys
        import numpy as np, opreg
        b = np.random.default_rng(0).standard_normal(90_000)
        images = np.resize(b, (40, 300, 300))
        def forever(*arguments, **options):
            while True:
                opreg.denoise(*arguments, **options)
        for arguments, options in [
            ((b, "tv", 1.0), {}),
            ((np.sin(np.arange(200_000) / 1e4), "framelet_cubic", 50.0), {}),
            ((images, "trend", 1.0), {"axis": (1, 2), "n_jobs": 2}),
        ]:
            threading.Thread(target=forever, args=arguments, kwargs=options, daemon=True).start()
        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.4)
        sys.modules["slow"] = types.ModuleType("slow")
        sys.modules["slow"].slow = Slow()
        time.sleep(0.4)
    """) == (0, "", "")


def test_signal_handlers_keep_denormal_numbers():
    b, halves = np.random.default_rng(0).standard_normal((300, 300)), []

    def handle(number, frame):
        halves.append(sys.float_info.min / 2)
        if len(halves) == 5:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, handle)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.15, 0.15)
    try:
        with pytest.raises(KeyboardInterrupt):
            opreg.solve(b, "trend", 1.0)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert halves == [2.0**-1023] * 5
