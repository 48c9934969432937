"""The least gain with which a corral holds particles for a wanted mean time."""

import math
from collections.abc import Callable
from typing import NamedTuple

from api_schemas.studies.escape_time import MeanKind

# Gains are tried from this share of the flow's fastest rate, doubling up to the most.
_FIRST_GAIN = 0.04
_MOST_GAIN = 2**7 * _FIRST_GAIN
_TOLERANCE = 0.02
FIRST_STRIDE = 0.98 * _TOLERANCE  # from a guess, as a share of it
_MOST_REFINEMENTS = 8


class Trial(NamedTuple):
    gain: float
    mean_time: float
    error: float | None
    kind: MeanKind = "computed"
    left_data_fraction: float = 0.0
    beached_fraction: float = 0.0


def least_gain(
    measure: Callable[[float], Trial], wanted: float, flow_rate: float, guess: float = 0.0
) -> Trial:
    """The trial that just reaches `wanted`, or the best one if none does. A `guess` that is good to
    the tolerance needs only two trials."""
    low = high = measure(guess)
    stride = FIRST_STRIDE if guess else 1.0
    while low.mean_time >= wanted and low.gain:
        high, low = low, measure(low.gain * max(1 - stride, 0))
        stride *= 4
    if low.mean_time >= wanted:
        return low
    most = _MOST_GAIN * flow_rate
    while high.mean_time < wanted:
        if high.gain >= most:
            return high
        gain = (1 + stride) * high.gain or _FIRST_GAIN * flow_rate
        low, high = high, measure(min(gain, most))
        stride = min(4 * stride, 1)
    for _ in range(_MOST_REFINEMENTS):
        gap = high.gain - low.gain
        if gap <= _TOLERANCE * high.gain:
            break
        # The logarithm of the time is nearly linear in the gain. Aim a little to the side of
        # the farther end, so that both ends close in.
        share = math.log(wanted / low.mean_time) / math.log(high.mean_time / low.mean_time)
        aside = math.copysign(0.45 * _TOLERANCE * high.gain, 0.5 - share)
        trial = measure(low.gain + min(max(share, 0.05), 0.95) * gap + aside)
        low, high = (low, trial) if trial.mean_time >= wanted else (trial, high)
    return high
