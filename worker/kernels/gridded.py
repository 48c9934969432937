"""Velocity interpolated from a regular grid: linear or cubic in space, linear in time.

Samples are [time, y, x, (u, v)], with one ring of ghost nodes around each time's grid.
"""

from typing import NamedTuple

import numpy as np

from worker.kernels.block import FIELD_SIGNATURE, Block, Field, lanes
from worker.kernels.compiler import Floats, inline, kernel
from worker.kernels.patch_sum import patch_sum
from worker.kernels.sphere import KM_PER_DEGREE, cos_degrees, near_meridian
from worker.kernels.vector_math import clamp, smaller


class Lattice(NamedTuple):
    """The `parameters` of a gridded field. Counts leave out the ghost nodes."""

    west: float
    south: float
    dx: float
    dy: float
    nx: float
    ny: float
    geographic: float
    speed_scale: float  # from the samples' unit to the flow's length per unit time
    period: float = 0.0  # after which the times repeat, if they do


@inline
def lattice_of(field: Field) -> Lattice:
    west, south, dx, dy, nx, ny, geographic, speed_scale, period = field.parameters
    return Lattice(west, south, dx, dy, nx, ny, geographic, speed_scale, period)


@inline
def node_position(lattice: Lattice, x: float, y: float) -> tuple[float, float]:
    """A position in units of nodes, held to the grid."""
    meridian = lattice.west + 0.5 * (lattice.nx - 1) * lattice.dx
    x = near_meridian(x, meridian) if lattice.geographic else x
    return (
        clamp((x - lattice.west) * (1 / lattice.dx), 0.0, lattice.nx - 1),
        clamp((y - lattice.south) * (1 / lattice.dy), 0.0, lattice.ny - 1),
    )


@inline
def bracket(times: Floats, time: float) -> tuple[int, int, float]:
    """The indices of the two times around `time`, and the weight of the later one."""
    low, high = 0, len(times) - 1
    if high == 0:
        return 0, 0, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    return low, high, clamp((time - times[low]) / (times[high] - times[low]), 0.0, 1.0)


@inline
def _locate(block: Block, time: float, field: Field, inset: int) -> tuple[tuple[int, int], float]:
    """Set `cell` to each patch's first sample, and u and v to the offsets within the cell."""
    lattice = lattice_of(field)
    row_stride = 2 * (int(lattice.nx) + 2)
    time_stride = row_stride * (int(lattice.ny) + 2)
    if lattice.period:
        time -= lattice.period * np.floor((time - field.times[0]) / lattice.period)
    earlier, later, weight = bracket(field.times, time)
    first = earlier * time_stride + inset * (row_stride + 2)
    for i in range(lanes(block)):
        column, row = node_position(lattice, block.x[i], block.y[i])
        left = smaller(np.floor(column), lattice.nx - 2)
        below = smaller(np.floor(row), lattice.ny - 2)
        block.cell[i] = first + np.int32(below * row_stride + 2.0 * left)
        block.u[i] = column - left
        block.v[i] = row - below
    return (row_stride, (later - earlier) * time_stride), weight


@inline
def _to_coordinate_rates(block: Block, field: Field) -> None:
    lattice = lattice_of(field)
    if lattice.geographic:
        scale = lattice.speed_scale / KM_PER_DEGREE
        for i in range(lanes(block)):
            block.u[i] *= scale / cos_degrees(block.y[i])
            block.v[i] *= scale
    else:
        for i in range(lanes(block)):
            block.u[i] *= lattice.speed_scale
            block.v[i] *= lattice.speed_scale


@kernel(FIELD_SIGNATURE)
def linear_velocity(block: Block, time: float, field: Field) -> None:
    strides, later = _locate(block, time, field, 1)
    for i in range(block.count):
        s, t = block.u[i], block.v[i]
        block.u[i], block.v[i] = patch_sum(
            field.samples, block.cell[i], strides, later, (1.0 - s, s), (1.0 - t, t)
        )
    _to_coordinate_rates(block, field)


@inline
def _catmull_rom(s: float) -> tuple[float, float, float, float]:
    return (
        ((1.0 - 0.5 * s) * s - 0.5) * s,
        (1.5 * s - 2.5) * s * s + 1.0,
        ((2.0 - 1.5 * s) * s + 0.5) * s,
        (0.5 * s - 0.5) * s * s,
    )


@kernel(FIELD_SIGNATURE)
def cubic_velocity(block: Block, time: float, field: Field) -> None:
    strides, later = _locate(block, time, field, 0)
    w = block.scratch
    for i in range(lanes(block)):
        w[0, i], w[1, i], w[2, i], w[3, i] = _catmull_rom(block.u[i])
        w[4, i], w[5, i], w[6, i], w[7, i] = _catmull_rom(block.v[i])
    for i in range(block.count):
        along_x = (w[0, i], w[1, i], w[2, i], w[3, i])
        along_y = (w[4, i], w[5, i], w[6, i], w[7, i])
        block.u[i], block.v[i] = patch_sum(
            field.samples, block.cell[i], strides, later, along_x, along_y
        )
    _to_coordinate_rates(block, field)
