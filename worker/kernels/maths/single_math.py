"""Single-precision counterparts of vector_math, at twice the speed. They are for random steps,
where an error of 1e-7 is lost beside that of the step itself."""

import math
from typing import Any

import numpy as np
from numba import types

from worker.kernels.compiler import inline
from worker.kernels.maths.vector_math import bit_cast, polynomial

type Single = Any

# Chebyshev fits, highest power first: sin(pi r) / r in r^2 for |r| <= 1/2,
# and 2 atanh(s) / s in s^2 for |s| <= 0.172.
SINE = tuple(map(np.float32, (0.0776559123, -0.598290411, 2.55007739, -5.16771008, 3.14159264)))
_LOG = tuple(map(np.float32, (0.412949092, 0.666522667, 2.00000024)))

_ROUNDER = np.float32(1.5 * 2.0**23)
_SQRT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_ONE, _LOG_2 = np.float32(1), np.float32(math.log(2))

_bits_of = bit_cast(types.float32, types.int32)
_single_of = bit_cast(types.int32, types.float32)


@inline
def sin_pi(x: Single) -> Single:
    shifted = x + _ROUNDER
    remainder = x - (shifted - _ROUNDER)
    signed = _single_of(np.int32(_bits_of(remainder) ^ (_bits_of(shifted) << 31)))
    return signed * polynomial(SINE, remainder * remainder)


@inline
def log(x: Single) -> Single:
    """The natural logarithm of a positive, normal number."""
    bits = _bits_of(x)
    exponent = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = _single_of(np.int32(bits - (exponent << 23)))
    s = (mantissa - _ONE) / (mantissa + _ONE)
    return np.float32(exponent) * _LOG_2 + s * polynomial(_LOG, s * s)
