"""Branch-free elementary functions. Calls to libm would stop LLVM from vectorising a loop."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from worker.kernels.compiler import inline

# A Chebyshev fit of sin(pi r) / r in r^2 for |r| <= 1/2, highest power first.
SINE = (
    0.0004474920849077101,
    -0.007364005472115722,
    0.08214479467064854,
    -0.5992644339357286,
    2.550164035906745,
    -5.167712779987959,
    3.141592653589635,
)

# A Chebyshev fit of 2 atanh(s) / s in s^2 for |s| <= 0.172, and Taylor's series for exp.
_LOG = (
    0.16837659970680488,
    0.18121934431215214,
    0.22223434547517906,
    0.2857141602110767,
    0.40000000061741614,
    0.6666666666655292,
    2.0000000000000004,
)
_EXP = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)

# Adding this rounds to a whole number, and leaves that number's parity in the lowest bit.
ROUNDER = 1.5 * 2.0**52
_SIGN_SHIFT = np.uint64(63)


def bit_cast(source: Any, target: Any) -> Any:
    def typed(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


bits_of = bit_cast(types.float64, types.uint64)
float_of = bit_cast(types.uint64, types.float64)


@inline
def polynomial(coefficients: tuple[Any, ...], z: Any) -> Any:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * z + coefficients[index]
    return total


@inline
def sin_pi(x: float) -> float:
    """sin(pi x) to 2e-13, for |x| < 2^51."""
    shifted = x + ROUNDER
    remainder = x - (shifted - ROUNDER)
    signed: float = float_of(bits_of(remainder) ^ (bits_of(shifted) << _SIGN_SHIFT))
    return signed * polynomial(SINE, remainder * remainder)


@inline
def cos_pi(x: float) -> float:
    return sin_pi(x + 0.5)


@inline
def nearest_whole(x: float) -> float:
    return (x + ROUNDER) - ROUNDER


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


@inline
def exp(x: float) -> float:
    """Held between exp(-700) and exp(700), so that ratios of it stay finite."""
    x = smaller(700.0, larger(-700.0, x))
    shifted = x * (1 / math.log(2)) + ROUNDER
    remainder = x - (shifted - ROUNDER) * math.log(2)
    power_of_two: float = float_of((bits_of(shifted) + np.uint64(1023)) << np.uint64(52))
    return power_of_two * polynomial(_EXP, remainder)


@inline
def log(x: float) -> float:
    """NaN unless x is positive."""
    bits = np.int64(bits_of(x))
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa: float = float_of(np.uint64(bits - (exponent << 52)))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    value = float(np.int32(exponent)) * math.log(2.0) + s * polynomial(_LOG, s * s)
    return value if x > 0.0 else math.nan
