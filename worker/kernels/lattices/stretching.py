"""The largest stretch of a flow map, from its differences on a grid."""

import math

from numba import types

from worker.kernels.compiler import Floats, inline, kernel
from worker.kernels.maths.sphere import cos_degrees
from worker.kernels.maths.vector_math import log


@inline
def _from(ends: Floats, first: int) -> tuple[Floats, Floats]:
    return ends[0, first:], ends[1, first:]


@inline
def _slope(before: float, center: float, after: float) -> float:
    """Central where both neighbours have values, and one-sided where only one has."""
    central, forward = 0.5 * (after - before), after - center
    return central if central == central else forward if forward == forward else center - before


@kernel(
    types.void(
        types.float64[:, ::1],
        types.UniTuple(types.int64, 5),
        types.float64[::1],
        *[types.float64] * 3,
        types.boolean,
        types.float64[::1],
    )
)
def exponents(
    ends: Floats,
    stencil: tuple[int, ...],
    start_y: Floats,
    dx: float,
    dy: float,
    duration: float,
    geographic: bool,
    out: Floats,
) -> None:
    """FTLE from the ends [(x, y), particle] of particles that started dx and dy apart, with the
    metric at both ends. `stencil` has the first node's own particle, and those to its west, east,
    south and north. NaN marks a particle that was lost, and a node with no value."""
    center, west, east, south, north = (
        _from(ends, stencil[0]),
        _from(ends, stencil[1]),
        _from(ends, stencil[2]),
        _from(ends, stencil[3]),
        _from(ends, stencil[4]),
    )
    for i in range(len(out)):
        x, y = center[0][i], center[1][i]
        before = cos_degrees(start_y[i]) if geographic else 1.0
        after = cos_degrees(y) if geographic else 1.0
        per_x = 1.0 / (dx * before)
        a = _slope(west[0][i], x, east[0][i]) * after * per_x
        b = _slope(south[0][i], x, north[0][i]) * after * (1.0 / dy)
        c = _slope(west[1][i], y, east[1][i]) * per_x
        d = _slope(south[1][i], y, north[1][i]) * (1.0 / dy)
        # The larger singular value of [[a, b], [c, d]].
        turning, shearing = (a + d) ** 2 + (b - c) ** 2, (a - d) ** 2 + (b + c) ** 2
        stretch = 0.5 * (math.sqrt(turning) + math.sqrt(shearing))
        out[i] = log(stretch) * (1.0 / duration) if (stretch < math.inf) & (y == y) else math.nan
