"""Sparse eigenbasis approximation (SEBA), after Froyland, Rock and Sakellariou."""

import numpy as np
from scipy import linalg

from worker.kernels.compiler import Floats

_MOST_ITERATIONS = 150
_TOLERANCE = 1e-4
_IN_CACHE = 24_000  # numbers


def sparse_basis(vectors: Floats) -> Floats:
    """[vector, box]: nearly the same span, in vectors that are mostly zero and peak at 1.

    With V orthonormal, |V - R S|^2 / 2 + mu |S|_1 is minimised over S by soft thresholding and
    over the rotation R by a polar decomposition, in turn.
    """
    basis = np.ascontiguousarray(linalg.qr(vectors.T, mode="economic")[0].T)
    # Just under the entries of a constant vector, which therefore survives.
    mu = 0.99 / np.sqrt(basis.shape[1])
    # The most distinct boxes give a start that is already nearly sparse.
    _, pivots = linalg.qr(basis, mode="r", pivoting=True)
    rotation = linalg.polar(basis[:, pivots[: len(basis)]].T)[0]
    blocks = [block.copy() for block in np.array_split(basis, 1 + basis.size // _IN_CACHE, axis=1)]
    for _ in range(_MOST_ITERATIONS):
        overlaps = np.zeros(rotation.shape)
        squares = np.zeros(len(basis))
        for block in blocks:
            sparse = _thresholded(rotation @ block, mu)
            overlaps += sparse @ block.T
            squares += np.vecdot(sparse, sparse)
        previous, rotation = rotation, linalg.polar(overlaps / np.sqrt(squares)[:, None])[0]
        if abs(rotation - previous).max() < _TOLERANCE:
            break
    sparse = _thresholded(previous @ basis, mu)
    sparse *= np.where(sparse.max(axis=1) >= -sparse.min(axis=1), 1, -1)[:, None]
    return np.asarray(sparse / sparse.max(axis=1, keepdims=True))


def _thresholded(values: Floats, mu: float) -> Floats:
    values -= values.clip(-mu, mu)
    return values
