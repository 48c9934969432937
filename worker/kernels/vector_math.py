"""Branch-free elementary functions. Calls to libm would stop LLVM from vectorising a loop."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from worker.kernels.compiler import inline

# Chebyshev fits, highest power first: sin(pi r) / r in r^2 for |r| <= 1/2,
# and 2 atanh(s) / s in s^2 for |s| <= 0.172.
_SINE = (
    -2.113362735205297e-05,
    0.0004659870158043378,
    -0.0073703643265304155,
    0.08214587881631043,
    -0.599264528825224,
    2.5501640398618677,
    -5.1677127800497855,
    3.1415926535897927,
)
_LOG = (
    0.16837659970680488,
    0.18121934431215214,
    0.22223434547517906,
    0.2857141602110767,
    0.40000000061741614,
    0.6666666666655292,
    2.0000000000000004,
)

# Adding this rounds to a whole number, and leaves that number's parity in the lowest bit.
_ROUNDER = 1.5 * 2.0**52
_SIGN_SHIFT = np.uint64(63)
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)


def _bit_cast(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


bits_of = _bit_cast(types.float64, types.uint64)
float_of = _bit_cast(types.uint64, types.float64)


@inline
def _polynomial(coefficients: tuple[float, ...], z: float) -> float:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * z + coefficients[index]
    return total


@inline
def sin_pi(x: float) -> float:
    """sin(pi x) to 1e-15, for |x| < 2^51."""
    shifted = x + _ROUNDER
    remainder = x - (shifted - _ROUNDER)
    signed: float = float_of(bits_of(remainder) ^ (bits_of(shifted) << _SIGN_SHIFT))
    return signed * _polynomial(_SINE, remainder * remainder)


@inline
def cos_pi(x: float) -> float:
    return sin_pi(x + 0.5)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    bits = np.int64(bits_of(x))
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa: float = float_of(np.uint64(bits - (exponent << 52)))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(exponent)) * math.log(2.0) + s * _polynomial(_LOG, s * s)


@inline
def nearest_whole(x: float) -> float:
    return (x + _ROUNDER) - _ROUNDER


@inline
def smaller(a: float, b: float) -> float:
    """min(a, b) in one instruction; b if either is NaN."""
    return a if a < b else b


@inline
def larger(a: float, b: float) -> float:
    """max(a, b) in one instruction; b if either is NaN."""
    return a if a > b else b


@inline
def clamp(x: float, low: float, high: float) -> float:
    """NaN becomes `low`, so the result is always safe as an index."""
    return smaller(larger(x, low), high)
