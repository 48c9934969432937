"""The transfer operator P, whose entry (i, j) is the chance of going from box i to box j."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from worker.kernels.compiler import Floats


class Transfer(Protocol):
    def expect(self, values: Floats) -> Floats:
        """P f: for each box, the mean of f where its particles end. Lost ones count as 0."""

    def push(self, mass: Floats) -> Floats:
        """m P: where the mass in each box ends."""

    def count_components(self, keepers: np.ndarray) -> int:
        """How many groups that exchange nothing hold one of these boxes."""


def count_arrivals(ends: np.ndarray) -> dict[str, np.ndarray]:
    """Ulam's method, for some boxes. `ends` is [box, sample]: a target, or -1 for a particle that
    is lost. It gives each box's distinct `ends`, their `counts`, and how many `kinds` it has."""
    ends = np.sort(ends, axis=1)
    is_first = np.diff(ends, axis=1, prepend=-2) != 0
    firsts = np.flatnonzero(is_first)
    return {
        "ends": ends.ravel()[firsts],
        "counts": np.diff(firsts, append=ends.size).astype(np.int32),
        "kinds": is_first.sum(axis=1),
    }


def sampled_transfer(
    ends: np.ndarray, counts: np.ndarray, kinds: np.ndarray, released: np.ndarray, targets: int
) -> MatrixTransfer:
    """From `count_arrivals`, for every box."""
    weights = np.repeat(1 / np.maximum(released, 1), kinds)
    weights *= counts * (ends >= 0)
    starts = np.append(0, np.cumsum(kinds)).astype(np.int32)
    matrix = sparse.csr_array((weights, np.maximum(ends, 0), starts), (len(kinds), targets))
    matrix.eliminate_zeros()
    return MatrixTransfer(matrix)


class MatrixTransfer:
    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._transpose = matrix.T

    def expect(self, values: Floats) -> Floats:
        return np.asarray(self._matrix @ values)

    def push(self, mass: Floats) -> Floats:
        return np.asarray(self._transpose @ mass)

    def count_components(self, keepers: np.ndarray) -> int:
        graph = self._matrix
        if graph.shape[0] != graph.shape[1]:
            graph = sparse.block_array([[None, graph], [sparse.csr_array(graph.shape[::-1]), None]])
        _, component = csgraph.connected_components(graph, directed=False)
        return len(np.unique(component[: len(keepers)][keepers]))


class WatchedTransfer:
    """Calls `check` before each use, so that a long solve can be cancelled."""

    def __init__(self, inner: Transfer, check: Callable[[], None]) -> None:
        self._inner = inner
        self._check = check
        self.count_components = inner.count_components

    def expect(self, values: Floats) -> Floats:
        self._check()
        return self._inner.expect(values)

    def push(self, mass: Floats) -> Floats:
        self._check()
        return self._inner.push(mass)
