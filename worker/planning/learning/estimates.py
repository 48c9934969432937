"""The estimates of the error that a plan's tables cover, and how one leg moves them."""

import math

import numpy as np
from numpy.typing import NDArray

from api_schemas.studies.loiter_cost import ESTIMATE_NODES
from worker.kernels.compiler import Floats
from worker.kernels.lattices.learning import LANE_BLOCK
from worker.model.learning.belief import ErrorModel, Span
from worker.numerics.mesh import Mesh

Singles = NDArray[np.float32]

_REACH_SIZES = 2.7
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()
# In cells squared: what a linear read adds, on average over a cell.
_READING_VARIANCE = 1 / 6
_BAND_ROWS = 32


class Estimates:
    def __init__(self, errors: ErrorModel, end: float, sizes: slice = slice(None)) -> None:
        """For these of the error's sizes."""
        self.sizes = sizes
        # A small size gets a wider reach than it needs: the vehicle may be wrong about the size.
        self.reaches = _REACH_SIZES * errors.size_at(end) * errors.scales[sizes] ** 0.75
        self.nodes = np.outer(self.reaches, np.linspace(-1, 1, ESTIMATE_NODES))
        self.count = len(self.reaches) * ESTIMATE_NODES**2
        self.padded = LANE_BLOCK * math.ceil(self.count / LANE_BLOCK)

    def by_lane(self, variances: Floats) -> Floats:
        """[lane, (u, v, variance)], from the variances by size."""
        nodes = self.nodes
        columns = np.broadcast_arrays(
            nodes[:, None, :], nodes[:, :, None], variances[self.sizes, None, None]
        )
        return np.stack(columns, axis=-1).reshape(-1, 3)


class Transition:
    """The expectation over one leg's surprise n, which moves both the vehicle and its estimate:

        x' = x + duration (felt e + n),   e' = kept e + gain n.

    East and north are independent, so it is one matrix for each, over (position, estimate)."""

    def __init__(self, estimates: Estimates, mesh: Mesh, span: Span, duration: float) -> None:
        self._estimates = estimates
        variances = span.settled_variances()
        spreads = np.sqrt(span.innovation(variances))[estimates.sizes]
        gains = span.gain(variances)[estimates.sizes]
        sizes = list(zip(estimates.nodes, spreads, gains, strict=True))
        cells = mesh.height, float(mesh.widths.mean())
        self._north, self._east = (
            _bands(np.array([_matrix(count, duration / cell, span, *size) for size in sizes]))
            for count, cell in zip(mesh.shape, cells, strict=True)
        )

    def __call__(self, values: Singles) -> Singles:
        """Of [layer, y, x, padded lane]."""
        layers, rows, columns, _ = values.shape
        sizes, nodes = self._estimates.nodes.shape
        count = self._estimates.count
        shape = layers, rows, columns, sizes, nodes, nodes
        # As [layer, size, (y, v), (x, u)].
        split = values[..., :count].reshape(shape).transpose(0, 3, 1, 4, 2, 5)
        planes = split.reshape(layers, sizes, rows * nodes, -1)
        moved = np.empty_like(planes)
        for to, source, block in self._north:
            np.matmul(block, planes[..., source, :], out=moved[..., to, :])
        planes = np.empty_like(moved)
        for to, source, block in self._east:
            np.matmul(moved[..., source], block.swapaxes(1, 2), out=planes[..., to])
        after = np.zeros_like(values)
        unfolded = planes.reshape(layers, sizes, rows, nodes, columns, nodes)
        after[..., :count].reshape(shape, copy=False)[:] = unfolded.transpose(0, 2, 4, 1, 3, 5)
        return after


def _bands(matrices: Floats) -> list[tuple[slice, slice, Singles]]:
    """Rows, columns and their block of [size, row, column]. A leg goes only a few cells, so the
    rest is zero."""
    bands = []
    for first in range(0, matrices.shape[1], _BAND_ROWS):
        rows = slice(first, first + _BAND_ROWS)
        used = np.flatnonzero(matrices[:, rows].any(axis=(0, 1)))
        columns = slice(used[0], used[-1] + 1)
        bands.append((rows, columns, matrices[:, rows, columns].astype(np.float32)))
    return bands


def _matrix(
    count: int, cells_per_speed: float, span: Span, nodes: Floats, spread: float, gain: float
) -> Floats:
    """[(position, estimate), (position', estimate')]."""
    step = nodes[1] - nodes[0]
    variance = (spread * cells_per_speed) ** 2 - _READING_VARIANCE
    shifts = _points(span.felt * nodes * cells_per_speed, variance)
    estimates = _points((span.kept * nodes - nodes[0]) / step, (gain * spread / step) ** 2)
    to_position = linear_weights(np.arange(count)[:, None] + shifts[:, None, :], count)
    to_estimate = linear_weights(estimates, len(nodes)) * _WEIGHTS[:, None]
    matrix = (to_estimate.swapaxes(1, 2)[:, None] @ to_position).transpose(1, 0, 3, 2)
    # Denormal numbers would slow the products a hundredfold.
    return np.where(matrix < 1e-9, 0, matrix).reshape(len(nodes) * count, -1)


def _points(means: Floats, variance: float) -> Floats:
    """[mean, point]: Gauss-Hermite points, drawn in so that they have this variance once each is
    shared between its two nodes, which adds f (1 - f) for a point that is a share f of the way."""
    deviations = np.linspace(0, math.sqrt(max(variance, 0)), 65)
    tried = means[:, None, None] + deviations[:, None] * _POINTS
    found = deviations**2 + (tried % 1 * (1 - tried % 1)) @ _WEIGHTS
    return tried[np.arange(len(means)), abs(found - variance).argmin(axis=1)]


def linear_weights(places: Floats, count: int) -> Floats:
    """[..., node], held to the axis."""
    return (1 - abs(places.clip(0, count - 1)[..., None] - np.arange(count))).clip(0)
