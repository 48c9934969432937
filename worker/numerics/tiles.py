"""A smooth flow's map on a fine grid, from fewer particles for as long as they resolve it.

The grid is cut into tiles. A tile starts with particles on Chebyshev points, about a sixth as many
as its nodes, and the polynomial through them stands for its map. Once that polynomial's last
coefficients show that the map has grown too rough, its nodes are placed by the last good one, and
each takes the remaining steps itself.

A node on an invariant line, such as a gyre's wall, takes every step itself. It runs into a saddle,
which would throw it off the line if it were placed with the least error.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from api_schemas.outcomes import Outcome
from worker.flows.simulation import Report, Simulation
from worker.kernels.compiler import Floats

_FEWEST_NODES, _MOST_NODES = 32, 80  # along a tile's side
_POINTS_PER_NODE = 0.4
# Of the grid's spacing. The stretch is then good to about this share.
_TOLERANCE = 1e-6
_MOST_CHECKS = 12
# Where a line is tried, as shares of its length. No symmetry of a flow is likely to pick them all.
_PROBES = np.array([[0.13], [0.47], [0.82]])


def suits_tiles(simulation: Simulation, x: Floats, y: Floats) -> bool:
    """Tiles that are wider than the flow's features grow rough at once."""
    facts = simulation.flow.facts
    if not facts.smooth or simulation.motion.controlled or min(len(x), len(y)) < _FEWEST_NODES:
        return False
    return bool(max(x[1] - x[0], y[1] - y[0]) * _MOST_NODES <= facts.feature_size)


def tiled_flow_map(
    simulation: Simulation, x: Floats, y: Floats, report: Report
) -> tuple[Floats, np.ndarray]:
    """As `Simulation.flow_map_with_outcomes` gives for the nodes of these axes, along x first."""
    ends, outcome = _from_tiles(simulation, x, y, report)
    rows, columns = np.nonzero(_is_on_invariant_line(simulation, x, y))
    nodes = rows * len(x) + columns
    ends[:, nodes], outcome[nodes] = simulation.flow_map_with_outcomes(
        x[columns], y[rows], lambda _: report(1)
    )
    return ends, outcome


def _is_on_invariant_line(simulation: Simulation, x: Floats, y: Floats) -> np.ndarray:
    """By [row, column]: whether a first step leaves the node's column, or its row, in place."""
    on_columns = np.broadcast_arrays(x, y[0] + _PROBES * (y[-1] - y[0]))
    on_rows = np.broadcast_arrays(x[0] + _PROBES * (x[-1] - x[0]), y)
    start_x, start_y = map(np.append, on_columns, on_rows, strict=True)
    swarm = simulation.release(start_x, start_y)
    simulation.run(swarm, steps=range(1))
    count = len(_PROBES) * len(x)
    across = abs(swarm.x[:count].reshape(-1, len(x)) - x).max(axis=0) / (x[1] - x[0])
    along = abs(swarm.y[count:].reshape(-1, len(y)) - y).max(axis=0) / (y[1] - y[0])
    return (across < _TOLERANCE) | (along < _TOLERANCE)[:, None]


def _from_tiles(
    simulation: Simulation, x: Floats, y: Floats, report: Report
) -> tuple[Floats, np.ndarray]:
    across, along = _Side(x), _Side(y)
    # [(x, y), tile, row, column]
    points = np.array(np.broadcast_arrays(across.points[:, None], along.points[:, None, :, None]))
    points = points.reshape(2, -1, *points.shape[-2:])
    ends = np.empty((2, points.shape[1], along.nodes, across.nodes))
    outcome = np.full(ends.shape[1:], Outcome.INSIDE, np.int8)
    tiles = np.arange(len(outcome))  # those that are still smooth
    widest = _extent(points)[0]
    tolerance = _TOLERANCE * min(x[1] - x[0], y[1] - y[0]) / widest
    steps = simulation.timing.steps
    stride = math.ceil(steps / _MOST_CHECKS)

    def moved(starts: Floats, taken: range) -> tuple[Floats, np.ndarray]:
        swarm = simulation.release(starts[0].ravel(), starts[1].ravel())
        simulation.run(swarm, lambda _: report(taken.start / steps), taken)
        return np.reshape([swarm.x, swarm.y], starts.shape), swarm.outcome.reshape(starts.shape[1:])

    for step in range(0, steps, stride):
        later, _ = moved(points, range(step, min(step + stride, steps)))
        with np.errstate(invalid="ignore", over="ignore"):
            tail = np.maximum(_largest(along.tail @ later), _largest(later @ across.tail.T))
            # Where the flow shrinks a tile, its differences are smaller too.
            smooth = tail <= tolerance * np.minimum(_extent(later), widest)
        if not smooth.all():
            nodes = along.to_nodes @ points[:, ~smooth] @ across.to_nodes.T
            ends[:, tiles[~smooth]], outcome[tiles[~smooth]] = moved(nodes, range(step, steps))
        tiles = tiles[smooth]
        points = later[:, smooth]
        if not len(tiles):
            break
    ends[:, tiles] = along.to_nodes @ points @ across.to_nodes.T
    ends[:, outcome != Outcome.INSIDE] = np.nan

    def on_grid(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(-1, along.tiles, across.tiles, along.nodes, across.nodes)
        grid = rows.swapaxes(2, 3).reshape(len(rows), along.tiles * along.nodes, -1)
        return grid[:, : len(y), : len(x)].reshape(len(rows), -1)

    return on_grid(ends), on_grid(outcome)[0]


class _Side:
    """One axis, cut into equal tiles. The last may overhang it."""

    def __init__(self, axis: Floats) -> None:
        self.tiles = math.ceil(len(axis) / _MOST_NODES)
        self.nodes = math.ceil(len(axis) / self.tiles)
        degree = round(_POINTS_PER_NODE * self.nodes)
        unit = chebyshev.chebpts2(degree + 1)
        to_coefficients = np.linalg.inv(chebyshev.chebvander(unit, degree))
        self.to_nodes = (
            chebyshev.chebvander(np.linspace(-1, 1, self.nodes), degree) @ to_coefficients
        )
        # The last two, since a symmetric map lacks every other one.
        self.tail = to_coefficients[-2:]
        numbers = self.nodes * np.arange(self.tiles)[:, None] + (unit + 1) / 2 * (self.nodes - 1)
        self.points = axis[0] + (axis[-1] - axis[0]) / (len(axis) - 1) * numbers


def _largest(values: Floats) -> Floats:
    return np.asarray(abs(values).max(axis=(0, 2, 3), initial=0))


def _extent(points: Floats) -> Floats:
    return _largest(points - points[:, :, :1, :1])
