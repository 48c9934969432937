"""The largest eigenpairs of a symmetric operator whose spectrum lies within [-1, 1].

This is Lanczos's method with thick restarts (Wu and Simon). Unlike ARPACK it stops as soon as it
has converged, and keeps the next Ritz vectors, which shorten the search for a missed eigenvalue.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from worker.kernels.compiler import Floats

Symmetric = Callable[[Floats], Floats]

_SPARE_VECTORS = 44
_MOST_RESTARTS = 2000
_STEPS_A_TEST = 4
_COLUMNS_AT_ONCE = 4096
_TIED = 1e-9
# A remainder this short is rounding error: the Krylov space is invariant.
_BREAKDOWN = 1e-13
# The most of a wanted eigenvector that a Ritz vector may hold, and still be set aside.
_MOST_OVERLAP = 0.01
# A random vector has less than this share of its usual weight on a mode once in a thousand times.
_UNLIKELY_WEIGHT = 1e-6
_MOST_PROBES = 300


class NotConvergedError(ArithmeticError):
    pass


class _Ritz(NamedTuple):
    values: Floats  # largest first
    vectors: Floats  # [mode, entry]
    residuals: Floats


def leading_eigenpairs(
    apply: Symmetric, size: int, count: int, tolerance: float, with_repeats: bool
) -> tuple[Floats, Floats]:
    """Values, largest first, and unit vectors as [mode, entry] with residuals within `tolerance`.
    One Krylov space holds a repeated eigenvalue only once, so `with_repeats` looks for more."""
    random = np.random.default_rng(0)
    ritz = _lanczos(apply, np.empty((0, size)), count, tolerance, random)
    values = ritz.values[:count]
    vectors = ritz.vectors[:count]
    # A Ritz vector holds at most residual / gap of any eigenvector.
    is_known = ritz.residuals <= _MOST_OVERLAP * (values[-1] - ritz.values)
    is_known[:count] = True
    known = ritz.vectors[is_known]
    while with_repeats and (higher := values[values > values[-1] + _TIED]).size:
        if not _may_exceed(apply, known, (higher[-1] + values[-1]) / 2, random):
            break
        extra = _lanczos(apply, vectors, 1, tolerance, random)
        if extra.values[0] <= values[-1] + _TIED:
            break
        place = np.count_nonzero(values >= extra.values[0])
        values = np.insert(values, place, extra.values[0])[:count]
        known = vectors = np.insert(vectors, place, extra.vectors[0], axis=0)[:count]
    return values, vectors


def _lanczos(
    apply: Symmetric, aside: Floats, count: int, tolerance: float, random: np.random.Generator
) -> _Ritz:
    """Orthogonal to the eigenvectors `aside`. At least the first `count` have converged."""
    first, size = aside.shape
    room = min(size - first, 2 * count + _SPARE_VECTORS)
    kept = min(room, count + (room - count) * 2 // 5)
    whole = np.empty((first + room + 1, size))
    whole[:first] = aside
    basis = whole[first:]
    basis[0] = _random_unit(aside, random)
    projected = np.zeros((room + 1, room + 1))  # its lower triangle
    start = 0
    for _ in range(_MOST_RESTARTS):
        for step in range(start, room):
            used = step + 1
            rest = apply(basis[step])
            projected[step, step] = basis[step] @ rest
            near = slice(0 if step == start else step - 1, used)
            rest = rest - projected[step, near] @ basis[near]
            length = _orthogonalise(rest, whole[: first + used])
            if length > _BREAKDOWN:
                projected[used, step] = length
                np.divide(rest, length, basis[used])
            elif first + used < size:
                basis[used] = _random_unit(whole[: first + used], random)
            if used == room or (used > count and used % _STEPS_A_TEST == 0):
                values, mixes = np.linalg.eigh(projected[:used, :used])
                values = values[::-1][:kept]
                mixes = mixes.T[::-1][:kept].copy()
                couplings = projected[used, step] * mixes[:, -1]
                if abs(couplings[:count]).max() <= tolerance:
                    return _Ritz(values, _mixed(mixes, basis).copy(), abs(couplings))
        _mixed(mixes, basis)
        basis[kept] = basis[room]
        projected[:] = 0
        projected[range(kept), range(kept)] = values
        projected[kept, :kept] = couplings
        start = kept
    raise NotConvergedError


def _may_exceed(apply: Symmetric, aside: Floats, bar: float, random: np.random.Generator) -> bool:
    """Whether an eigenvalue above `bar` may be left, from the Lanczos polynomials at `bar`.

    One changes sign if a Ritz value passes the bar (Sturm). Until then, the starting vector's
    weight on all that lies above it is at most 1 / p^2 (Christoffel).
    """
    vector = _random_unit(aside, random)
    before = np.zeros(len(vector))
    length = 0.0
    p = 1.0
    p_before = 0.0
    for _ in range(_MOST_PROBES):
        rest = apply(vector) - length * before
        diagonal = float(vector @ rest)
        rest -= diagonal * vector
        scaled = (bar - diagonal) * p - length * p_before
        length = _orthogonalise(rest, aside)
        if scaled <= 0:
            return True
        if scaled >= length * math.sqrt(len(vector) / _UNLIKELY_WEIGHT):
            return False
        p_before = p
        p = scaled / length
        before = vector
        vector = rest / length
    return True


def _orthogonalise(vector: Floats, basis: Floats) -> float:
    """In place, giving the length that is left. A second pass mends a first that cancelled much."""
    length = math.sqrt(vector @ vector)
    for _ in range(2):
        vector -= (basis @ vector) @ basis
        before = length
        length = math.sqrt(vector @ vector)
        if length > before / 2:
            break
    return length


def _random_unit(aside: Floats, random: np.random.Generator) -> Floats:
    vector = np.asarray(random.standard_normal(aside.shape[1]))
    return vector / _orthogonalise(vector, aside)


def _mixed(mixes: Floats, basis: Floats) -> Floats:
    """`mixes @ basis`, written over the first rows of `basis`."""
    count, used = mixes.shape
    for first in range(0, basis.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        basis[:count, columns] = mixes @ basis[:used, columns]
    return basis[:count]
