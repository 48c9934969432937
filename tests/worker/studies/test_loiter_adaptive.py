"""The plan that learns: its transition, and its safety in tides, by land and after late calls."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from api_schemas.frame import Frame
from api_schemas.gliders import History
from service.gliders.advice import plan_of
from service.gliders.history import advise_on, situation_of
from service.gliders.holding import holding_route
from tests.support import seas
from tests.support.trials import Ocean, Trial, headings_of
from tests.worker.studies.test_loiter_plan import CENTER, KM_EAST, KM_NORTH, circle, stream
from tests.worker.studies.test_loiter_safety import place, tide
from worker.kernels.lattices.learning import decide
from worker.model.learning.belief import ErrorModel
from worker.numerics.mesh import Mesh
from worker.planning.learning.estimates import Estimates, Transition
from worker.planning.learning.rule import Learning

pytestmark = pytest.mark.usefixtures("without_circles")

SMALL = {
    "duration": "2d",
    "noise": {"velocity_error": "0.02m/s", "correlation_time": "5d", "unresolved_diffusivity": 10},
    "particles": 400,
    "seed": 1,
}


def ask(plan, hours, km):
    x, y = place(km)
    fix = {"time": plan.frame.write_time(plan.times[0] + hours / 24), "x": x, "y": y}
    return advise_on(plan, situation_of(plan, History(fixes=[fix]), None), CENTER)


def test_a_leg_moves_the_position_and_the_estimate_as_the_filter_says():
    errors = ErrorModel(size=1.0, memory=2.0, sigma=0.5)
    span = errors.span(0, 0.5)
    estimates = Estimates(errors, 1)
    mesh = Mesh(Frame(), np.linspace(-4, 4, 41), np.linspace(-5, 5, 41))
    x, y = (along.reshape(41, 41, 1) for along in mesh.nodes)
    u, v, _ = estimates.by_lane(np.zeros(1)).T
    values = np.zeros((7, 41, 41, estimates.padded), np.float32)
    values[..., : len(u)] = np.broadcast_arrays(x, y, u, v, x * x, u * u, x * u)
    lane = np.flatnonzero((u == u[4]) & (v == u[2]))[0]
    found = Transition(estimates, mesh, span, 0.5)(values)[:, 20, 20, lane]
    error = np.array([u[lane], v[lane]])
    np.testing.assert_allclose(found[:4], [*0.5 * span.felt * error, *span.kept * error], atol=5e-3)
    settled = span.settled_variances()
    surprise, gain = span.innovation(settled)[0], span.gain(settled)[0]
    moments = found[4:] - found[[0, 2, 0]] * found[[0, 2, 2]]
    # Reading the table adds the last sixth of a cell squared.
    np.testing.assert_allclose(moments[0] + 0.2**2 / 6, 0.25 * surprise, rtol=0.03)
    np.testing.assert_allclose(moments[1], gain**2 * surprise, rtol=0.03)
    # Sharing a point between nodes keeps each variance, but only part of their covariance.
    assert 0.55 < moments[2] / (0.5 * gain * surprise) <= 1


def test_it_knows_the_tide_within_a_leg_and_at_a_late_fix(study):
    def sea(bias):
        axes = (4, 6, 11), (39, 41, 11), (0, 2, 97)
        return seas.sea(lambda x, y, t: (tide(0.8, 24 * t), bias + 0 * x), *axes)

    vehicle = {"surfacing_interval": "12h"}
    result = study("loiter-plan", sea(0), stay_in=circle(15), vehicle=vehicle, **SMALL)
    plan = plan_of(result)
    assert all(check.agrees for check in plan.checks if check.strategy == "adaptive")
    trial = Trial("", Ocean.of(sea(0.02)), None, CENTER, radius_km=15, days=2, hours=12)
    rule = Learning(replace(plan.policy, run=decide), plan.belief)
    for east, least, most in ((10.3, 0.85, 1), (12, 0, 0.4)):
        said = ask(plan, 0, (east, 0))
        stayed, _ = trial.fly(headings_of(rule), 200, place((east, 0)))
        assert least <= stayed <= most
        assert said.stay_probability == pytest.approx(stayed, abs=0.15)
        assert bool(said.warnings) == (said.stay_probability < 0.95)
        compiled = rule.first_decisions(0, *np.transpose([place((east, 0))]))
        np.testing.assert_allclose(compiled.ends[0], said.expected_position, atol=1e-9)
    # The flood would take a drifter out from here, but three hours on the ebb is about to begin.
    assert 180 < ask(plan, 0, (10.3, 0)).heading < 360
    late = ask(plan, 3.1, (10.3, 0))
    assert (late.action, late.warnings) == ("drift", [])
    carried = 0.8 * 3.6 * 12.42 / (2 * np.pi) * (np.sin(2 * np.pi * 12 / 12.42) - 1)
    assert (late.expected_position[0] - 5) / KM_EAST == pytest.approx(10.3 + carried, abs=0.1)


def test_it_keeps_off_land_and_a_thin_fence_and_a_missed_call_loops_in_clear_water(study):
    fence = {"kind": "box", "x": [5, 5 + 0.1 * KM_EAST], "y": [40, 41]}
    axes = (4.5, 5.5, 51), (39.5, 40.5, 51)
    currents = seas.sea(stream(0.12), *axes, land=lambda x, y: (x > 5.005) & (y < 40))
    inputs = {"stay_in": circle(20), "keep_out": [fence], "release": place((-4, 0))}
    result = study("loiter-plan", currents, **inputs, **SMALL)
    found = result.summary["strategies"]
    assert found["drift"]["stay_probability"] < 0.1
    assert found["adaptive"]["stay_probability"] > 0.95
    plan = plan_of(result)
    for km in [(-2.5, 8), (-1.5, -8)]:
        assert 200 < ask(plan, 0, km).heading < 340
        route = holding_route(plan, 0, place(km), plan.belief)
        points = [*(end.position for end in route.waypoints), route.hold]
        loop = (np.array([place(km), *points, points[0]]) - CENTER) / (KM_EAST, KM_NORTH)
        assert shapely.LineString(loop).within(shapely.Point(0, 0).buffer(20))
        assert loop[:, 0].max() < 0


def test_each_size_of_the_error_moves_as_it_does_among_the_others():
    errors = ErrorModel(size=1.0, memory=2.0, size_factor=1.8, sigma=0.2)
    span = errors.span(0, 0.5)
    mesh = Mesh(Frame(), np.linspace(-9, 9, 21), np.linspace(-8, 8, 17))
    every = Estimates(errors, 1)
    values = np.random.default_rng(0).random((2, *mesh.shape, every.padded), np.float32)
    whole = Transition(every, mesh, span, 0.5)(values)
    for size, lanes in enumerate(np.split(np.arange(every.count), 3)):
        one = Transition(Estimates(errors, 1, slice(size, size + 1)), mesh, span, 0.5)
        np.testing.assert_allclose(one(values[..., lanes]), whole[..., lanes], rtol=1e-5)
