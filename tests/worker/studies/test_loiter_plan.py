import numpy as np
import pytest
from scipy import special, stats

from api_schemas.studies import SPECS
from tests.support import seas
from worker.flows import build_flow
from worker.planning.fleet import Fleet
from worker.planning.grid import PlanningGrid
from worker.planning.rules import Homing
from worker.studies.loiter.coherent import coherent_centers
from worker.studies.loiter.problem import loiter_problem
from worker.studies.loiter.verdict import performance

CENTER = (5, 40)
KM_EAST = 1e3 / (seas.METRES_PER_DEGREE * np.cos(np.radians(40)))
KM_NORTH = 1e3 / seas.METRES_PER_DEGREE


def circle(km, center=CENTER):
    return {"kind": "circle", "center": center, "radius": f"{km}km"}


def stream(speed):
    return lambda x, y, t: (speed + 0 * x, 0 * x)


@pytest.fixture
def prepare(tmp_path):
    def resolved(currents, **inputs):
        spec = SPECS["loiter-plan"](
            flow=seas.store(tmp_path, currents), seed=1, **{"noise": {"diffusivity": 100}} | inputs
        )
        flow = build_flow(spec.flow, tmp_path)
        return spec.resolve(flow.facts), flow

    return resolved


def drift_two_ways(spec, flow, launch, correlated=False):
    """The mesh's chance of staying, and simulated voyages."""
    grid = PlanningGrid(loiter_problem(spec, flow), lambda: None)
    rule = Homing(grid, np.tile(launch, (len(grid.legs), 1)), np.inf)
    node = abs(grid.mesh.y - launch[1]).argmin(), abs(grid.mesh.x - launch[0]).argmin()
    fleet = Fleet(grid.problem, correlated, lambda: None)
    return rule.values.stay[node], fleet.fly(rule, launch, range(20_000))


def test_drift_from_the_middle_of_a_disc_is_the_bessel_series(prepare):
    """The last leg is a short one."""
    zeros = special.jn_zeros(0, 30)
    decay = np.exp(-(zeros**2) * 100 * 9.1 * seas.DAY / 20e3**2)
    exact = np.sum(2 / (zeros * special.j1(zeros)) * decay)
    prepared = prepare(seas.sea(seas.still), stay_in=circle(20), duration="9.1d")
    on_mesh, voyages = drift_two_ways(*prepared, CENTER)
    assert on_mesh == pytest.approx(exact, abs=0.015)
    assert np.mean(voyages.outcome == 0) == pytest.approx(exact, abs=0.01)


def test_a_thin_keep_out_region_is_not_hopped_over(prepare):
    """First passage of Brownian motion with drift, to a fence 500 m thick."""
    gap, spread, carried = 12, np.sqrt(200 * 2 * seas.DAY) / 1e3, 0.05 * 2 * seas.DAY / 1e3
    exact = special.ndtr((gap - carried) / spread)
    exact -= np.exp(2 * gap * carried / spread**2) * special.ndtr(-(gap + carried) / spread)
    fence = {"kind": "box", "x": [5 + gap * KM_EAST, 5 + (gap + 0.5) * KM_EAST]}
    prepared = prepare(seas.sea(stream(0.05)), stay_in=circle(40), keep_out=[fence], duration="2d")
    on_mesh, voyages = drift_two_ways(*prepared, CENTER)
    assert np.mean(voyages.outcome == 0) == pytest.approx(exact, abs=0.01)
    assert on_mesh == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize("days", [0.02, 3])
def test_correlated_noise_spreads_as_taylor_found(prepare, monkeypatch, days):
    monkeypatch.setattr("worker.planning.fleet._TRACKS", 20_000)
    noise = {"velocity_error": "0.05m/s", "correlation_time": f"{days}d"}
    prepared = prepare(seas.sea(seas.still), stay_in=circle(150), duration="2d", noise=noise)
    _, voyages = drift_two_ways(*prepared, CENTER, correlated=True)
    variance = np.var((voyages.tracks[:, 1:] - CENTER) / (KM_EAST, KM_NORTH), axis=0)
    ratio = np.arange(1, 9) / 4 / days
    exact = 2 * (0.05 * days * seas.DAY / 1e3) ** 2 * (ratio + np.expm1(-ratio))
    np.testing.assert_allclose(variance, np.column_stack([exact, exact]), rtol=0.04)


def test_the_corral_follows_a_moving_eddy(prepare):
    eddy = seas.eddies((4.7, 40), radius=0.25, speed=0.4, drift=0.03)
    currents = seas.sea(eddy, lon=(3, 7, 81), lat=(39, 41, 41), days=(0, 20, 21))
    spec, flow = prepare(currents, stay_in=circle(50), noise={"diffusivity": 20})
    centers = coherent_centers(PlanningGrid(loiter_problem(spec, flow), lambda: None, 2))
    days = np.arange(1, 81) / 4
    expected = np.column_stack([4.7 + 0.03 * days, 40 + 0 * days])
    assert abs((centers - expected) / (KM_EAST, KM_NORTH))[20:60].max() < 5


