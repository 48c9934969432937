"""The leading eigenvectors of a reversibilised transfer operator, or its singular vectors."""

from typing import NamedTuple

import numpy as np

from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.numerics.lanczos import NotConvergedError, Symmetric, leading_eigenpairs
from worker.studies.ais.stationary import RESTART, stationary_mass
from worker.studies.ais.transfer import Transfer

TOLERANCE = 2e-11
# Below these, dividing an eigenvector by the root of the density gives rounding error.
_LEAST_ROOT_DENSITY = 1e-6
_LEAST_ENTRY = 1e-8
_FILLING_STEPS = 40


class Spectrum(NamedTuple):
    values: Floats
    vectors: Floats  # [mode, box], as functions on the boxes
    kept: np.ndarray  # the boxes in the eigenproblem
    mass: Floats  # stationary, or after one run from an even spread


def closed_spectrum(
    transfer: Transfer, even: Floats, count: int, tolerance: float = TOLERANCE
) -> Spectrum:
    """Of R = (P + P*) / 2, where P* is P reversed about its stationary distribution."""
    mass = stationary_mass(transfer, even)
    kept = mass > 2 * RESTART * even
    root = np.sqrt(mass) * kept
    values, modes = _leading(
        _symmetrised(transfer, mass * kept, _inverse(root)), kept, count, tolerance
    )
    vectors = modes * _inverse(root)
    for vector, mode in zip(vectors, modes, strict=True):
        unresolved = (
            (even > 0) & (root < _LEAST_ROOT_DENSITY * root.max()) & (abs(mode) < _LEAST_ENTRY)
        )
        # Boxes that the density barely reaches take the value of where their particles go.
        vector[unresolved] = 0
        for _ in range(_FILLING_STEPS if unresolved.any() else 0):
            vector[unresolved] = transfer.expect(vector)[unresolved]
    return Spectrum(values, _with_constant_first(values, vectors, even > 0), kept, mass)


def open_spectrum(
    transfer: Transfer, even: Floats, count: int, tolerance: float = TOLERANCE
) -> Spectrum:
    """Of the exchange between boxes, weighted by area. What leaks out counts against a set."""
    water = even > 0
    arrived = transfer.push(even) * water
    # Outside water replaces what leaked, in the boxes that were left short.
    short = np.maximum(even - arrived, 0)
    inflow = short * max(1 - arrived.sum(), 0) / max(short.sum(), 1e-300)
    scale = _inverse(np.sqrt((even + arrived + inflow) / 2))
    values, modes = _leading(_symmetrised(transfer, even, scale), water, count, tolerance)
    return Spectrum(values, modes * scale, water, arrived)


def coherent_spectrum(
    transfer: Transfer, even: Floats, count: int, tolerance: float = TOLERANCE
) -> Spectrum:
    """Singular vectors of P, from an even spread to its image (Froyland's coherent sets)."""
    arrived = transfer.push(even)
    root = np.sqrt(even)
    per_arrival = _inverse(np.where(arrived > 1e-200, arrived, 0))

    def normal_operator(mode: Floats) -> Floats:
        return root * transfer.expect(transfer.push(root * mode) * per_arrival)

    squares, modes = _leading(normal_operator, even > 0, count, tolerance)
    return Spectrum(np.sqrt(np.maximum(squares, 0)), modes * _inverse(root), even > 0, arrived)


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _symmetrised(transfer: Transfer, mass: Floats, scale: Floats) -> Symmetric:
    def apply(mode: Floats) -> Floats:
        vector = scale * mode
        return scale * (mass * transfer.expect(vector) + transfer.push(mass * vector)) / 2

    return apply


def _with_constant_first(values: Floats, vectors: Floats, water: np.ndarray) -> Floats:
    """Where several eigenvalues are 1, the solver returns any basis for them. Put the constant
    in place of the vector that is most like it."""
    tied = np.count_nonzero(values > values[0] - 1e-9)
    share, *_ = np.linalg.lstsq(vectors[:tied, water].T, np.ones(water.sum()))
    nearest = np.argmax(abs(share) * abs(vectors[:tied]).max(axis=1))
    vectors[nearest] = vectors[0]
    vectors[0] = water
    return vectors


def _leading(
    apply: Symmetric, kept: np.ndarray, count: int, tolerance: float
) -> tuple[Floats, Floats]:
    """The largest eigenvalues, with their unit vectors as [mode, box]."""
    size = int(kept.sum())
    if size < count + 2:
        raise StudyError(
            f"Only {size} boxes hold particles, which is too few for these sets. "
            "Use a finer grid, more noise or fewer sets."
        )

    def on_kept(values: Floats) -> Floats:
        full = np.zeros(len(kept))
        full[kept] = values
        return apply(full)[kept]

    try:
        # A rough basis will do without a repeated eigenvalue, as disconnected seas have.
        values, found = leading_eigenpairs(on_kept, size, count, tolerance, tolerance <= TOLERANCE)
    except NotConvergedError as error:
        raise StudyError(
            "The eigenvalues are too close together to separate. Raise the kick, the noise or "
            "the duration, or use a coarser grid."
        ) from error
    modes = np.zeros((count, len(kept)))
    modes[:, kept] = found
    return np.minimum(values, 1), modes
