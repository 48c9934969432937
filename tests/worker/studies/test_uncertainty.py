import numpy as np
import pytest

from tests.support import seas


def test_still_water_gives_the_share_of_the_ball_beyond_the_threshold(study):
    currents = seas.sea(seas.still, lat=(60, 70, 11))
    grid = {"x": [3, 7], "y": [62, 68], "nx": 20, "ny": 20}
    inputs = {"ball_radius": "10km", "threshold": "6km", "samples": 100, "duration": "1d"}
    result = study("uncertainty", currents, grid=grid, seed=1, **inputs)
    assert result.summary["mean"] == pytest.approx(1 - 0.6**2, abs=0.008)


def test_stretching_along_x_gives_two_circular_segments(study):
    currents = seas.plane(lambda x, y, t: (0.5 * x, -4 * y))
    grid = {"x": [-0.1, 0.1], "y": [-0.1, 0.1], "nx": 20, "ny": 20}
    inputs = {"ball_radius": 0.1, "threshold": 0.05 * np.e, "samples": 100, "duration": 2}
    result = study("uncertainty", currents, grid=grid, seed=1, **inputs)
    assert result.summary["mean"] == pytest.approx(2 / 3 - np.sqrt(3) / (2 * np.pi), abs=0.008)


def test_land_has_no_value_and_samples_on_it_are_not_counted(study):
    currents = seas.sea(seas.still, land=seas.island)
    grid = {"x": [7.35, 8], "y": [40, 43], "nx": 2, "ny": 2}
    inputs = {"ball_radius": "10km", "threshold": "20km", "samples": 200, "duration": "1d"}
    result = study("uncertainty", currents, grid=grid, seed=1, **inputs)
    np.testing.assert_array_equal(result["uncertainty"], [[0, np.nan], [0, 0]])
    assert 100 < result["samples_used"][0, 0] < 150
