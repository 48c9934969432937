"""Drift depths, a slow speed, shallows and shipping lanes, flown by the tests' own integrator."""

import numpy as np
import pytest

from api_schemas.base import SpecError
from api_schemas.gliders import History, Vehicle
from api_schemas.studies import SPECS
from service.gliders.advice import advise, plan_of
from service.gliders.history import advise_on, situation_of
from service.gliders.holding import holding_route
from tests.support import seas
from tests.worker.studies.test_loiter_plan import CENTER, KM_EAST, KM_NORTH, circle, stream
from worker.model.errors import StudyError
from worker.studies import run_study

LEG_KM = 21.6  # in six hours, at 1 m/s
DEGREES = np.array([KM_EAST, KM_NORTH])
LEVELS = {0.0: (0, 0.08), 50.0: (0.1, 0), 100.0: (0, 0.08), 150.0: (-0.1, 0)}
SMALL = {"duration": "4d", "stay_in": circle(12), "release": CENTER, "particles": 600, "seed": 1}
WHITE = {"noise": {"diffusivity": 10}}
LASTING = {"noise": {"velocity_error": "0.02m/s", "correlation_time": "3d"}}


def place(km):
    return tuple(CENTER + np.array(km) * DEGREES)


def km_of(point):
    return (np.array(point) - CENTER) / DEGREES


@pytest.fixture(scope="module")
def plan_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    relief = seas.relief(
        lambda x, y: 1000 - 50 * (x - 5) / KM_EAST + 0 * y, (4, 6, 41), (39, 41, 41)
    )
    flow = seas.store(folder, seas.layered(LEVELS, lon=(4.5, 5.2, 8), lat=(39.5, 40.5, 11)), relief)

    def run(**inputs):
        inputs = {"flow": flow | {"depth": 100}} | SMALL | inputs
        return run_study(SPECS["loiter-plan"].model_validate(inputs), folder)

    return run


@pytest.fixture(scope="module")
def balloon(plan_in):
    return plan_in(vehicle={"drift_depth": [50, "150m"]}, **LASTING)


def obey(plan, current, gliders=60):
    """Each glider's surfacings in km, and its modes, under 10 m^2/s of white noise."""
    random = np.random.default_rng(0)
    fixes = np.zeros((gliders, len(plan.times), 2))
    modes = []
    for track in fixes:
        for leg in range(len(plan.times) - 1):
            modes.append(mode := plan.mode(leg, place(track[leg])))
            angle = np.radians(plan.heading(leg, place(track[leg])) or 0)
            thrust = mode.speed / 86.4 * np.array([np.sin(angle), np.cos(angle)])
            move = LEG_KM * (thrust + current(mode.depth))
            track[leg + 1] = random.normal(track[leg] + move, np.sqrt(0.432))
    return fixes, modes


def test_a_preset_gives_way_to_what_is_given():
    vehicle = Vehicle(model="seaglider", flying_watts=1.5)
    assert (vehicle.flying_watts, vehicle.drifting_watts, vehicle.battery_wh) == (1.5, 0.3, 4700)
    assert Vehicle().battery_wh is None
    assert Vehicle(model="seaglider", speed=None).speed == "0.23m/s"


@pytest.mark.parametrize(
    ("inputs", "field"),
    [
        ({"vehicle": {"drift_depth": 400}}, "vehicle.drift_depth"),
        ({"vehicle": {"drift_depth": 150, "surfacing_interval": "40min"}}, "vehicle.drift_depth"),
        ({"vehicle": {"drift_depth": 0}, "no_surfacing": circle(1)}, "vehicle.drift_depth"),
        ({"vehicle": {"min_water_depth": "9000m"}}, "vehicle.min_water_depth"),
        ({"vehicle": {"slow_speed": "0.3m/s", "slow_watts": 1}}, "vehicle.slow_speed"),
        ({"vehicle": {"slow_speed": "0.1m/s", "slow_watts": 4}}, "vehicle.slow_watts"),
    ],
)
def test_what_a_vehicle_cannot_do_is_refused(plan_in, inputs, field):
    with pytest.raises(SpecError) as caught:
        plan_in(**inputs)
    assert caught.value.field == field


@pytest.mark.usefixtures("without_circles")
def test_a_drift_feels_its_depth_and_flight_the_dive(plan_in):
    result = plan_in(vehicle={"drift_depth": "50m"}, **WHITE)
    # Drifting east at 0.1 m/s, it reaches the edge after 12 km.
    lasts = result.summary["strategies"]["drift"]["mean_time_inside"]
    assert lasts == pytest.approx(12 / 8.64, rel=0.03)
    plan = plan_of(result)
    drift, flight = (advise(plan, plan.times[0], place(km), CENTER) for km in ((-8, 0), (11, 0)))
    assert (drift.drift_depth, flight.drift_depth) == (50, None)
    np.testing.assert_allclose(km_of(drift.expected_position), (-8 + 0.1 * LEG_KM, 0), atol=0.02)
    carried = km_of(flight.expected_position) - km_of(flight.waypoint)
    np.testing.assert_allclose(carried, (0, 0.08 * LEG_KM), atol=0.02)


