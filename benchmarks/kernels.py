"""The kernels alone, against plain numba loops of the same scheme, on the same cores."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from api_schemas.controls import Corral
from api_schemas.flows import DoubleGyre
from api_schemas.regions import Box
from api_schemas.stepping import Timing
from benchmarks import plain
from benchmarks.measure import best_of, print_table
from worker.flows.double_gyre import double_gyre_flow
from worker.flows.simulation import Simulation

CORES = numba.get_num_threads()
FLOW = double_gyre_flow(DoubleGyre())


def on_all_cores(simulation, x, y):
    def run(part):
        swarm = simulation.release(x[part], y[part], part[0])
        simulation.run(swarm)
        return swarm.x, swarm.y

    with ThreadPoolExecutor(CORES) as pool:
        return np.hstack(list(pool.map(run, np.array_split(np.arange(len(x)), CORES))))


def flow_map_row():
    x, y = (a.ravel() for a in np.meshgrid(np.linspace(0, 2, 401), np.linspace(0, 1, 201)))
    simulation = Simulation(FLOW, Timing(0, 0.1, 200))
    difference = abs(on_all_cores(simulation, x, y) - plain.flow_map(x, y, 0.1, 200))
    assert np.median(difference) < 1e-12
    theirs, ours = best_of(
        5, lambda: plain.flow_map(x, y, 0.1, 200), lambda: on_all_cores(simulation, x, y)
    )
    return "Flow map, 401 x 201, 200 Runge-Kutta steps", theirs, ours, theirs / ours


def noisy_row():
    center = (plain.CENTER_X, plain.CENTER_Y)
    control = Corral(center=center, radius=plain.RADIUS, gain=0.25, check_interval=0.1)
    timing, count = Timing(0, 0.05, 2000), 10_240
    simulation = Simulation(FLOW, timing, control, 0.075, 1, "reflect", Box(x=(None, 1.2)))
    x, y = np.full(count, center[0]), np.full(count, center[1])
    theirs, ours = best_of(
        5,
        lambda: plain.escape_times(count, 0.075, 0.25, 0.05, 2000, 1.2),
        lambda: on_all_cores(simulation, x, y),
    )
    return "20 million Heun steps with noise and control", theirs, ours, theirs / ours


def main():
    columns = ("Work", "Plain numba (s)", "Corral (s)", "Ratio")
    print_table(f"Kernels, {CORES} cores", columns, [flow_map_row(), noisy_row()])
