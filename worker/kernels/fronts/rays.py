"""Rays: the extremals of Zermelo's problem, each with the front's outward normal n.

With H = n . u + V |n|, a ray moves at dH/dn, and n turns at minus the slope of H along the front.
Positions are in chart units: the front's resolution, counted from the window's south-west corner.
Times count from the start of the run, which may go backward.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.kernels.compiler import apart, inline
from worker.kernels.maths.sphere import cos_degrees
from worker.kernels.maths.vector_math import larger
from worker.kernels.stepping.block import STAGED_BLOCK_SIZE, Block, Field
from worker.kernels.stepping.motion import FieldFunction

RAYS_IN_A_CIRCLE = 17  # the last repeats the first
_NUDGE = 0.05  # to each side of a ray, for the slope of H
_RK4 = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # a stage's time, and its weight

RAY = np.dtype(
    [(name, np.float64) for name in ("x", "y", "nx", "ny")]
    + [("x0", np.float64), ("y0", np.float64)]  # where this step's sweep starts
    + [
        ("lead", np.float64)
    ]  # at a share s of the step, it is s (1 - s) lead ahead of a steady pace
    + [("born", np.float64), ("by_wall", np.float64)]  # when it began, and was last beside a wall
    + [("next_in_cell", np.int32)]
    + [("linked", np.bool_)]  # a segment of the front joins it to the next ray
    + [("beaten", np.bool_)],  # it has fallen inside the reachable set
    align=True,
)
type Ray = Any
type Rays = NDArray[Any]


class Chart(NamedTuple):
    """From chart units and elapsed time to the flow's own."""

    west: float = 0.0
    south: float = 0.0
    unit_x: float = 1.0
    unit_y: float = 1.0
    speed: float = 1.0  # the vehicle's, in chart units
    geographic: bool = False
    true_cosine: float = 1.0  # of the latitude at which a chart unit is as wide as it is tall
    steady: bool = False
    start: float = 0.0
    direction: float = 1.0  # of time


@inline
def stretch(chart: Chart, y: float) -> float:
    """Chart units along x to one along y, for the same length."""
    cosine = larger(cos_degrees(chart.south + y * chart.unit_y), 0.01)
    return chart.true_cosine / cosine if chart.geographic else 1.0


@inline
def own_velocity(chart: Chart, y: float, nx: float, ny: float) -> tuple[float, float]:
    """The velocity through the water that goes farthest along n."""
    across = stretch(chart, y) ** 2 * nx
    scale = chart.speed / math.sqrt(across * nx + ny * ny)
    return scale * across, scale * ny


@inline
def place(block: Block, chart: Chart, lane: int, x: float, y: float) -> None:
    block.x[lane], block.y[lane] = chart.west + x * chart.unit_x, chart.south + y * chart.unit_y


@inline
def current(block: Block, chart: Chart, lane: int) -> tuple[float, float]:
    per_x, per_y = chart.direction / chart.unit_x, chart.direction / chart.unit_y
    return block.u[lane] * per_x, block.v[lane] * per_y


@inline
def flow_time(chart: Chart, elapsed: float) -> float:
    return chart.start + chart.direction * elapsed


