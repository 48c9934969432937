"""One random stream a particle: xoroshiro128++, keyed by the seed and the particle's index."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.kernels.block import Block, lanes
from worker.kernels.compiler import helper, inline
from worker.kernels.vector_math import cos_pi, float_of, log, sin_pi

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)
_ANGLE_BITS = 24


def seed_streams(seed: int, particles: NDArray[np.integer]) -> NDArray[np.uint64]:
    """The starting state of each particle's stream, as [2, particle]."""
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
    # SplitMix64 is a bijection, so no two particles of a job share a state.
    state = key[:, None] + particles.astype(np.uint64) * _GOLDEN
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def _rotate(bits: Any, by: int) -> Any:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))


@inline
def _next_bits(block: Block, lane: int) -> Any:
    a, b = block.stream_a[lane], block.stream_b[lane]
    mixed = a ^ b
    block.stream_a[lane] = _rotate(a, 49) ^ mixed ^ (mixed << np.uint64(21))
    block.stream_b[lane] = _rotate(mixed, 28)
    return _rotate(a + b, 17) + a


@inline
def _from_one_to_two(bits: Any) -> float:
    value: float = float_of((bits >> np.uint64(12)) | _BITS_OF_ONE)
    return value


@inline
def draw_uniform(block: Block, lane: int) -> float:
    return _from_one_to_two(_next_bits(block, lane)) - 1.0


@helper
def draw_normals(block: Block, spread: float) -> None:
    """Fill noise_x and noise_y by Box-Muller. A 40-bit radius reaches 7.5 standard deviations."""
    # Two loops: one long chain of dependent operations would stall the processor.
    for i in range(lanes(block)):
        bits = _next_bits(block, i)
        radial = (bits >> np.uint64(_ANGLE_BITS)) << np.uint64(_ANGLE_BITS)
        block.noise_x[i] = log(_from_one_to_two(radial) - (1.0 - 2.0**-41))
        block.noise_y[i] = 2.0 * _from_one_to_two(bits << np.uint64(64 - _ANGLE_BITS))
    for i in range(lanes(block)):
        radius = math.sqrt(-2.0 * spread * spread * block.noise_x[i])
        half_turns = block.noise_y[i]
        block.noise_x[i] = radius * cos_pi(half_turns)
        block.noise_y[i] = radius * sin_pi(half_turns)
