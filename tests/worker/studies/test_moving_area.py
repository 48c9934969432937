"""A `stay_in` that moves. By Galilean invariance, whatever a uniform stream carries along must
behave in a circle that is carried too as it does at rest in a fixed one."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special

from api_schemas.base import SpecError
from api_schemas.studies import SPECS
from tests.support import seas

KM = 1e3 / seas.METRES_PER_DEGREE
DRIFT = 0.06  # degrees a day, on the equator
EQUATOR = {"lon": (178, 182, 65), "lat": (-1, 1, 33), "days": (0, 8, 65)}


def moving(*knots):
    """From (day of March, longitude, radius in km)."""
    path = [
        {"time": f"2020-03-{day:02}T00:00:00Z", "center": [x, 0], "radius": f"{km}km"}
        for day, x, km in knots
    ]
    return {"kind": "moving_circle", "path": path}


def eddy(drift):
    return seas.sea(seas.eddies((179.8, 0), radius=0.3, speed=0.15, drift=drift), **EQUATOR)


# Across 180, with longitudes given as people do.
CARRIED = moving((1, 179.8, 20), (9, 179.8 + 8 * DRIFT - 360, 20))


def test_survival_in_a_carried_eddy_is_the_bessel_series(study):
    """A circular eddy moves no water along its radius, so it is as still water."""
    inputs = {"release": [179.8, 0], "noise": {"diffusivity": 100}, "particles": 20_000, "seed": 1}
    result = study("escape-time", eddy(DRIFT), stay_in=CARRIED, max_duration="8d", **inputs)
    zeros = special.jn_zeros(0, 30)
    decay = np.exp(-(zeros**2) * 100 * 8 * seas.DAY / 20e3**2)
    exact = np.sum(2 / (zeros * special.j1(zeros)) * decay)
    assert result.summary["censored_fraction"] == pytest.approx(exact, abs=0.012)
    left = np.isfinite(result["times"])
    x, y = result["exit_points"][left].T
    reach = np.hypot(x - 179.8 - DRIFT * result["times"][left], y) / KM
    np.testing.assert_allclose(reach, 20, atol=0.01)


def test_an_edge_reaches_still_particles_when_the_path_says(study):
    """It moves east at 10 km a day, and after a day it only shrinks, at 4 km a day."""
    area = moving((2, 180, 20), (3, 180 + 10 * KM, 20), (7, 180 + 10 * KM, 4))
    result = study(
        "escape-time",
        seas.sea(seas.still, **EQUATOR),
        stay_in=area,
        points=[[180 - 16 * KM, 0], [180, 0], [180 + 25 * KM, 0]],
        release_times=["2020-03-02", "2020-03-02", "2020-03-03"],
        max_duration="4d",
    )
    assert result.summary["start"] == "2020-03-02T00:00:00Z"
    np.testing.assert_allclose(result["times"].ravel(), [0.4, 3.5, 1.25], atol=1e-3)


@pytest.mark.parametrize("noise", [{"diffusivity": 150}, {"velocity_error": "0.06m/s"}])
def test_plans_for_a_carried_eddy_are_those_for_one_at_rest(study, request, noise):
    if "velocity_error" in noise:  # the circles move with the area in just the same way
        request.getfixturevalue("without_circles")
    inputs = {"duration": "4d", "release": [179.8, 0], "noise": noise, "particles": 2000, "seed": 1}
    fixed = {"kind": "circle", "center": [179.8, 0], "radius": "20km"}
    at_rest = study("loiter-plan", eddy(0), stay_in=fixed, **inputs).summary
    carried = study("loiter-plan", eddy(DRIFT), stay_in=CARRIED, **inputs).summary
    for name, expected in at_rest["strategies"].items():
        found = carried["strategies"][name]
        assert found["stay_probability"] == pytest.approx(expected["stay_probability"], abs=0.03)
        assert found["duty"] == pytest.approx(expected["duty"], abs=0.03), name
    assert not [
        c for c in carried["map_checks"] if not c["agrees"] and c["mapped"] > c["simulated"]
    ]


SHORT = moving((2, 180, 20), (4, 180.1, 20))
SPAN = "from 2020-03-02T00:00:00Z to 2020-03-04T00:00:00Z"


@pytest.mark.parametrize(
    ("process", "inputs", "refusal"),
    [
        ("loiter-plan", {"duration": "3d"}, f"duration: .*{SPAN}"),
        ("loiter-plan", {"start": "2020-03-01"}, f"start: .*{SPAN}"),
        ("escape-time", {"max_duration": "3d"}, f"max_duration: .*{SPAN}"),
        ("escape-time", {"stay_in": moving((20, 180, 20), (21, 180, 20))}, "must overlap"),
        ("escape-time", {"stay_in": moving((4, 180, 20), (2, 180, 20))}, "path.1.time"),
        ("escape-time", {"release": [180.25, 0]}, "when it is released"),
        ("escape-time", {"method": "operator"}, "method: .*moving_circle"),
        ("escape-time", {"prehistory": {"window": "1d"}}, "prehistory: .*moving_circle"),
        ("loiter-plan", {"stay_in": moving((2, 179, 5), (3, 181, 5))}, "too fast"),
        ("loiter-plan", {"keep_out": [SHORT]}, "cannot be a moving_circle"),
        ("escape-time", {"release": SHORT}, "cannot be a moving_circle"),
    ],
)
def test_refusals(study, process, inputs, refusal):
    with pytest.raises((SpecError, ValidationError), match=refusal):
        study(process, seas.sea(seas.still, **EQUATOR), **{"stay_in": SHORT} | inputs)


def test_every_other_study_refuses_it_by_name():
    others = {name for name, spec in SPECS.items() if "stay_in" in spec.model_fields}
    for name in others - {"loiter-plan", "escape-time"}:
        with pytest.raises(ValidationError, match="cannot be a moving_circle"):
            SPECS[name](stay_in=SHORT)
