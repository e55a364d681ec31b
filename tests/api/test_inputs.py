"""The kinds of input that users bring, across operators, solvers and entry points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import opreg
from examples.signals import noisy
from tests.reference import assert_certified, solve_analysis

OPERATORS = ["tv", "fd4", "trend", "haar", "db4", "framelet_linear", "framelet_cubic"]
SOLVERS = ["auto", "band", "sparse", "di"]


def transform(estimator, b, operator, lam, weights=None, **options):
    return estimator(operator, lam, **options).fit_transform(b, weights=weights)


def along_path(b, operator, lam, **options):
    return opreg.solve_path(b, operator, [lam], **options).x[0]


def compared(b, operator, lam, operator_params=None, **options):
    table = opreg.compare(b, {"one": (operator, operator_params or {})}, lam, **options)
    return table.solutions["one"].x


ANALYSIS = {
    "denoise": opreg.denoise,
    "solve": lambda *args, **options: opreg.solve(*args, **options).x,
    "solve_path": along_path,
    "compare": compared,
    "analysis": lambda *args, **options: transform(opreg.AnalysisDenoiser, *args, **options),
}
ENTRIES = ANALYSIS | {
    "synthesis": lambda *args, **options: transform(opreg.SynthesisDenoiser, *args, **options)
}

every_operator = pytest.mark.parametrize("operator", OPERATORS)
every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_entry = pytest.mark.parametrize("run", ENTRIES.values(), ids=ENTRIES)
B = noisy(40)[0]
B.flags.writeable = False


@every_entry
@every_solver
def test_known_answers(run, solver):
    assert_allclose(run([0, 0, 1, 1], "tv", 0.5, solver=solver), [0.25, 0.25, 0.75, 0.75])
    assert_allclose(
        run(np.repeat([0.0, 1], 50), "tv", 10, solver=solver), np.repeat([0.2, 0.8], 50)
    )
    params = {"row_weights": [0.5, 0.2]}
    x = run([0, 1, 10], "tv", 1, solver=solver, operator_params=params)
    assert_allclose(x, [0.5, 0.7, 9.8])


@every_entry
@every_operator
def test_layouts_give_the_result_of_the_contiguous_copy(run, operator, tmp_path):
    np.save(tmp_path / "b.npy", B)
    unaligned = np.zeros(B.nbytes + 1, np.uint8)[1:].view(float)
    unaligned[:] = B
    layouts = [
        np.column_stack([B, -B])[:, 0],
        B[::-1].copy()[::-1],
        B.astype(">f8"),
        B,
        np.load(tmp_path / "b.npy", mmap_mode="r"),
        unaligned,
        B.tolist(),
        B.astype(object),
    ]
    expected = run(B.copy(), operator, 0.4)
    for b in layouts:
        assert_allclose(run(b, operator, 0.4), expected, atol=1e-12)
        assert_array_equal(b, B)


@every_entry
@every_operator
def test_dtypes(run, operator):
    for b in (np.uint8([200, 0, 200]), np.int32(9 * B), B > 0):
        x = run(b, operator, 0.4)
        assert x.dtype == np.float64
        assert_allclose(x, run(b.astype(float), operator, 0.4), atol=1e-12)
    x = run(B.astype(">f4"), operator, 0.4)
    assert x.dtype == np.float32
    assert_array_equal(x, np.float32(run(np.float32(B).astype(float), operator, 0.4)))


@every_entry
@every_operator
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [0.0, -3.7])
def test_a_constant_is_unchanged(run, operator, level):
    b = np.full(32, level)
    for lam in [0.5] if run is along_path else [0.5, "auto", "cv", "cv-1se"]:
        assert_allclose(run(b, operator, lam), b, rtol=1e-13)


@every_entry
@every_operator
def test_zero_lam_gives_a_copy(run, operator):
    x = run(B, operator, 0)
    assert_array_equal(x, B)
    assert not np.shares_memory(x, B)


@every_operator
@pytest.mark.parametrize("mode", ["analysis", "synthesis"])
def test_lam_max_is_where_the_projection_on_the_kernel_begins(operator, mode):
    b = B[:32]
    kernel, top = (
        opreg.get_operator(operator, 32).null_space(),
        opreg.lam_max(b, operator, mode=mode),
    )
    assert opreg.solve(b, operator, 0.999 * top, mode=mode).coef.any()
    for lam in (top, 2 * top, 1e300):
        assert_allclose(
            opreg.denoise(b, operator, lam, mode=mode), kernel @ (b @ kernel), atol=1e-9
        )


@every_entry
@every_solver
def test_a_ramp_is_unchanged_under_trend(run, solver):
    ramp, t = 0.3 * np.arange(20) - 1, np.array([0, 1, 1.001, 5, 9])
    assert_allclose(run(ramp, "trend", 2, solver=solver), ramp, atol=1e-12)
    assert_allclose(run(2 * t + 1, "trend", 2, solver=solver, operator_params={"t": t}), 2 * t + 1)


@every_entry
@every_operator
def test_units_and_offsets(run, operator):
    expected = run(B, operator, 0.4)
    for scale in (1e-12, 1e12):
        assert_allclose(run(scale * B, operator, scale * 0.4) / scale, expected, atol=1e-9)
    assert_allclose(run(B + 1e9, operator, 0.4) - 1e9, expected, atol=1e-4)


@every_operator
@pytest.mark.filterwarnings("ignore:The chosen lam")
@pytest.mark.parametrize("n", [1, 2, 3, 7, 100, 101])
def test_every_length(operator, n):
    b = noisy(n)[0]
    assert_certified(opreg.get_operator(operator, n), b, 0.4, opreg.solve(b, operator, 0.4))
    for run in ENTRIES.values():
        assert run(b, operator, 0.4).shape == (n,)
    assert opreg.solve(b, operator).exact
    assert opreg.solve_path(b, operator, n_lams=3).exact.all()


def test_a_column_is_never_taken_for_many_signals_in_silence():
    column, message = B[:, None], r"\(40, 1\).*ravel\(\)"
    with pytest.raises(ValueError, match=message):
        opreg.denoise(column, "tv", 1)
    for name in ENTRIES.keys() - {"denoise"}:
        with pytest.warns(UserWarning, match=message):
            ENTRIES[name](column, "tv", 1)
    assert_array_equal(opreg.denoise(column, "tv", 1, axis=0)[:, 0], opreg.denoise(B, "tv", 1))


@every_entry
@every_operator
def test_missing_samples_have_weight_zero(run, operator):
    missing = np.isin(np.arange(40), [0, 7, 8, 20, 39])
    expected = run(np.where(missing, 1e200, B), operator, 0.4, weights=~missing)
    assert np.abs(expected).max() < 10
    masked = np.ma.array(np.where(missing, np.inf, B), mask=missing)
    for b in (np.where(missing, np.nan, B), masked, masked.tolist()):
        assert_array_equal(np.ma.filled(run(b, operator, 0.4), np.nan), expected)


@every_entry
@every_operator
def test_doubling_the_weights_halves_lam(run, operator):
    assert_allclose(run(B, operator, 0.8, weights=2), run(B, operator, 0.4), atol=1e-9)


@pytest.mark.parametrize("run", ANALYSIS.values(), ids=ANALYSIS)
def test_awkward_rows(run):
    tv = np.diff(np.eye(40), axis=0)
    redundant = np.vstack([tv, tv[:5], np.zeros((2, 40)), tv[:-1] + tv[1:]])
    assert_allclose(run(B, redundant, 0.2), solve_analysis(redundant, B, 0.2), atol=1e-6)
    scaled = np.geomspace(1e-6, 1e6, 38)[:, None] * np.diff(tv, axis=0)
    solution = opreg.solve(B, scaled, 0.2)
    assert_certified(scaled, B, 0.2, solution)
    assert_allclose(run(B, scaled, 0.2), solution.x, atol=1e-9)


BAD = [
    ({"b": np.array([1, np.inf, 2])}, r"infinity, but .\[1\] is inf"),
    ({"b": np.array([1j, 2])}, "complex128"),
    ({"b": ["1", "2"]}, "real numbers; got dtype <U1"),
    ({"b": np.array([1, "2"], dtype=object)}, "holds '2'"),
    ({"b": [[1, 2], [3]]}, "ragged"),
    ({"b": np.array([])}, "empty"),
    ({"b": 3.0}, "single number"),
    ({"b": np.full(3, np.nan)}, "all samples .* are missing"),
    ({"weights": np.zeros(40)}, "all samples .* are missing"),
    ({"weights": -np.ones(40)}, r"weights\[0\] is -1"),
    ({"weights": np.full(40, np.nan)}, r"weights\[0\] is nan"),
    ({"weights": np.ones(39)}, r"weights has shape \(39,\)"),
    ({"lam": -1.0}, "lam.*-1"),
    ({"lam": np.nan}, "lam.*nan"),
    ({"lam": np.inf}, "lam.*inf"),
    ({"lam": "best"}, "lam"),
    ({"lam": None}, "lam"),
    ({"operator": "tvv"}, "unknown operator 'tvv'"),
    ({"operator": np.eye(7)}, r"shape \(7, 7\)"),
    ({"operator_params": {"depth": 2}}, "no parameter 'depth'"),
    ({"solver": "magic"}, "solver.*'magic'"),
    ({"sigma": -1}, "sigma.*-1"),
]


@every_entry
def test_bad_input_is_named(run):
    for change, message in BAD:
        options = {"b": B, "operator": "tv", "lam": 0.5} | change
        with pytest.raises((ValueError, TypeError), match=message):
            run(options.pop("b"), options.pop("operator"), options.pop("lam"), **options)


@pytest.mark.parametrize(
    "option", [{"mode": "both"}, {"axis": 1}, {"axis": "t"}, {"n_jobs": 0}, {"progress": "yes"}]
)
def test_bad_options_are_named(option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        opreg.denoise(B, "tv", 0.5, **option)


@pytest.mark.parametrize("run", [opreg.denoise, opreg.solve, along_path])
def test_an_inexact_result_warns_at_the_callers_line(run, monkeypatch):
    monkeypatch.setattr("opreg.solvers._backends.first_order.iteration.MOST_ITERATIONS", 50)
    b = np.cumsum(np.cumsum(noisy(200)[0]))
    with pytest.warns(ConvergenceWarning, match="gap") as caught:
        run(b, "trend", 1e5, solver="pdhg", operator_params={"degree": 3})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("gap", "count", "message"),
    [
        (1e-3, 1, r"^The result is not exact: the relative duality gap is 1\.0e-03\.$"),
        (1e-3, 4, r"^4 results are not exact: .* up to 1\.0e-03\.$"),
        (0.0, 1, r"not exact: .* 0\.0e\+00, but .* another condition"),
        (1e-23, 2, r"not exact: .* 1\.0e-23, but .* another condition"),
    ],
)
def test_the_warning_blames_the_gap_only_if_it_is_large(gap, count, message):
    with pytest.warns(ConvergenceWarning, match=message):
        opreg.solvers.warn_inexact(gap, count)
