import numpy as np
import pytest

from api_schemas.flows import DoubleGyre, LimitCycle
from api_schemas.stepping import Timing
from tests.support.references import exponent, gyre
from worker.flows import build_flow
from worker.flows.simulation import Simulation, ignore_progress
from worker.numerics.tiles import suits_tiles, tiled_flow_map

X, Y = np.linspace(0.35, 1.2, 421), np.linspace(0.3, 0.5, 97)


@pytest.mark.parametrize(
    ("parameters", "timing"),
    [
        ({}, Timing(0, 0.8, 25, "rk8")),
        ({}, Timing(3, -0.1, 131)),
        ({"epsilon": 0.25, "alpha": 0, "omega": 0.6}, Timing(0, 0.5, 90, "rk8")),
        ({"alpha": 1.5}, Timing(0, 0.5, 30, "rk8")),
        ({}, Timing(0, 0.8, 1, "rk8")),
    ],
)
def test_differences_are_those_of_every_nodes_own_particle(parameters, timing):
    simulation = Simulation(build_flow(DoubleGyre(**parameters), None), timing)
    assert suits_tiles(simulation, X, Y)
    tiled, outcome = tiled_flow_map(simulation, X, Y, ignore_progress)
    direct = simulation.flow_map(*np.reshape(np.meshgrid(X, Y), (2, -1)))
    assert not outcome.any()
    ends = direct.reshape(2, len(Y), len(X))
    apart = np.sqrt(sum(np.gradient(ends, axis=axis) ** 2 for axis in (1, 2)).sum(axis=0))
    assert (np.hypot(*(tiled - direct)) / apart.ravel()).max() < 1e-5


def test_nodes_on_a_separatrix_or_a_wall_stay_on_it():
    x, y = np.arange(970, 1041) / 1000, np.arange(-20, 41) / 1000
    simulation = Simulation(build_flow(DoubleGyre(epsilon=0, alpha=0), None), Timing(0, 0.5, 90))
    assert suits_tiles(simulation, x, y)
    ends = tiled_flow_map(simulation, x, y, ignore_progress)[0].reshape(2, len(y), len(x))
    assert (ends[0][:, x == 1] == 1).all()
    assert (ends[1][y == 0] == 0).all()


def test_particles_that_overflow_are_lost_as_they_are_alone():
    simulation = Simulation(build_flow(DoubleGyre(alpha=-40), None), Timing(0, 0.05, 400))
    ends, outcome = tiled_flow_map(simulation, X[:40], Y[:40], ignore_progress)
    assert np.isnan(ends).all()
    assert (outcome == simulation.flow_map_with_outcomes(X[:1], Y[:1])[1]).all()


def test_only_a_fine_grid_on_a_smooth_flow_is_tiled():
    timing = Timing(0, 0.1, 10)
    assert not suits_tiles(Simulation(build_flow(LimitCycle(), None), timing), X, Y)
    assert not suits_tiles(Simulation(build_flow(DoubleGyre(), None), timing), 2 * X, Y)


def test_a_tiled_field_matches_scipy(study):
    grid = {"x": [0.699, 0.701], "y": [0.299, 0.301], "nx": 41, "ny": 41}
    ftle = study("ftle", grid=grid, start=3, duration=12)["ftle"]
    assert ftle[20, 20] == pytest.approx(exponent(gyre, np.array([0.7, 0.3]), 3, 12), abs=1e-6)
