import numpy as np
import pytest
from scipy import integrate

from api_schemas.base import SpecError
from tests.support import seas

DISC = {"kind": "circle", "center": [0, 0], "radius": 1}
SQUARE = {"x": [-2, 2], "y": [-2, 2]}


def formula(u, v, **more):
    return {"kind": "formula", "u": u, "v": v, "domain": SQUARE, **more}


def exact_time(potential, diffusivity, start, end, weight=lambda r: 1):
    """From `start` to `end`, with a mirror at the low end of the range."""
    r = np.linspace(*end, 200_001)
    density = weight(r) * np.exp(-potential(r) / diffusivity)
    inner = integrate.cumulative_trapezoid(density, r, initial=0) / (diffusivity * density)
    return integrate.trapezoid(inner * (r >= start), r)


def assert_within_own_error(result, expected, most_error=0.1):
    summary = result.summary
    assert summary["mean_time_kind"] == "computed"
    assert summary["estimated_error"] < most_error * expected
    assert summary["mean_time"] == pytest.approx(expected, abs=1.2 * summary["estimated_error"])


def test_diffusion_out_of_a_disc_gives_the_parabola(study):
    inputs = {"flow": formula("0", "0"), "noise": {"diffusivity": 0.01}, "stay_in": DISC}
    result = study("escape-time", method="operator", release=DISC, seed=1, **inputs)
    assert_within_own_error(result, 12.5, 0.02)
    squared = result["x"] ** 2 + result["y"][:, None] ** 2
    inner = squared < 0.8
    np.testing.assert_allclose(result["residence_time"][inner], 25 * (1 - squared[inner]), atol=0.1)
    assert np.isnan(result["residence_time"][squared > 1]).all()


@pytest.mark.parametrize(("sigma", "gain"), [(0.15, 0.1), (0.05, 0), (0.07, 0.1)])
def test_the_limit_cycle_matches_quadrature_from_hundreds_to_billions(study, sigma, gain):
    def potential(r):
        return 0.1 * (r**2 / 2 - r**4 / 4) + gain / 2 * np.maximum(r**2 - 0.81, 0)

    expected = exact_time(potential, sigma**2 / 2, 0, (1e-9, 1.2), weight=lambda r: r)
    inputs = {"flow": {"kind": "limit_cycle"}, "noise": {"sigma": sigma}, "control": {"gain": gain}}
    assert_within_own_error(study("escape-time", method="operator", **inputs), expected, 0.15)


def test_two_wells_that_mix_slowly_are_solved_too(study):
    expected = exact_time(lambda x: 0.1 * (x**4 / 4 - x**2 / 2), 0.005, -1, (-2, 1.5))
    flow = formula("0.1*(x - x^3)", "0", domain={"x": [-2, 2], "y": [0, 0.5]})
    inputs = {"release": [-1, 0.2], "stay_in": {"kind": "box", "x": [None, 1.5]}}
    inputs |= {"noise": {"diffusivity": 0.005}, "boundary": "reflect"}
    assert_within_own_error(study("escape-time", flow=flow, method="operator", **inputs), expected)


@pytest.mark.parametrize("start", [0, 7])
def test_the_periodic_gyre_matches_monte_carlo_at_the_right_phase(study, start):
    inputs = {"release": [1.0, 0.2], "start": start, "noise": {"sigma": 0.1}, "seed": 1}
    sampled = study("escape-time", particles=40_000, **inputs).summary["mean_time"]
    computed = study("escape-time", method="operator", **inputs).summary["mean_time"]
    assert computed == pytest.approx(sampled, rel=0.025)


def test_a_steady_sea_gives_r2_over_4d_on_the_sphere(study):
    currents = seas.sea(seas.still, lat=(55, 65, 41), days=(0, 0, 1))
    area = {"kind": "circle", "center": [5, 60], "radius": "80km"}
    inputs = {"release": [5, 60], "stay_in": area, "noise": {"diffusivity": 100}}
    result = study("escape-time", currents, method="operator", **inputs)
    assert_within_own_error(result, 80e3**2 / 400 / seas.DAY, 0.02)


@pytest.mark.parametrize(
    ("inputs", "field"),
    [
        ({"flow": formula("t", "0"), "release": [0, 0], "stay_in": DISC}, "method"),
        ({"noise": {"sigma": 0}}, "noise"),
        ({"boundary": "open"}, "stay_in"),
        ({"prehistory": {}}, "prehistory"),
    ],
)
def test_what_the_method_cannot_do_is_refused(study, inputs, field):
    with pytest.raises(SpecError, match=f"^{field}"):
        study("escape-time", method="operator", **inputs)