def test_a_choice_of_depths_holds_station_as_a_balloon_does(balloon):
    strategies = balloon.summary["strategies"]
    assert strategies["watch_circle"]["duty"] > 0.15
    for name in ("adaptive", "optimal"):
        assert strategies[name]["meets_target"]
        assert strategies[name]["duty"] < 0.06
        assert min(strategies[name]["drift_shares"].values()) > 0.3
    fixes, modes = obey(plan_of(balloon), lambda depth: LEVELS[depth or 100])
    assert np.mean(np.linalg.norm(fixes, axis=2).max(axis=1) < 12) > 0.9
    assert np.mean([mode.speed > 0 for mode in modes]) < 0.06


@pytest.mark.parametrize("stated", [True, False])
def test_shear_is_not_learnt_as_an_error(balloon, stated):
    plan = plan_of(balloon)
    error = np.array([0.01, -0.02])
    at = np.zeros(2)
    fixes = []
    for time, depth in zip(plan.times, [50, 50, 150, 50, 150, 150, 150, 50], strict=False):
        fix = dict(zip("xy", place(at), strict=True), time=plan.frame.write_time(time))
        fixes.append(fix | ({"drift_depth": depth} if stated else {"heading": None}))
        at = at + LEG_KM * (LEVELS[depth] + error)
    situation = situation_of(plan, History(fixes=fixes), None)
    said = advise_on(plan, situation, CENTER)
    assert said.estimated_error.legs == 7
    np.testing.assert_allclose((said.estimated_error.u, said.estimated_error.v), error, atol=0.005)
    move = km_of(said.expected_position) - km_of(situation.point)
    np.testing.assert_allclose(move / LEG_KM, LEVELS[said.drift_depth] + error, atol=0.005)


@pytest.mark.parametrize("noise", [WHITE, LASTING])
def test_a_slow_speed_is_taken_where_it_costs_less(study, noise):
    """To stem 0.1 m/s costs 0.5 + 2.5 x 0.4 = 1.5 W at full speed, and 0.5 + 0.3 x 2/3 slowly."""
    vehicle = {"slow_speed": "0.15m/s", "slow_watts": 0.8, "battery_wh": 1200}
    inputs = SMALL | noise | {"vehicle": vehicle, "duration": "6d", "stay_in": circle(8)}
    result = study("loiter-plan", seas.sea(stream(0.1)), **inputs)
    figures = result.summary["strategies"]["adaptive"]
    full = figures["duty"] - figures["slow_share"]
    watts = 0.5 + 2.5 * full + 0.3 * figures["slow_share"]
    assert figures["meets_target"]
    assert 0.66 < watts < 0.78
    assert figures["energy_wh"] == pytest.approx(144 * watts)
    assert result.summary["battery_days"] == pytest.approx(50 / watts)
    assert result.summary["energy_saving"] > 0.4
    if noise is WHITE:
        _, modes = obey(plan_of(result), lambda depth: (0.1, 0), 30)
        spent = np.mean([{0: 0.5, 13: 0.8, 22: 3}[round(mode.speed)] for mode in modes])
        assert spent == pytest.approx(watts, rel=0.04)


@pytest.mark.usefixtures("without_circles")
def test_shallow_water_is_kept_out_of_and_the_least_depth_is_told(plan_in):
    """The water is 1000 m deep at the centre, and shoals by 50 m in each km east."""
    result = plan_in(vehicle={"min_water_depth": "750m", "drift_depth": 50}, **WHITE)
    plan = plan_of(result)
    assert result.summary["target_met"]
    assert not advise(plan, plan.times[0], place((5.1, 0)), CENTER).inside
    fixes, _ = obey(plan, lambda depth: LEVELS[depth or 100])
    assert np.mean(fixes[..., 0].max(axis=1) < 5) > 0.9
    for fix, time in zip(fixes[0], plan.times[:8], strict=False):
        said = advise(plan, time, place(fix), CENTER)
        east = max(fix[0], km_of(said.expected_position)[0])
        assert said.least_depth == pytest.approx(1000 - 50 * east, abs=1)
    with pytest.raises(StudyError, match="min_water_depth"):
        plan_in(vehicle={"min_water_depth": "750m"}, release=place((7, 0)))


@pytest.mark.parametrize("noise", [WHITE, LASTING])
@pytest.mark.usefixtures("without_circles")
def test_a_lane_is_passed_under_and_never_surfaced_in(study, noise):
    """The current is too strong to stem, so the lane must be crossed."""
    lane = {"kind": "box", "x": [place((km, 0))[0] for km in (14, 17)], "y": [39, 41]}
    area = {"kind": "box", "x": [place((km, 0))[0] for km in (-5, 70)], "y": [39.85, 40.15]}
    inputs = SMALL | noise | {"stay_in": area, "duration": "2d", "vehicle": {"speed": "0.15m/s"}}
    result = study("loiter-plan", seas.sea(stream(0.25)), no_surfacing=lane, **inputs)
    strategies = result.summary["strategies"]
    assert strategies["drift"]["stay_probability"] < 0.6
    assert strategies["adaptive"]["meets_target"]
    plan = plan_of(result)
    if noise is WHITE:
        east = obey(plan, lambda depth: (0.25, 0))[0][..., 0]
        assert np.mean(((east > 14) & (east < 17)).any(axis=1)) < 0.1
        assert (east[:, -1] > 17).all()
        assert all(check.agrees for check in plan.checks)
    assert "no-surfacing" in str(advise(plan, plan.times[2], place((15, 0)), CENTER).warnings)
    for km in (2, 11, 13, 15, 30):
        route = holding_route(plan, 2, place((km, 0)))
        east = [km_of(at)[0] for at in (*(end.position for end in route.waypoints), route.hold)]
        assert max(east) < 14 or min(east) > 17
