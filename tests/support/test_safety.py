"""Interrupts, threads, forks and the memory limit."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import opreg
from examples.signals import noisy

NAMES = ["tv", "fd4", "db4", "framelet_linear"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


def _python(code, **options):
    program = "import numpy as np, opreg\n" + textwrap.dedent(code)
    return subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, text=True, **options
    )


# Each would run for many seconds.
LONG_CALLS = {
    "band": "opreg.denoise(np.sin(np.arange(400_000) / 1e4), 'framelet_cubic', 50.0)",
    "batch": "opreg.denoise(np.tile(noise[:20_000], (400, 1)), 'framelet_cubic', 5.0, n_jobs=2)",
    "sparse": "opreg.solve(noise[:90_000].reshape(300, 300), 'trend', 1.0)",
    "threads": "opreg.denoise(np.resize(noise, (2, 300, 300)), 'trend', 1, axis=(1, 2), n_jobs=2)",
    "di": "opreg.solve(noise[:40_000], 'fd4', 0.1, solver='di')",
}


@posix_only
@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_a_long_solve(call):
    # The child reports its own CPU time since the signal, which a busy machine does not stretch.
    child = _python(f"""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        noise = np.random.default_rng(0).standard_normal(100_000)
        def press():
            global pressed
            while time.process_time() < started + 1.5:
                time.sleep(0.01)
            pressed = time.process_time()
            os.kill(os.getpid(), signal.SIGINT)
        started = time.process_time()
        threading.Thread(target=press, daemon=True).start()
        try:
            {call}
        except KeyboardInterrupt:
            for worker in set(threading.enumerate()) - {{threading.current_thread()}}:
                worker.join()
            print(time.process_time() - pressed)
    """)
    assert float(child.communicate(timeout=300)[0]) < 1


def _work(k):
    n = 200 + k % 5
    return opreg.solve(
        noisy(n, k)[0], NAMES[k % 4], 0.5, mode=("analysis", "synthesis")[k % 3 == 0]
    ).x


@pytest.fixture
def restored_config():
    before = opreg.get_config()
    yield
    opreg.set_config(**before)


def test_threads_share_operators_while_the_cache_evicts_them(restored_config):
    expected = [_work(k) for k in range(60)]
    opreg.set_config(cache_bytes=20_000)
    with ThreadPoolExecutor(6) as pool:
        for found, wanted in zip(pool.map(_work, range(60)), expected, strict=True):
            assert_array_equal(found, wanted)


@posix_only
def test_a_fork_in_the_midst_of_threaded_work_can_solve():
    child = _python("""
        import os, signal, threading
        b = np.random.default_rng(0).standard_normal((100, 400))
        expected = opreg.denoise(b, 'fd4', 0.5, n_jobs=2)
        def churn():
            for n in range(50, 10**6):
                opreg.denoise(b[:, : 50 + n % 300], 'trend', 0.5, n_jobs=2)
        threading.Thread(target=churn, daemon=True).start()
        codes = []
        for _ in range(6):
            if not (pid := os.fork()):
                signal.alarm(60)
                opreg.register_operator('forked', lambda n: opreg.get_operator('fd4', n))
                os._exit(not np.array_equal(opreg.denoise(b, 'forked', 0.5, n_jobs=2), expected))
            codes.append(os.waitpid(pid, 0)[1])
        print(codes, flush=True)
        os._exit(0)
    """)
    assert child.communicate(timeout=300)[0].strip() == str([0] * 6)


@pytest.mark.parametrize(
    ("shape", "lam", "solver"), [((60_000,), 1e30, "band"), ((60, 60), 1.0, "auto")]
)
def test_a_factor_beyond_the_limit_is_refused_until_the_limit_is_raised(
    restored_config, shape, lam, solver
):
    b = np.random.default_rng(0).standard_normal(shape)
    operator = opreg.get_operator("trend", shape)
    opreg.set_config(memory_limit=2.5e6)
    with pytest.raises(MemoryError, match=r"factor.*MiB.*solver='pdhg'"):
        opreg.solve(b, operator, lam, solver=solver)
    opreg.set_config(memory_limit=1e9)
    assert opreg.solve(b, operator, lam, solver=solver).exact


@pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs a cap on address space, which AddressSanitizer cannot run under",
)
def test_under_a_cap_on_memory_large_work_is_refused_and_long_signals_run():
    child = _python(
        """
        import resource
        used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        noise = np.random.default_rng(0).standard_normal(10**6)
        for work in (
            lambda: opreg.get_operator('fd4', 10**5).pinv(),
            lambda: opreg.solve(noise[:10**5], 'framelet_cubic', 1, mode='synthesis', solver='di'),
            lambda: opreg.solve(noise[:64**3].reshape(64, 64, 64), 'trend', 1.0),
        ):
            try:
                work()
            except MemoryError as error:
                print('set_config' in str(error))
        for name in ('fd4', 'trend', 'framelet_linear'):
            print(opreg.solve(noise, name, 1.0).exact)
        """,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert child.communicate(timeout=600)[0].split() == ["True"] * 6