def test_in_a_stream_the_duty_is_what_makes_good_the_drift(study):
    """10 days at 0.1 m/s is 86 km. The area absorbs all but the margins of 40 km of that."""
    inputs = {"duration": "10d", "noise": {"diffusivity": 20}, "particles": 1000, "seed": 1}
    vehicle = {"flying_watts": 5, "drifting_watts": 1}
    result = study(
        "loiter-plan", seas.sea(stream(0.1)), stay_in=circle(20), vehicle=vehicle, **inputs
    )
    found = result.summary["strategies"]
    plan, least = found["optimal"], (86.4 - 40) / 216
    assert list(found) == ["drift", "station", "watch_circle", "corral", "optimal", "adaptive"]
    assert found["adaptive"] == plan
    assert least < plan["duty"] < least + 0.06
    assert plan["duty"] < found["watch_circle"]["duty"] < found["station"]["duty"] == 1
    assert all(found[name]["stay_probability"] >= 0.95 for name in list(found)[1:])
    assert found["drift"]["stay_probability"] == found["drift"]["duty"] == 0
    wilson = stats.binomtest(round(1000 * plan["stay_probability"]), 1000).proportion_ci(
        0.95, "wilson"
    )
    assert plan["stay_interval"] == pytest.approx(list(wilson))
    assert plan["energy_wh"] == pytest.approx(240 * (1 + 4 * plan["duty"]))
    assert not result["ridges"].size
    assert plan["launch"][0] < 5 - 12 * KM_EAST


@pytest.mark.usefixtures("without_circles")
def test_under_correlated_noise_the_map_agrees_with_the_measurement(study):
    inputs = {"stay_in": circle(15), "release": CENTER, "duration": "4d", "stay_probability": 0.9}
    noise = {"velocity_error": "0.06m/s", "correlation_time": "1d"}
    result = study(
        "loiter-plan", seas.sea(stream(0.08)), noise=noise, particles=2000, seed=1, **inputs
    )
    plan, chances = result.summary["strategies"]["optimal"], result["chance"][0]
    assert 0.9 <= plan["stay_probability"] == plan["correlated"]["stay_probability"] < 0.96
    assert plan["white"]["stay_probability"] < 0.8
    at_release = chances[len(chances) // 2, chances.shape[1] // 2]
    assert at_release == pytest.approx(plan["stay_probability"], abs=0.04)
    learner = result.summary["strategies"]["adaptive"]
    assert learner["stay_probability"] >= 0.9
    at_release = np.s_[len(chances) // 2, chances.shape[1] // 2]
    for name in ("stay_probability", "duty"):
        assert result[name][at_release] == pytest.approx(learner[name], abs=0.04)


@pytest.mark.usefixtures("without_circles")
def test_a_current_that_beats_the_vehicle_is_said_to(study):
    """Flying upstream from the western edge, it is set back 60 km at 0.25 m/s."""
    inputs = {"stay_in": circle(30), "duration": "4d", "noise": {"diffusivity": 50}}
    summary = study("loiter-plan", seas.sea(stream(0.5)), particles=400, seed=1, **inputs).summary
    assert not summary["target_met"]
    assert summary["overpowered_fraction"] == 1
    assert "currents beat the vehicle" in summary["warnings"][0]
    lasts = summary["strategies"]["optimal"]["mean_time_inside"]
    assert lasts == pytest.approx(60e3 / 0.25 / seas.DAY, rel=0.15)


def test_the_risk_of_beaching_is_that_of_first_passage_to_the_coast(prepare):
    """Land starts midway between two nodes. The area's own edge is out of reach."""
    gap, spread = (5.105 - 5) / KM_EAST, np.sqrt(200 * 2 * seas.DAY) / 1e3
    currents = seas.sea(seas.still, (4, 6, 201), (39, 41, 21), land=lambda x, y: x > 5.105)
    inputs = {"stay_in": circle(35), "release": CENTER, "duration": "2d"}
    spec, flow = prepare(currents, **inputs)
    drift = performance(drift_two_ways(spec, flow, CENTER)[1], spec, flow.facts.frame)
    assert drift.beaching_risk == pytest.approx(2 * special.ndtr(-gap / spread), abs=0.02)
    assert drift.left_data_risk == 0


@pytest.mark.usefixtures("without_circles")
def test_land_is_a_loss_that_the_plan_avoids(study):
    inputs = {"stay_in": circle(40, (7.2, 40)), "release": (7.15, 40), "duration": "4d"}
    currents = seas.sea(stream(0.15), land=seas.island)
    result = study("loiter-plan", currents, particles=1000, seed=3, **inputs)
    found = result.summary["strategies"]
    assert found["drift"]["beaching_risk"] > 0.8
    assert found["optimal"]["beaching_risk"] < 0.05
    assert found["optimal"]["meets_target"]
    assert np.isnan(result["stay_probability"][:, result["x"] > 7.4]).all()
