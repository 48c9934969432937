"""A separable blur from boxes onto a lattice. Its two matrices are banded, so they are cut into
dense tiles along the band, which BLAS multiplies many times faster than a sparse matrix."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from worker.kernels.compiler import Floats

_NODES_IN_A_TILE = 40
_BOXES_IN_A_TILE = 16


class _Tile(NamedTuple):
    targets: slice
    sources: slice
    lines: slice  # along the other axis
    weights: Floats  # [target, source]


class TiledBlur:
    """What its methods give is valid until their next call."""

    def __init__(
        self, along_y: Any, along_x: Iterable[tuple[slice, Any]], used: np.ndarray, nx: int
    ) -> None:
        """The matrices are sparse, as [node, box]. Each of `along_x` is for a band of the lattice's
        rows. Only nodes that are `used` need have a value, or can have mass."""
        # Half-way, values are on the lattice's rows and the boxes' columns.
        halfway = np.zeros((len(used), nx), bool)
        self._to_columns = list[_Tile]()
        self._from_columns = list[_Tile]()
        for band, matrix in along_x:
            halfway[band] = (used[band] @ matrix) > 0
            self._to_columns += _tiles(matrix, used[band].T, _NODES_IN_A_TILE, band.start)
            self._from_columns += _tiles(matrix.T, halfway[band].T, _BOXES_IN_A_TILE, band.start)
        self._to_rows = list(_tiles(along_y, halfway, _NODES_IN_A_TILE, 0))
        self._from_rows = list(_tiles(along_y.T, (along_y.T @ halfway) > 0, _BOXES_IN_A_TILE, 0))
        self._lattice = np.zeros(used.shape)
        self._values_halfway = np.zeros(halfway.shape)
        self._mass_halfway = np.zeros(halfway.shape)
        self._boxes = np.zeros((along_y.shape[1], nx))

    def onto_lattice(self, values: Floats) -> Floats:
        _multiply(self._to_rows, values.reshape(self._boxes.shape), self._values_halfway)
        _multiply(self._to_columns, self._values_halfway.T, self._lattice.T)
        return self._lattice.ravel()

    def onto_boxes(self, mass: Floats) -> Floats:
        """The transpose."""
        _multiply(self._from_columns, mass.reshape(self._lattice.shape).T, self._mass_halfway.T)
        _multiply(self._from_rows, self._mass_halfway, self._boxes)
        return self._boxes.ravel()


def _multiply(tiles: list[_Tile], values: Floats, out: Floats) -> None:
    for targets, sources, lines, weights in tiles:
        np.matmul(weights, values[sources, lines], out=out[targets, lines])


def _tiles(matrix: Any, wanted: np.ndarray, height: int, first_line: int) -> Iterator[_Tile]:
    """`matrix` is [target, source], and `wanted` is [target, line]."""
    matrix = matrix.tocsr()
    for first in range(0, len(wanted), height):
        last = min(first + height, len(wanted))
        starts = matrix.indptr[first : last + 1]
        entries = slice(starts[0], starts[-1])
        columns = matrix.indices[entries]
        (lines,) = np.nonzero(wanted[first:last].any(axis=0))
        if len(columns) and len(lines):
            sources = slice(columns.min(), columns.max() + 1)
            weights = np.zeros((last - first, sources.stop - sources.start))
            rows = np.repeat(np.arange(last - first), np.diff(starts))
            weights[rows, columns - sources.start] = matrix.data[entries]
            own = slice(first_line + lines[0], first_line + lines[-1] + 1)
            yield _Tile(slice(first, last), sources, own, weights)
