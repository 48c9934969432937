"""Tight SciPy solutions. Each side is judged on its own interpolant, so that only the error of
its integration counts."""

import numpy as np
import xarray as xr
from scipy import interpolate, ndimage
from scipy.integrate import solve_ivp

from tests.support.references import gyre

DEGREES_A_DAY = 86400 / (6371e3 * np.pi / 180)


def gyre_ends(points):
    return _solve(gyre, points, max_step=0.05)


def sea_ends(file, points, interpolant):
    currents = xr.load_dataset(file, decode_times=False).astype(float)
    x, y = (currents[name].values.astype(float) for name in ("longitude", "latitude"))
    sample = interpolant(np.nan_to_num([currents["ugos"], currents["vgos"]]))

    def velocity(t, z):
        u, v = sample(t, (z[1] - y[0]) / (y[1] - y[0]), (z[0] - x[0]) / (x[1] - x[0]))
        return DEGREES_A_DAY * np.array([u / np.cos(np.radians(z[1])), v])

    return _solve(velocity, points, max_step=1 / 200)


def linear(fields):
    return lambda t, row, column: [
        ndimage.map_coordinates(field, [t + 0 * row, row, column], order=1) for field in fields
    ]


def catmull_rom(fields):
    """Corral's cubic: Hermite pieces with centred slopes, and linear in time."""

    def weights(s):
        slopes = np.array([[-1, 0, 1, 0], [0, -1, 0, 1]]) / 2
        return interpolate.CubicHermiteSpline([0, 1], np.eye(4)[1:3], slopes)(s)

    def sample(t, row, column):
        day, near = min(int(t), fields.shape[1] - 2), np.arange(-1, 3)
        rows, columns = (at.astype(int)[:, None] + near for at in (row, column))
        patches = fields[:, day : day + 2, rows[:, :, None], columns[:, None]]
        along = [day + 1 - t, t - day], weights(row % 1), weights(column % 1)
        return np.einsum("ctpyx,t,py,px->cp", patches, *along)

    return sample


def natural_spline(fields):
    """NumbaCS's cubic: a natural spline along all three axes."""
    knots, coefficients = [], np.moveaxis(fields, 0, -1)
    for axis in range(3):
        nodes = np.arange(coefficients.shape[axis])
        spline = interpolate.make_interp_spline(nodes, coefficients, bc_type="natural", axis=axis)
        knots.append(spline.t)
        coefficients = np.moveaxis(spline.c, 0, axis)
    spline = interpolate.NdBSpline(tuple(knots), coefficients, 3)
    return lambda t, row, column: spline(np.column_stack([t + 0 * row, row, column])).T


def _solve(velocity, points, max_step):
    def flat(t, z):
        return velocity(t, z.reshape(2, -1)).ravel()

    start = np.transpose(points).ravel()
    solution = solve_ivp(
        flat, (0, 20), start, t_eval=[20], rtol=1e-10, atol=1e-9, max_step=max_step
    )
    return solution.y.reshape(2, -1).T
