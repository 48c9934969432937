"""The warning for tracks near land, beside coasts whose distance is known."""

import re

import numpy as np
import pytest

from api_schemas.studies.loiter_plan import LoiterPlanSpec
from api_schemas.vehicles import Vehicle
from tests.support import seas
from tests.worker.studies.test_loiter_plan import KM_EAST, KM_NORTH, circle
from worker.flows import build_flow
from worker.planning.coast import coast_warnings
from worker.studies.loiter.problem import loiter_problem

# Cells are a tenth of a degree: 8.5 km wide and 11.1 km high. The berth is 1.5 of the longer side.
BERTH = 0.15 / KM_NORTH


def problem_in(folder, currents, longitude):
    area = circle(10, (longitude, 40))
    spec = LoiterPlanSpec(flow=seas.store(folder, currents), stay_in=area, duration="1d")
    flow = build_flow(spec.flow, folder)
    return loiter_problem(spec.resolve(flow.facts), flow)


def around(longitude, land):
    return seas.sea(seas.still, (longitude - 2, longitude + 2, 41), (38, 42, 41), land=land)


def warned(problem, *tracks):
    return "".join(coast_warnings(problem, Vehicle(), np.array(tracks, float)))


@pytest.mark.parametrize(
    ("middle", "turn"), [(5, 0), (179.9, 0), (179.9, -360), (-179.9, 360), (290, -360)]
)
@pytest.mark.parametrize("side", ["east", "north"])
def test_it_begins_at_the_berth_in_any_longitudes(tmp_path, middle, turn, side):
    """Land starts midway between two nodes, 0.25 degrees from the middle."""
    east, north = (1, 0) if side == "east" else (0, 1)
    currents = around(middle, lambda x, y: east * (x - middle) + north * (y - 40) > 0.25)
    problem = problem_in(tmp_path, currents, middle)

    def out_and_back(km):
        far = middle + turn + east * (0.25 - km * KM_EAST), 40 + north * (0.25 - km * KM_NORTH)
        home = middle + turn - east * 0.5, 40 - north * 0.5
        return [home, far, home]

    assert not warned(problem, out_and_back(BERTH + 0.3))
    said = warned(problem, out_and_back(BERTH - 0.3))
    assert said.startswith("100% of the likely tracks pass within 16.7 km")
    x, y = out_and_back(BERTH - 0.3)[1]
    place = re.search(r"closest at \[(\S+), (\S+)\]", said).groups()
    np.testing.assert_allclose(np.double(place), ((x + 180) % 360 - 180, y), atol=1e-3)


def test_a_leg_over_180_goes_the_short_way_and_is_watched_between_surfacings(tmp_path):
    def islet(x, y):
        return (abs(x - 180) < 0.01) & (abs(y - 40.5) < 0.01)

    problem = problem_in(tmp_path, around(180, islet), 180)
    assert "180, 40.4]" in warned(problem, [(179.5, 40.4), (-179.5, 40.4)])
    assert not warned(problem, [(179.5, 40.25), (-179.5, 40.25)])


def test_a_few_stray_tracks_and_the_edge_of_the_data_give_none(tmp_path):
    problem = problem_in(tmp_path, around(5, lambda x, y: x > 5.25), 5)
    ended = (np.nan, np.nan)
    beached = [(5, 40), (5.25, 40), ended]
    at_the_edge = [(3.5, 40), (3.01, 40), ended]
    assert not warned(problem, beached, *[at_the_edge] * 10)
    assert warned(problem, beached, *[at_the_edge] * 9).startswith("10%")
    assert not warned(problem, [(5, 40), ended, ended])


@pytest.mark.parametrize("process", ["loiter-plan", "route-plan"])
@pytest.mark.parametrize(("coast", "warns"), [(5.15, True), (5.55, False)])
@pytest.mark.usefixtures("without_circles")
def test_plans_warn_by_a_coast_and_not_in_open_water(study, process, coast, warns):
    goal = {"stay_in": circle(5), "noise": {"diffusivity": 100}}
    if process == "route-plan":
        goal = {"destinations": [(5, 40.1)]}
    inputs = {"release": (5, 40), "duration": "1d", "particles": 200, "seed": 1} | goal
    summary = study(process, around(5, lambda x, y: x > coast), **inputs).summary
    assert ("of the data's land" in str(summary["warnings"])) == warns
