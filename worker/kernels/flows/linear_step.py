"""A whole step of the classical Runge-Kutta scheme (see rk4.py) in linearly interpolated currents.

Fetching a cell's corners costs more than all the arithmetic, and a particle spends many steps in
one cell. So each lane keeps its cell's velocity as a polynomial,

    (u, v) = a + b s + (c + d s) t,

for the earlier time and for the change to the later one, and fetches only when it strays from the
cell. Stages are offsets within the cell, in single precision; positions stay in double. What a
lane has kept never changes a result, only the time that it takes.
"""

from typing import Any, cast

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from worker.kernels.compiler import inline, kernel
from worker.kernels.flows.gridded import GridLayout, bracket, layout_of
from worker.kernels.maths.single_math import SINE, Single
from worker.kernels.maths.sphere import KM_PER_DEGREE
from worker.kernels.maths.vector_math import ROUNDER, clamp, polynomial
from worker.kernels.maths.vectors import Rows, Vector, traced
from worker.kernels.stepping.block import FIELD_SIGNATURE, VECTOR_LANES, Block, Field

# Each stage's time as a share of the step, its weight, and how far on the next stage lies. The
# first and last are just inside, so that a step between two of the data's times needs no third.
_STAGES = ((1e-7, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1 - 1e-7, 1.0, 0.0))
_ZERO: Single = np.float32(0)
_ONE: Single = np.float32(1)
_polynomial = cast(Any, polynomial).py_func


@traced(VECTOR_LANES)
def _begin(
    rows: Rows, across: Any, along: Any, meridian: Vector, per_turn: Vector, per_half_turn: Vector
) -> None:
    x, y = rows["x"], rows["y"]
    x -= 360 * (((x - meridian) * per_turn + ROUNDER) - ROUNDER)
    strayed = []
    for position, axis, cell, offset in ((x, across, "left", "s"), (y, along, "below", "t")):
        origin, per_spacing, last = axis
        nodes = (position - origin) * per_spacing
        whole = nodes.floor().clamp(0, last.double())
        within = (nodes - whole).single()
        strayed.append(whole.single().differs(rows[cell]) | within.is_beyond_unit())
        rows[cell] = whole.single()
        rows[offset] = rows[f"start_{offset}"] = within
    rows.set_bits("strayed", strayed[0] | strayed[1])
    rows["latitude"] = rows["start_latitude"] = (y * per_half_turn).single()
    rows["sum_u"] = rows["sum_v"] = 0


@traced(VECTOR_LANES)
def _stage(rows: Rows, later: Vector, sphere: Any, weight: Vector, moves: Any) -> None:
    u, v = _velocity(rows, later, sphere)
    rows["sum_u"] += weight * u
    rows["sum_v"] += weight * v
    rows["s"] = s = rows["start_s"] + moves[0] * u
    rows["t"] = t = rows["start_t"] + moves[1] * v
    rows["latitude"] = rows["start_latitude"] + moves[2] * v
    rows.set_bits("strayed", s.is_beyond_unit() | t.is_beyond_unit())


@traced(VECTOR_LANES)
def _end(rows: Rows, later: Vector, sphere: Any, reach: Vector) -> None:
    u, v = _velocity(rows, later, sphere)
    for name, total in (("x", rows["sum_u"] + u), ("y", rows["sum_v"] + v)):
        rows[f"start_{name}"] = start = rows[name]
        rows[name] = start + reach * total.double()