@apart
def advance_rays(
    block: Block, flow: FieldFunction, field: Field, chart: Chart, rays: Rays, t: float, dt: float
) -> None:
    """One Runge-Kutta step."""
    start, rate, end, first_rate = 0, 2, 4, 6  # rows for the position, and next for the normal
    s = block.stages
    for first in range(0, len(rays), STAGED_BLOCK_SIZE):
        count = min(STAGED_BLOCK_SIZE, len(rays) - first)
        block.count = 2 * count
        for i in range(count):
            ray = rays[first + i]
            for row in (start, end):
                s[row, 0, i], s[row, 1, i] = ray.x, ray.y
                s[row + 1, 0, i], s[row + 1, 1, i] = ray.nx, ray.ny
            s[rate, 0, i] = s[rate, 1, i] = s[rate + 1, 0, i] = s[rate + 1, 1, i] = 0.0
        for share, weight in _RK4:
            for i in range(count):
                x, y = _stage(block, 0, i, share * dt)
                nx, ny = _stage(block, 1, i, share * dt)
                place(block, chart, i, x - _NUDGE * ny, y + _NUDGE * nx)
                place(block, chart, count + i, x + _NUDGE * ny, y - _NUDGE * nx)
            flow(block, flow_time(chart, t + share * dt), field)
            for i in range(count):
                _, y = _stage(block, 0, i, share * dt)
                nx, ny = _stage(block, 1, i, share * dt)
                left_u, left_v = _over_ground(block, chart, i, y + _NUDGE * nx, nx, ny)
                right_u, right_v = _over_ground(block, chart, count + i, y - _NUDGE * nx, nx, ny)
                slope = nx * (left_u - right_u) + ny * (left_v - right_v)
                turn = -slope / (2 * _NUDGE * (nx * nx + ny * ny))
                s[rate, 0, i], s[rate, 1, i] = 0.5 * (left_u + right_u), 0.5 * (left_v + right_v)
                s[rate + 1, 0, i], s[rate + 1, 1, i] = -turn * ny, turn * nx
                for row in range(2):
                    s[end + row, 0, i] += weight * dt * s[rate + row, 0, i]
                    s[end + row, 1, i] += weight * dt * s[rate + row, 1, i]
            if share == 0:
                for i in range(count):
                    s[first_rate, 0, i], s[first_rate, 1, i] = s[rate, 0, i], s[rate, 1, i]
        for i in range(count):
            ray = rays[first + i]
            ray.lead = ray.nx * (ray.x + dt * s[first_rate, 0, i] - s[end, 0, i])
            ray.lead += ray.ny * (ray.y + dt * s[first_rate, 1, i] - s[end, 1, i])
            ray.x, ray.y = s[end, 0, i], s[end, 1, i]
            ray.nx, ray.ny = unit_vector(s[end + 1, 0, i], s[end + 1, 1, i])


@inline
def _stage(block: Block, row: int, i: int, lead: float) -> tuple[float, float]:
    s = block.stages
    return s[row, 0, i] + lead * s[row + 2, 0, i], s[row, 1, i] + lead * s[row + 2, 1, i]


@inline
def _over_ground(
    block: Block, chart: Chart, lane: int, y: float, nx: float, ny: float
) -> tuple[float, float]:
    u, v = current(block, chart, lane)
    own_u, own_v = own_velocity(chart, y, nx, ny)
    return u + own_u, v + own_v


@inline
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inline
def unit_vector(x: float, y: float) -> tuple[float, float]:
    scale = 1 / norm(x, y)
    return x * scale, y * scale


@inline
def bulge(a: Ray, b: Ray) -> float:
    """How far the curved front stands out from the middle of the chord between two rays."""
    return ((b.x - a.x) * (b.nx - a.nx) + (b.y - a.y) * (b.ny - a.ny)) / 8


_ANGLES = np.linspace(0, 2 * np.pi, RAYS_IN_A_CIRCLE)
NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
NORMALS[-1] = NORMALS[0]


@apart
def start_circle(
    chart: Chart, rays: Rays, x: float, y: float, u: float, v: float, t: float, dt: float
) -> None:
    """Rays in every direction that left a point at t, and have moved for dt in a current (u, v)."""
    for i in range(RAYS_IN_A_CIRCLE):
        ray = rays[i]
        ray.nx, ray.ny = NORMALS[i, 0], NORMALS[i, 1]
        own_u, own_v = own_velocity(chart, y, ray.nx, ray.ny)
        ray.x0, ray.y0 = x, y
        ray.x, ray.y = x + dt * (u + own_u), y + dt * (v + own_v)
        ray.lead = 0.0
        ray.born = ray.by_wall = t
        ray.linked = i < RAYS_IN_A_CIRCLE - 1
        ray.beaten = False
