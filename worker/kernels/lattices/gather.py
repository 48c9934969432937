"""The sparse matrix that averages a lattice's bilinear interpolant over each box's samples."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from worker.kernels.compiler import Floats, kernel

_PLANE, _LINE, _INDICES = types.float64[:, ::1], types.float64[::1], types.int32[::1]


@kernel(types.void(_PLANE, _PLANE, _LINE, types.int32[:, ::1], _INDICES, _INDICES, _LINE))
def gather_rows(
    across: Floats,
    up: Floats,
    shares: Floats,
    latest: NDArray[np.int32],
    starts: NDArray[np.int32],
    nodes: NDArray[np.int32],
    weights: Floats,
) -> None:
    """Append a compressed row for each box, from the entry `starts[0]` on.

    `across` and `up` are [box, sample], in nodes. A sample off the lattice is lost, and the others
    weigh `shares[box]`. `latest` is each node's latest entry, or -1, which finds duplicates.
    """
    rows, columns = latest.shape
    count = starts[0]
    for box in range(len(across)):
        for sample in range(across.shape[1]):
            x, y = across[box, sample], up[box, sample]
            if not (0 <= x < columns - 1 and 0 <= y < rows - 1):
                continue
            left, below = int(x), int(y)
            s, t = x - left, y - below
            for row, along_y in ((below, 1 - t), (below + 1, t)):
                for column, along_x in ((left, 1 - s), (left + 1, s)):
                    if latest[row, column] < starts[box]:
                        latest[row, column] = count
                        nodes[count] = row * columns + column
                        weights[count] = 0.0
                        count += 1
                    weights[latest[row, column]] += along_x * along_y * shares[box]
        starts[box + 1] = count