def _velocity(rows: Rows, later: Vector, sphere: Any) -> tuple[Vector, Vector]:
    """In the samples' unit, with u over the cosine of the latitude. `sphere` is (1/2, 0), or on
    the plane (0, 1), which makes that cosine exactly 1."""
    pairs = range(2 * VECTOR_LANES)
    s, t = (rows[name].take(lane // 2 for lane in pairs) for name in "st")
    a, b, c, d = (rows["corners", n] + rows["corners", n + 4] * later for n in range(4))
    velocity = a + b * s + (c + d * s) * t
    to_pole = sphere[0] - abs(rows["latitude"])
    cosine = to_pole * _polynomial(SINE, to_pole * to_pole) + sphere[1]
    return velocity.take(pairs[::2]) / cosine, velocity.take(pairs[1::2])


@inline
def _keep_cells(block: Block, time: float, field: Field) -> Single:
    """Make each lane's `corners` those of its cell at this time. Returns the later one's weight."""
    layout = layout_of(field)
    if layout.period:
        time -= layout.period * np.floor((time - field.times[0]) / layout.period)
    earlier, later, weight = bracket(field.times, time)
    row_stride = 2 * (int(layout.nx) + 2)
    time_stride = row_stride * (int(layout.ny) + 2)
    strides = earlier * time_stride + row_stride + 2, row_stride, (later - earlier) * time_stride
    for first in range(0, block.count, 64):
        spare = np.uint64(max(0, first + 64 - block.count))
        strayed = block.strayed[first // 64] & (~np.uint64(0) >> spare)
        while strayed:
            lane = np.uint64(first + np.int64(trailing_zeros(strayed)))
            strayed &= strayed - np.uint64(1)
            _follow(block, lane, layout)
            _fetch(block, lane, field, strides)
    if block.kept_time != earlier:
        block.kept_time = earlier
        for i in range(block.count):
            _fetch(block, np.uint64(i), field, strides)
    return np.float32(weight)


@inline
def _follow(block: Block, lane: Any, layout: GridLayout) -> None:
    """Move a lane to the cell that its stage is in. Beyond the grid, the edge's velocity holds."""
    s, t = block.s[lane], block.t[lane]
    east, north = np.floor(s), np.floor(t)
    left, below = block.left[lane] + east, block.below[lane] + north
    last_left: Single = np.float32(layout.nx - 2)
    last_below: Single = np.float32(layout.ny - 2)
    s, t = s - east, t - north
    if not (_ZERO <= left <= last_left and _ZERO <= below <= last_below):
        if layout.geographic and abs((layout.nx - 1) * layout.dx - 360) < 1e-6:
            turn = last_left + _ONE
            left -= turn * np.floor(left / turn)
        held = clamp(left, _ZERO, last_left), clamp(below, _ZERO, last_below)
        over_x, over_y = left - held[0], below - held[1]
        s, t = clamp(s + over_x, _ZERO, _ONE), clamp(t + over_y, _ZERO, _ONE)
        east, north = east - over_x, north - over_y
        left, below = held
    block.left[lane], block.below[lane] = left, below
    block.s[lane], block.t[lane] = s, t
    block.start_s[lane] -= east
    block.start_t[lane] -= north


@inline
def _fetch(block: Block, lane: Any, field: Field, strides: Any) -> None:
    first, row_stride, time_stride = strides
    south = first + np.int64(block.below[lane]) * row_stride + 2 * np.int64(block.left[lane])
    north = south + row_stride
    _set_corners(
        block, lane, (field.samples, (south, north, south + time_stride, north + time_stride))
    )


@traced(1)
def _set_corners(rows: Rows, load: Any, edges: Any) -> None:
    """Each edge of the cell is (u, v) at its west end and then at its east end."""
    south, north, later_south, later_north = (load(at, 4) for at in edges)
    rise = north - south
    for n, edge in enumerate((south, rise, later_south - south, later_north - later_south - rise)):
        rows["corners", 2 * n] = west = edge.take((0, 1))
        rows["corners", 2 * n + 1] = edge.take((2, 3)) - west


@kernel(FIELD_SIGNATURE)
def linear_step(block: Block, time: float, field: Field) -> None:
    layout = layout_of(field)
    count = block.count
    per_turn, per_half_turn = (1 / 360, 1 / 180) if layout.geographic else (0.0, 0.0)
    # Coordinates moved in a step, at a speed of 1 in the samples' unit.
    reach = block.dt * layout.speed_scale / (KM_PER_DEGREE if layout.geographic else 1.0)
    sphere = np.float32(0.5 * layout.geographic), np.float32(1 - layout.geographic)
    meridian = layout.west + 0.5 * (layout.nx - 1) * layout.dx
    across = layout.west, 1 / layout.dx, np.float32(layout.nx - 2)
    along = layout.south, 1 / layout.dy, np.float32(layout.ny - 2)
    for lane in range(0, count, VECTOR_LANES):
        _begin(block, lane, (across, along, meridian, per_turn, per_half_turn))
    for share, weight, onward in _STAGES:
        later = _keep_cells(block, time + share * block.dt, field)
        if onward:
            moves = (
                np.float32(onward * reach / layout.dx),
                np.float32(onward * reach / layout.dy),
                np.float32(onward * reach * per_half_turn),
            )
            for lane in range(0, count, VECTOR_LANES):
                _stage(block, lane, (later, sphere, np.float32(weight), moves))
        else:
            for lane in range(0, count, VECTOR_LANES):
                _end(block, lane, (later, sphere, reach / 6))
