import numpy as np
import pytest
from scipy import stats


def test_the_exact_planar_time_matches_monte_carlo(study):
    noise = {"sigma": 0.15}
    (exact,) = study("radial", noise=noise, gains=[0.1], escape_radius=1.2).summary["gains"]
    inputs = {"flow": {"kind": "limit_cycle"}, "control": {}, "particles": 10_000, "seed": 1}
    sampled = study("escape-time", noise=noise, **inputs).summary["mean_time"]
    assert exact["exact_planar_time"] == pytest.approx(176.62, rel=1e-4)
    assert sampled == pytest.approx(176.62, rel=0.03)


def test_kramers_time_is_twice_the_exact_one_for_weak_noise(study):
    """The well at r = 0 is only half a well."""
    result = study("radial", noise={"sigma": 0.03}, gains=[0, 0.1], intervals=100)
    for gain in result.summary["gains"]:
        assert gain["kramers_time"] / gain["exact_time"] == pytest.approx(2, rel=0.02)


def test_sets_and_transition_follow_the_barrier_outward(study):
    result = study("radial", intervals=200)
    edges, peaks, barriers = np.transpose(
        [
            [g[k] for k in ("set_edge", "transition_peak", "barrier_radius")]
            for g in result.summary["gains"]
        ]
    )
    np.testing.assert_allclose(edges, barriers, atol=0.03)
    assert (np.diff(peaks) > 0.1).all()
    np.testing.assert_allclose(result["transport"].sum(axis=2), 1)
    assert result["transport"].shape == (4, 200, 200)


def test_the_densities_of_a_strong_corral_are_gaussian_and_rayleigh(study):
    flow = {"kind": "limit_cycle", "damping": 1e-9}
    result = study("radial", flow=flow, radius=0, gains=[0.5], noise={"sigma": 0.2}, max_radius=1.5)
    np.testing.assert_allclose(
        result["density"][0], stats.halfnorm.pdf(result["r"], 0, 0.2), atol=1e-4
    )
    expected = stats.rayleigh.pdf(result["r"], 0, 0.2)
    np.testing.assert_allclose(result["planar_density"][0], expected, atol=1e-4)
