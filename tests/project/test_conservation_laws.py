"""The paper's experiments, and the schemes under them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from examples.conservation_laws import burgers, gas, riemann_2d, shock_tubes, transport, vortex
from examples.conservation_laws.__main__ import main
from examples.conservation_laws.exact_riemann import exact_riemann
from examples.conservation_laws.finite_differences import cell_centres, fd5, flux_difference, weno5
from examples.conservation_laws.stepping import march_evenly, ssp_rk3


def assert_as_published(measures, published):
    """To the last printed digit, except for extrema, which may differ by one in it."""
    for method, row in published.items():
        for name, printed in row.items():
            digits, _, exponent = printed.partition("e")
            last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
            tolerance = last_place * (1 if name in ("min", "max") else 0.5)
            assert measures[method][name] == approx(float(printed), abs=tolerance), (method, name)


@pytest.mark.parametrize("reconstruct", [fd5, weno5])
def test_the_schemes_are_of_fifth_order(reconstruct):
    def error(n):
        x = cell_centres(n, 0, 2 * np.pi)
        difference = flux_difference(np.sin(x), 0.5 * np.sin(x), 1.0, "wrap", reconstruct)
        return np.abs(difference * n / (2 * np.pi) - 0.5 * np.cos(x)).mean()

    assert np.log2(error(40) / error(80)) == approx(5, abs=0.2)


def test_the_exact_riemann_solution_of_sods_tube():
    middle = exact_riemann((1, 0, 1), (0.125, 0, 0.1), np.array([0.5, 1.5]))
    assert_allclose(middle, [[0.42632, 0.26557], [0.92745] * 2, [0.30313] * 2], atol=1e-5)


@pytest.mark.parametrize("speed", [-2.0, 0.0, 2.0])
def test_the_exact_riemann_solution_is_conservative(speed):
    left, right = (1.0, speed, 0.5), (0.4, -speed / 2, 2.0)
    ends = gas.to_conserved(np.transpose([left, right]))
    u, p = np.transpose([left, right])[1:]
    fluxes = ends * u + [0 * p, p, p * u]
    total = 20 * gas.to_conserved(exact_riemann(left, right, cell_centres(200_000, -10, 10))).mean(
        1
    )
    assert_allclose(total, 10 * ends.sum(axis=1) + fluxes[:, 0] - fluxes[:, 1], atol=1e-3)


def test_burgers():
    outcome = burgers.run()
    assert_as_published(outcome.measures, burgers.PAPER)
    assert outcome.measures["target_tv = 4"]["TV"] == approx(4, rel=1e-13)
    for field in outcome.fields.values():
        assert field.mean() == approx(1, abs=1e-15)


def test_the_lax_tube():
    measures = shock_tubes.run_lax().measures
    assert measures["unlimited"]["L2 error"] == approx(2.9396e-2, rel=1e-4)
    assert measures["primitive"]["L2 error"] == approx(2.7918e-2, rel=1e-4)
    assert measures["primitive"]["conservation error"] > 1e-5
    assert measures["conserved"]["conservation error"] < 1e-15


def test_the_periodic_lax_tube_gives_the_papers_errors():
    measures = shock_tubes.run_lax(shock_tubes.PERIODIC_LAX).measures
    for method, row in shock_tubes.PERIODIC_PAPER.items():
        assert measures[method]["L2 error"] == approx(float(row["L2 error"]), rel=1e-3)


def test_a_double_rarefaction_needs_the_positivity_limiter():
    measures = shock_tubes.run_rarefaction().measures["positive FD5"]
    assert 0 < measures["min ρ"] < 1e-2
    assert 0 < measures["min p"] < 1e-3
    assert measures["L2 error"] < 1e-2
    with pytest.raises(FloatingPointError, match="no longer positive"):
        shock_tubes.RAREFACTION.solve(fd5)


def test_swirl():
    measures = transport.run_swirl().measures
    assert_as_published(measures, transport.SWIRL_PAPER)
    bounded = measures["λ = 0.05, bounds"]
    assert 0 <= bounded["min"] < bounded["max"] <= 1
    assert bounded["L1 error"] < measures["λ = 0.05"]["L1 error"]


def test_the_weno_reference_barely_oscillates():
    def overshoot(reconstruct):
        return riemann_2d.density(40, ssp_rk3, reconstruct)[0].max() - 3

    assert 0 < overshoot(weno5) < overshoot(fd5) / 2


def test_the_command_prints_and_draws(tmp_path, capsys):
    main(["--only", "burgers", "--output", str(tmp_path)])
    assert "5.7451e-02 (5.75e-2)" in capsys.readouterr().out
    assert (tmp_path / "burgers.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_swirls_error_comes_from_dealiasing_its_start():
    u0 = transport.three_bodies()
    u = march_evenly(transport.swirl_rate, u0, transport.SWIRL_END, transport.SWIRL_STEPS)
    assert np.abs(u - u0).mean() == approx(9.9e-5, rel=0.01)


@pytest.mark.slow
def test_rotation():
    assert_as_published(transport.run_rotation().measures, transport.ROTATION_PAPER)


@pytest.mark.slow
def test_vortex_patches():
    measures = vortex.run().measures
    assert_as_published(measures, vortex.PAPER)
    assert (measures["λ = 0.10, bounds"]["min"], measures["λ = 0.10, bounds"]["max"]) == (-1, 1)
    assert measures["λ = 0.10, bounds"]["mass error"] < 1e-15


@pytest.mark.slow
def test_the_riemann_problem_in_two_dimensions():
    outcome = riemann_2d.run(reference_cells=50)
    assert_as_published(outcome.measures, riemann_2d.PAPER)
    spans = [(field.min(), field.max()) for field in outcome.fields.values()]
    assert_allclose(spans, [(0.207419, 3.181345), (0.248272, 3.131087)], atol=1e-6)
