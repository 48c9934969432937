"""Tight SciPy solutions. Each side is judged on its own interpolant, so that only the error of
its integration counts."""

import numpy as np
import xarray as xr
from scipy import interpolate, ndimage
from scipy.integrate import solve_ivp

from tests.support.references import gyre

METRES_PER_DEGREE = 6371e3 * np.pi / 180
DEGREES_A_DAY = 86400 / METRES_PER_DEGREE


def gyre_ends(points):
    return _solve(gyre, points, max_step=0.05)


def sea_ends(file, points, interpolant):
    currents = xr.load_dataset(file, decode_times=False).astype(float)
    x, y = (currents[name].values.astype(float) for name in ("longitude", "latitude"))
    fields = np.nan_to_num([currents["ugos"], currents["vgos"]])
    if x[-1] - x[0] > 359:
        fields = np.concatenate([fields, fields[..., :1]], axis=-1)
    sample = interpolant(fields)

    def velocity(t, z):
        u, v = sample(t, (z[1] - y[0]) / (y[1] - y[0]), (z[0] - x[0]) % 360 / (x[1] - x[0]))
        return DEGREES_A_DAY * np.array([u / np.cos(np.radians(z[1])), v])

    return _solve(velocity, points, max_step=1 / 200)


def ftle_at(file, grid, rows, columns):
    """Those nodes, their ends, and FTLE by central differences. With no file, on the gyre."""
    x, y = (np.linspace(*grid[axis], grid[f"n{axis}"]) for axis in "xy")
    east, north = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
    points = np.stack([x[columns + east], y[rows + north]], axis=-1)
    flat = points.reshape(-1, 2)
    ends = (sea_ends(file, flat, linear) if file else gyre_ends(flat)).reshape(points.shape)
    jacobian = np.stack([ends[1] - ends[2], ends[3] - ends[4]], axis=-1)
    jacobian /= 2 * np.array([x[1] - x[0], y[1] - y[0]])
    if file:
        jacobian[:, 0] *= np.cos(np.radians(ends[0, :, 1:]))
        jacobian[..., 0] /= np.cos(np.radians(points[0, :, 1:]))
    return points[0], ends[0], np.log(np.linalg.norm(jacobian, 2, axis=(1, 2))) / 20


def gaps(ends, exact, geographic):
    """In metres, if geographic."""
    across, along = (ends - exact).T
    if not geographic:
        return np.hypot(across, along)
    return METRES_PER_DEGREE * np.hypot(across * np.cos(np.radians(exact[:, 1])), along)


def linear(fields):
    """A single time stands for all."""
    return lambda t, row, column: [
        ndimage.map_coordinates(field, [t + 0 * row, row, column], order=1, mode="nearest")
        for field in fields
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
