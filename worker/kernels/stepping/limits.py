"""What turns a particle back or stops it: walls, the region it should stay in, and the coast."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from worker.kernels.compiler import Floats, apart, inline, read_only
from worker.kernels.flows.gridded import bracket, layout_of, node_position
from worker.kernels.maths.sphere import near_meridian
from worker.kernels.maths.streams import draw_uniform
from worker.kernels.maths.vector_math import clamp, larger, smaller
from worker.kernels.stepping.block import Block, Field, lanes
from worker.kernels.stepping.integrals import cut_increment
from worker.kernels.stepping.regions import EVERYWHERE, Shape, has_edge, measure_signed_distance
from worker.kernels.stepping.swarm import BEACHED, ESCAPED, INSIDE, LEFT_DATA, Swarm, retire

# Crossings less likely than exp(-this) in a step are not drawn for.
_NEGLIGIBLE_EXPONENT = 20.0


class Limits(NamedTuple):
    mirrors: Shape = EVERYWHERE  # a box that reflects
    walls: Shape = EVERYWHERE  # a box that absorbs
    stay_in: Shape = EVERYWHERE
    # [time or 1, y * x]: the outcome of a particle whose nearest node this is.
    ground: NDArray[np.uint8] = read_only(np.empty((0, 0)), np.uint8)
    # [(time, x, y, radius), knot]: the path of `stay_in`, if it is a circle that moves.
    path: Floats = read_only(np.empty((4, 0)))


LIMITS = numba.typeof(Limits())


@inline
def _fold(position: float, low: float, high: float) -> float:
    position = larger(2.0 * low - position, position)
    return larger(low, smaller(2.0 * high - position, position))


@inline
def reflect(block: Block, box: Shape) -> None:
    for i in range(lanes(block)):
        if box.geographic:
            x = near_meridian(block.x[i], box.center_x)
            block.x[i] += _fold(x, box.west, box.east) - x
        else:
            block.x[i] = _fold(block.x[i], box.west, box.east)
        block.y[i] = _fold(block.y[i], box.south, box.north)


@apart
def _measure_moving_circle(block: Block, circle: Shape, path: Floats, time: float) -> None:
    low, high, weight = bracket(path[0], time)
    x = path[1, low] + weight * (path[1, high] - path[1, low])
    y = path[2, low] + weight * (path[2, high] - path[2, low])
    radius = path[3, low] + weight * (path[3, high] - path[3, low])
    now = Shape(circle.geographic, x, y, radius, 0.0, 0.0, 0.0, 0.0, circle.edges)
    measure_signed_distance(block, now, block.clearance)


@inline
def measure_clearance(block: Block, limits: Limits, time: float) -> None:
    """Set `clearance` to the distance inside the nearer of the region's edge and the walls."""
    for i in range(lanes(block)):
        block.start_clearance[i] = block.clearance[i]
    if not has_edge(limits.stay_in):
        measure_signed_distance(block, limits.walls, block.clearance)
        return
    if limits.path.size:
        _measure_moving_circle(block, limits.stay_in, limits.path, time)
    else:
        measure_signed_distance(block, limits.stay_in, block.clearance)
    if has_edge(limits.walls):
        measure_signed_distance(block, limits.walls, block.wall_clearance)
        for i in range(lanes(block)):
            block.clearance[i] = smaller(block.wall_clearance[i], block.clearance[i])


@inline
def are_within_walls(block: Block, walls: Shape) -> bool:
    """Several times cheaper than measuring the distances."""
    within = 0
    for i in range(lanes(block)):
        x, y = block.x[i], block.y[i]
        x = near_meridian(x, walls.center_x) if walls.geographic else x
        across = (walls.west < x) & (x < walls.east)
        within += (i < block.count) & across & (walls.south < y) & (y < walls.north)
    return bool(within == block.count)


@apart
def measure_start_clearance(block: Block, walls: Shape) -> None:
    """Set `clearance` as it was before the step."""
    for i in range(lanes(block)):
        block.sum_x[i], block.sum_y[i] = block.x[i], block.y[i]
        block.x[i], block.y[i] = block.start_x[i], block.start_y[i]
    measure_signed_distance(block, walls, block.clearance)
    for i in range(lanes(block)):
        block.x[i], block.y[i] = block.sum_x[i], block.sum_y[i]


@inline
def stop_at_edges(
    block: Block, swarm: Swarm, limits: Limits, variance: float, time: float, step: int
) -> None:
    """Retire particles that ended the step beyond an edge, or that crossed one and came back."""
    measure_clearance(block, limits, time)
    near = 0.5 * _NEGLIGIBLE_EXPONENT * variance
    candidates = 0
    for i in range(lanes(block)):
        candidates += (i < block.count) & (not block.start_clearance[i] * block.clearance[i] > near)
    lane = block.count
    while candidates:
        lane -= 1
        before, after = block.start_clearance[lane], block.clearance[lane]
        if before * after > near:
            continue
        candidates -= 1
        # A Brownian bridge from clearance a to b touches the edge with chance exp(-2ab/variance).
        if after >= 0.0 and (
            variance == 0.0
            or draw_uniform(block, lane) >= math.exp(-2.0 * before * after / variance)
        ):
            continue
        share = clamp(before / (before + abs(after)), 0.0, 1.0)
        block.x[lane] = block.start_x[lane] + share * (block.x[lane] - block.start_x[lane])
        block.y[lane] = block.start_y[lane] + share * (block.y[lane] - block.start_y[lane])
        cut_increment(block, lane, swarm, share)
        at_wall = not has_edge(limits.stay_in) or (
            has_edge(limits.walls) and block.wall_clearance[lane] <= after
        )
        retire(block, lane, swarm, LEFT_DATA if at_wall else ESCAPED, step + share)


@inline
def _any_ground(block: Block, ground: NDArray[np.uint8]) -> bool:
    seen = 0
    for i in range(block.count):
        seen |= ground[block.cell[i]]
    return seen != INSIDE


@inline
def stop_at_coast(
    block: Block, swarm: Swarm, limits: Limits, flow: Field, time: float, step: int
) -> None:
    """Retire particles whose nearest node is land, or lacks data at a time now in use."""
    layout = layout_of(flow)
    for i in range(lanes(block)):
        column, row = node_position(layout, block.x[i], block.y[i])
        block.cell[i] = np.int32(np.floor(row + 0.5) * layout.nx + np.floor(column + 0.5))
    earlier, later = 0, 0
    if len(limits.ground) > 1:
        low, high, weight = bracket(flow.times, time)
        earlier, later = (high if weight > 1 - 1e-6 else low), (low if weight < 1e-6 else high)
    if not _any_ground(block, limits.ground[earlier]) and (
        later == earlier or not _any_ground(block, limits.ground[later])
    ):
        return
    for lane in range(block.count - 1, -1, -1):
        before = limits.ground[earlier, block.cell[lane]]
        if (before | limits.ground[later, block.cell[lane]]) != INSIDE:
            retire(block, lane, swarm, BEACHED if before == BEACHED else LEFT_DATA, step + 1.0)
