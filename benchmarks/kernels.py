"""The kernels alone, against plain numba loops of the same scheme, on the same cores."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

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
# In one evaluation: two sines of 17, and 16 around them.
GYRE_OPERATIONS = 50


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


@numba.njit(fastmath={"contract"}, nogil=True)
def _multiply_adds(values, rounds):
    """Independent chains of 16 fused multiply-adds, on values that stay in the cache."""
    for _ in range(rounds):
        for i in range(values.shape[1]):
            a, b, c, d = values[0, i], values[1, i], values[2, i], values[3, i]
            for _ in range(16):
                a, b, c, d = a * 0.5 + 0.25, b * 0.5 + 0.25, c * 0.5 + 0.25, d * 0.5 + 0.25
            values[0, i], values[1, i], values[2, i], values[3, i] = a, b, c, d


def arithmetic_rows():
    """On one core. A fused multiply-add counts as two operations."""
    count, x = 20_000, np.linspace(0.1, 1.9, 20_000)
    runs = {
        "Double gyre, `rk4`": (Timing(0, 0.1, 200), 4 * GYRE_OPERATIONS + 26),
        "Double gyre, `rk8`": (Timing(0, 0.8, 25, "rk8"), 12 * GYRE_OPERATIONS + 256),
    }
    values, simulations = (
        np.ones((4, 512)),
        [Simulation(FLOW, timing) for timing, _ in runs.values()],
    )
    _multiply_adds(values, 1)
    peak, *times = best_of(
        15,
        lambda: _multiply_adds(values, 10_000),
        *(partial(simulation.flow_map, x, x / 2) for simulation in simulations),
    )
    peak = 10_000 * values.size * 32 / peak / 1e9
    yield "Nothing but multiply-adds", peak, "100%"
    for (name, (timing, operations)), seconds in zip(runs.items(), times, strict=True):
        rate = count * timing.steps * operations / seconds / 1e9
        yield name, rate, f"{rate / peak:.0%}"


def main():
    columns = ("Work", "Plain numba (s)", "Corral (s)", "Ratio")
    print_table(f"Kernels, {CORES} cores", columns, [flow_map_row(), noisy_row()])
    print_table("Arithmetic, one core", ("Kernel", "GFLOP/s", "Of the peak"), arithmetic_rows())
