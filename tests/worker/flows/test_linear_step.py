"""The fused step on linear currents, against the plain scheme that it stands for."""

from dataclasses import replace

import numpy as np
import pytest

from api_schemas.flows import DatasetFlow
from api_schemas.outcomes import Outcome
from api_schemas.stepping import Timing
from tests.support import seas
from worker.flows import build_flow
from worker.flows.simulation import Simulation
from worker.kernels.stepping.block import make_field


def rough(x, y, t):
    """Unrelated at every node and time, so that a wrong cell or time shows at once."""
    return np.random.default_rng(0).normal(0.1, 0.2, (2, *x.shape))


def gappy(x, y, t):
    return np.where((abs(x - 3) < 1) & (abs(y - 41) < 1) & (t == 4), np.nan, rough(x, y, t))


def polar(x, y, t):
    """Slower eastward where cells are narrow, so that rounding does not grow."""
    u, v = rough(x, y, t)
    return u * np.cos(np.radians(y)), v


def repeating(x, y, t):
    """Its last time is its first again."""
    velocity = rough(x, y, t)
    velocity[:, -1] = velocity[:, 0]
    return velocity


SEAS = {
    "coast": lambda: seas.sea(gappy, days=(0, 12, 7), land=seas.island),
    "globe": lambda: seas.sea(polar, lon=(0, 358, 180), lat=(-90, 90, 91), days=(0, 30, 4)),
    "plane": lambda: seas.plane(rough, x=(0, 3, 7), y=(-1, 1, 2), times=(0, 9, 4)),
    "periodic": lambda: seas.plane(repeating, x=(0, 3, 7), y=(-1, 1, 2), times=(0, 9, 4)),
    "steady": lambda: seas.sea(rough, lon=(170, 190, 41), days=(0, 0, 1)),
}


@pytest.fixture(scope="module", params=SEAS)
def flow(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sea")
    flow = build_flow(DatasetFlow(**seas.store(folder, SEAS[request.param]())), folder)
    if request.param != "periodic":
        return flow
    parameters, times, samples = flow.field
    return replace(flow, field=make_field([*parameters[:-1], 9], times - 6, samples))


def scattered(flow, count=3000):
    random = np.random.default_rng(1)
    x, y = (random.uniform(*extent, count) for extent in (flow.facts.x, flow.facts.y))
    return x + flow.facts.frame.geographic * 360 * random.integers(-1, 2, count), y


def timing(flow, direction=1, steps=12):
    span = (flow.facts.last_time or flow.facts.first_time + 6) - flow.facts.first_time
    start = flow.facts.first_time + span * (0.5 - 0.4 * direction)
    return Timing(start, direction * span * 0.8 / steps, steps)


def moved(simulation, x, y, *cuts):
    swarm = simulation.release(x, y)
    for steps in cuts or [None]:
        simulation.run(swarm, steps=steps)
    return swarm


@pytest.mark.parametrize(("direction", "steps"), [(1, 24), (-1, 12), (1, 5)])
def test_it_takes_the_classical_steps(flow, direction, steps):
    assert flow.rk4_step
    fused, plain = (
        moved(Simulation(f, timing(flow, direction, steps)), *scattered(flow))
        for f in (flow, replace(flow, rk4_step=None))
    )
    np.testing.assert_array_equal(fused.outcome, plain.outcome)
    assert (plain.outcome == Outcome.INSIDE).any()
    np.testing.assert_allclose(fused.stopped_after, plain.stopped_after, atol=1e-3)
    gaps = np.hypot((fused.x - plain.x) * np.cos(np.radians(plain.y)), fused.y - plain.y)
    assert np.median(gaps) < 1e-6
    assert gaps.max() < 1e-4


def test_neither_neighbours_nor_cuts_change_a_bit(flow):
    simulation = Simulation(flow, timing(flow))
    x, y = scattered(flow, 700)
    # On the lines between cells too.
    x[:40], y[40:80] = np.round(x[:40]), np.round(y[40:80])
    whole = moved(simulation, x, y)
    chosen = np.random.default_rng(2).permutation(700)[:333]
    part = moved(simulation, x[chosen], y[chosen], range(1), range(1, 5), range(5, 12))
    for name in ("x", "y", "outcome", "stopped_after"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[chosen])


def test_beyond_the_grid_the_edge_holds_and_any_position_is_safe(flow):
    x, y = np.meshgrid([flow.facts.x[0] - 3, flow.facts.x[1] + 3, 1.1], [-60, 0.3, 60])
    wild = [np.nan, np.inf, -np.inf, 1e300, 1]
    x, y = np.append(x, wild), np.append(y, wild[::-1])
    fused, plain = (
        np.array(Simulation(f, timing(flow)).carry(x, y))
        for f in (flow, replace(flow, rk4_step=None))
    )
    np.testing.assert_allclose(fused[:, :9], plain[:, :9], atol=1e-4)
