import numpy as np
import pytest

from tests.support.references import gyre, solve

GRID = {"x": [0, 2], "y": [0, 1], "nx": 21, "ny": 11}


def moduli(multipliers):
    return np.linalg.norm(multipliers, axis=-1)


def test_the_gyres_orbits_are_periodic_at_any_phase_with_liouvilles_determinant(study):
    result = study("basins", grid=GRID, start=6)
    summary = result.summary
    assert len(summary["attractors"]) == 2
    for point in summary["attractors"]:
        np.testing.assert_allclose(solve(gyre, point, 6, 20), point, atol=1e-6)
    np.testing.assert_allclose(moduli(summary["attractor_multipliers"]), np.exp(-0.1), rtol=1e-5)
    saddles = moduli(summary["saddle_multipliers"])
    np.testing.assert_allclose(saddles.prod(axis=1), np.exp(-0.2), rtol=1e-3)
    assert np.sum(saddles[:, 0] > 1e8) == 6
    for column, label in ((3, 0), (16, 1)):
        end = solve(gyre, [result["x"][column], 0.5], 6, 1000)
        assert result["basins"][5, column] == label
        assert np.linalg.norm(end - summary["attractors"][label]) < 0.01


def test_a_double_well_has_its_equilibria_multipliers_and_rates(study):
    flow = {"kind": "formula", "u": "x - x^3", "v": "-y/2", "domain": {"x": [-2, 2], "y": [-1, 1]}}
    grid = {"x": [-2, 2], "y": [-1, 1], "nx": 21, "ny": 11}
    result = study("basins", flow=flow, grid=grid)
    summary = result.summary
    np.testing.assert_allclose(summary["attractors"], [[-1, 0], [1, 0]], atol=1e-8)
    np.testing.assert_allclose(summary["saddles"], [[0, 0]], atol=1e-8)
    rates = np.log(moduli(summary["saddle_multipliers"][0])) / summary["period"]
    assert rates == pytest.approx([1, -0.5], abs=1e-5)
    assert result["basins"][0].tolist() == [0] * 10 + [-1] + [1] * 10
    assert result["convergence_time"][0, 5] == pytest.approx(2 * np.log(1 / 0.1), rel=1e-4)


def test_without_damping_there_are_centres_and_no_basins(study):
    result = study("basins", flow={"kind": "double_gyre", "alpha": 0, "epsilon": 0}, grid=GRID)
    np.testing.assert_allclose(result.summary["other_orbits"], [[0.5, 0.5], [1.5, 0.5]], atol=1e-7)
    assert (result["basins"] == -1).all()
    assert "No attracting" in result.summary["warnings"][0]
