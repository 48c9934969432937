"""A plan's answers away from its launch: in tides, after a missed call, and with slips."""

import numpy as np
import pytest
import shapely

from api_schemas.frame import GEOGRAPHIC
from api_schemas.gliders import Vehicle
from api_schemas.regions import Box
from api_schemas.slips import Extent, likely_slip
from service.gliders.advice import advise, plan_of
from service.gliders.holding import holding_route
from service.gliders.missions import write_mission
from service.gliders.slocum import goto_list
from tests.support import seas
from tests.worker.studies.test_loiter_plan import CENTER, KM_EAST, KM_NORTH, circle, stream

pytestmark = pytest.mark.usefixtures("without_circles")

M2_HOURS = 12.42
SMALL = {"duration": "2d", "particles": 600, "seed": 1}
WHITE = {"noise": {"diffusivity": 100}}


def place(km):
    return 5 + km[0] * KM_EAST, 40 + km[1] * KM_NORTH


def ask(plan, leg, km):
    return advise(plan, plan.times[leg], place(km), CENTER)


def tide(peak, hours):
    return peak * np.cos(2 * np.pi * hours / M2_HOURS)


def tidal_plan(study, peak, hours):
    currents = seas.sea(
        lambda x, y, t: (tide(peak, 24 * t), 0 * x), (4, 6, 11), (39, 41, 11), (0, 2, 97)
    )
    inputs = {"vehicle": {"surfacing_interval": f"{hours}h"}, "noise": {"diffusivity": 10}}
    return study("loiter-plan", currents, stay_in=circle(15), **inputs, **SMALL)


def share_that_stays(plan, peak, km, gliders=200):
    """Obeying the advice, with an integrator of the test's own."""
    random, at = np.random.default_rng(0), np.tile(km, (gliders, 1))
    hours = 24 * (np.array(plan.times) - plan.times[0])
    for leg in range(len(hours) - 1):
        angle = np.radians(np.array([plan.heading(leg, place(one)) for one in at], float))
        thrust = 0.25 * np.nan_to_num(np.column_stack([np.sin(angle), np.cos(angle)]))
        edges, dt = np.linspace(*hours[leg : leg + 2], 301, retstep=True)
        current = np.outer(tide(peak, edges[1:] - dt / 2), [1, 0])[:, None]
        path = at + random.normal(3.6 * dt * (current + thrust), np.sqrt(0.072 * dt)).cumsum(0)
        at = path[-1, np.linalg.norm(path, axis=2).max(axis=0) < 15]
        if not len(at):
            break
    return len(at) / gliders


@pytest.mark.parametrize(("peak", "hours"), [(0.8, M2_HOURS), (1.1, 6), (0.6, 24)])
def test_the_advice_knows_the_tide_within_a_leg(study, peak, hours):
    result = tidal_plan(study, peak, hours)
    plan, swing = plan_of(result), 3.6 * peak * M2_HOURS / (2 * np.pi)
    beaten = np.mean(abs(tide(peak, np.linspace(0, 48, 10_000))) > 0.25)
    assert result.summary["overpowered_fraction"] == pytest.approx(beaten, abs=0.01)
    assert all(check.agrees for check in plan.checks)
    assert len({check.time for check in plan.checks}) > 1
    for km in [(15.8 - swing, 0), (17 - swing, 0), (19 - swing, 0), (swing - 15, 0), (3, 12)]:
        said = ask(plan, 0, km)
        assert said.stay_probability == pytest.approx(share_that_stays(plan, peak, km), abs=0.15)
        assert bool(said.warnings) == (said.stay_probability < 0.95)
    # A drift from here ends inside, but the flood would carry it over the edge.
    assert 180 < ask(plan, 0, (15.8 - swing, 0)).heading < 360


def test_in_a_tide_a_late_fix_is_warned_of_and_a_missed_call_stays_inside(study):
    result = tidal_plan(study, 0.8, 6)
    plan = plan_of(result)
    assert result.summary["peak_current"] == pytest.approx(0.8, abs=0.02)
    on_time, late = (advise(plan, plan.times[1] + h / 24, CENTER, CENTER) for h in (0.1, 1))
    assert not on_time.warnings
    assert "plan anew" in late.warnings[0]
    assert b"planned surfacing" in write_mission(goto_list, plan, plan.times[1] + 1 / 24, CENTER)
    for leg, km in [(0, (9, 0)), (0, (0, 11)), (2, (-8, 3)), (7, (-5, 9)), (7, (5, -9))]:
        route = holding_route(plan, leg, place(km))
        points = [*(end.position for end in route.waypoints), route.hold]
        targets = (np.array(points) - CENTER) / (KM_EAST, KM_NORTH)
        # A Slocum that is never called again steers at each waypoint in turn.
        at = np.array(km, float)
        reached = 0
        for hour in 6 * leg + np.arange(0, 96, 0.1):
            ahead = targets[reached % len(targets)] - at
            reached += np.hypot(*ahead) < 0.54
            at += 0.36 * (0.25 * ahead / np.hypot(*ahead) + (tide(0.8, hour), 0))
            assert np.hypot(*at) < 15


