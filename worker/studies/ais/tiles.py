"""A separable blur from boxes onto a lattice. Its two matrices are banded, so they are cut into
dense tiles along the band, which BLAS multiplies many times faster than a sparse matrix."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from worker.kernels.compiler import Floats

_NODES_IN_A_TILE = 40


class _Tile(NamedTuple):
    nodes: slice
    boxes: slice
    lines: slice  # along the other axis
    weights: Floats  # [node, box]


class TiledBlur:
    def __init__(
        self, along_y: Any, along_x: Iterable[tuple[slice, Any]], used: np.ndarray, nx: int
    ) -> None:
        """The matrices are sparse, as [node, box]. Each of `along_x` is for a band of the lattice's
        rows. Only nodes that are `used` need have a value, or can have mass."""
        self._boxes_shape = along_y.shape[1], nx
        self._along_x = [
            tile for band, matrix in along_x for tile in _tiles(matrix, used[band].T, band.start)
        ]
        needed = np.zeros((len(used), nx), bool)
        for tile in self._along_x:
            needed[tile.lines, tile.boxes] = True
        self._along_y = list(_tiles(along_y, needed, 0))
        self._lattice = np.zeros(used.shape)
        self._rows = np.zeros(needed.shape)

    def onto_lattice(self, values: Floats) -> Floats:
        """Valid until the next call."""
        values = values.reshape(self._boxes_shape)
        rows, lattice = self._rows, self._lattice
        for nodes, boxes, lines, weights in self._along_y:
            np.matmul(weights, values[boxes, lines], out=rows[nodes, lines])
        for nodes, boxes, lines, weights in self._along_x:
            np.matmul(rows[lines, boxes], weights.T, out=lattice[lines, nodes])
        return lattice.ravel()

    def onto_boxes(self, mass: Floats) -> Floats:
        """The transpose."""
        lattice = mass.reshape(self._lattice.shape)
        rows = np.zeros(self._rows.shape)
        for nodes, boxes, lines, weights in self._along_x:
            rows[lines, boxes] += lattice[lines, nodes] @ weights
        arrived = np.zeros(self._boxes_shape)
        for nodes, boxes, lines, weights in self._along_y:
            arrived[boxes, lines] += weights.T @ rows[nodes, lines]
        return arrived.ravel()


def _tiles(matrix: Any, used: np.ndarray, first_line: int) -> Iterator[_Tile]:
    """`used` is [node, line]."""
    for first in range(0, len(used), _NODES_IN_A_TILE):
        last = min(first + _NODES_IN_A_TILE, len(used))
        starts = matrix.indptr[first : last + 1]
        columns = matrix.indices[starts[0] : starts[-1]]
        (lines,) = np.nonzero(used[first:last].any(axis=0))
        if len(columns) and len(lines):
            boxes = slice(columns.min(), columns.max() + 1)
            wanted = slice(first_line + lines[0], first_line + lines[-1] + 1)
            yield _Tile(slice(first, last), boxes, wanted, matrix[first:last, boxes].toarray())
