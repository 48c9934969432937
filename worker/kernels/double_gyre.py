"""The velocity of the paper's damped, periodically driven double gyre."""

import math

from worker.kernels.block import FIELD_SIGNATURE, Block, Field, lanes
from worker.kernels.compiler import kernel
from worker.kernels.vector_math import sin_pi


@kernel(FIELD_SIGNATURE)
def double_gyre_velocity(block: Block, time: float, field: Field) -> None:
    amplitude, epsilon, omega, alpha, phase = field.parameters
    a = epsilon * sin_pi((omega * time + phase) * (1 / math.pi))
    b = 1.0 - 2.0 * a
    half_speed = 0.5 * math.pi * amplitude
    for i in range(lanes(block)):
        x, y = block.x[i], block.y[i]
        f = (a * x + b) * x
        # 2 sin F cos Y = sin(F + Y) + sin(F - Y), and 2 cos F sin Y is their difference.
        plus, minus = sin_pi(f + y), sin_pi(f - y)
        block.u[i] = -half_speed * (plus + minus) - alpha * x
        block.v[i] = (plus - minus) * (2.0 * a * half_speed * x + b * half_speed) - alpha * y