@pytest.mark.parametrize("diffusivity", [10, 100])
def test_the_chance_beside_an_edge_follows_its_closed_form(study, diffusivity):
    """Flying from a straight edge at speed v, from distance d: 1 - exp(-v d / diffusivity)."""
    inputs = {"stay_in": circle(25), "noise": {"diffusivity": diffusivity}}
    plan = plan_of(study("loiter-plan", seas.sea(seas.still), **inputs, **SMALL))
    for angle in np.linspace(0, 6, 13):
        for metres in (10, 100, 300, 700, 1200):
            km = (25 - metres / 1e3) * np.array([np.cos(angle), np.sin(angle)])
            exact = 1 - np.exp(
                -0.25 * (25 - GEOGRAPHIC.distance(CENTER, place(km))) * 1e3 / diffusivity
            )
            assert plan.chance(0, place(km)) == pytest.approx(max(exact, 0), abs=0.08)


def test_losses_at_the_edge_of_the_data_are_not_blamed_on_the_vehicle(study):
    currents = seas.sea(stream(0.4), (4.9, 5.1, 11), (39.9, 40.1, 11))
    result = study("loiter-plan", currents, stay_in=circle(30), **WHITE, **SMALL)
    assert result.summary["verdict"].startswith(
        "Most losses are at gaps in the data or at its edge"
    )


def test_maps_that_miss_the_tide_are_found_out(study, monkeypatch):
    monkeypatch.setattr("worker.planning.currents._PATH_TOLERANCE_CELLS", np.inf)
    result = tidal_plan(study, 0.8, M2_HOURS)
    assert "disagree with simulation" in str(result.summary["warnings"])
    assert "promise too much" in str(ask(plan_of(result), 0, (0, 0)).warnings)


def test_where_a_drift_will_do_for_the_launch_the_advice_elsewhere_still_flies(study):
    result = study("loiter-plan", seas.sea(stream(0.03)), stay_in=circle(25), **WHITE, **SMALL)
    assert result.summary["strategies"]["drift"]["meets_target"]
    assert result.summary["strategies"]["optimal"]["duty"] < 0.01
    chance, best = result["chance"], result["best_chance"]
    assert chance[best > 0.99].min() >= 0.95
    assert chance[best > 0.95].min() > 0.92
    said = ask(plan_of(result), 1, (22, 0))
    assert (said.action, said.warnings) == ("fly", [])
    assert "short of the wanted 95%" in ask(plan_of(result), 1, (24, 0)).warnings[0]


def test_doubts_lead_the_verdict_and_a_missed_call_loops_in_clear_water(study):
    wall = {"kind": "box", "x": [5 - KM_EAST, 5 + KM_EAST], "y": [39, 40 + 8 * KM_NORTH]}
    keep_out = [wall, circle(3, (-5, 40)), circle(3, place((26, 0)))]
    inputs = {"stay_in": circle(20), "keep_out": keep_out, "noise": {"diffusivity": 10}}
    result = study("loiter-plan", seas.sea(stream(0.1)), **inputs, **SMALL)
    verdict = result.summary["verdict"]
    assert "`keep_out.1` is 828 km from `stay_in`" in verdict
    assert "sign of the longitude" in verdict
    assert verdict.count("keep_out") == 1
    assert result.summary["warnings"][0] in verdict
    plan = plan_of(result)
    assert ask(plan, 0, (-10, 0)).warnings == result.summary["doubts"] != []
    assert b"WARNING: `keep_out.1`" in write_mission(
        goto_list, plan, plan.times[0], place((-10, 0))
    )
    assert "within a grid cell" in str(ask(plan, 0, (-1.2, 0)).warnings)
    for km in [(-10, 0), (-6, 12), (8, -5), (-3, 15)]:
        route = holding_route(plan, 0, place(km))
        points = [*(end.position for end in route.waypoints), route.hold]
        loop = (np.array([place(km), *points, points[0]]) - CENTER) / (KM_EAST, KM_NORTH)
        assert np.linalg.norm(loop, axis=1).max() < 20
        assert shapely.LineString(loop).disjoint(shapely.box(-1, -30, 1, 8))
        assert np.linalg.norm(loop[-2]) < 14
        assert route.hold_chance > 0.95


@pytest.mark.parametrize(("speed", "doubted"), [("25m/s", 1), ("0.25cm/s", 1), ("0.5kn", 0)])
def test_a_speed_that_no_glider_has_is_doubted(speed, doubted):
    assert len(Vehicle(speed=speed).doubts(GEOGRAPHIC)) == doubted


@pytest.mark.parametrize(
    ("given", "slip"),
    [
        ((47.6, -125.6), "latitude is given first:"),
        ((47.6, 125.6), "first, and the sign of the longitude"),
        (Box(x=(125, 126)), "sign of the longitude"),
        ((234.4, 47.6), None),
        ((-120, 47.6), None),
    ],
)
def test_slips_are_told_apart(given, slip):
    found = likely_slip(Extent.of(given, GEOGRAPHIC), Extent((-126, -125, 47, 48)), GEOGRAPHIC)
    assert slip in found if slip else not found
