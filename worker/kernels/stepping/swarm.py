"""The state of many particles, and its way into and out of a block."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from worker.kernels.compiler import Floats, inline
from worker.kernels.stepping.block import NOTHING_KEPT, Block

# The codes of api_schemas.outcomes. Cached code cannot follow a change outside this package.
INSIDE, ESCAPED, BEACHED, LEFT_DATA = range(4)


class Swarm(NamedTuple):
    """Only particles whose outcome is INSIDE move."""

    x: Floats
    y: Floats
    outcome: NDArray[np.int8]
    stopped_after: Floats  # steps, with a fraction; NaN until the particle stops
    streams: NDArray[np.uint64]  # [2, particle], or [2, 0] without noise
    tally: Floats  # [(steps on, effort, actuations, was on), particle], or [4, 0] without control
    # [slot, particle, (x, y)]: a ring of the positions at every `trail_stride`th step's start.
    trail: Floats = np.empty((0, 0, 2))
    trail_stride: int = 1
    integrals: Floats = np.empty((0, 0))  # [quantity, particle]: along each path so far

    def with_trail(self, slots: int, stride: int) -> Swarm:
        return self._replace(trail=np.full((slots, len(self.x), 2), np.nan), trail_stride=stride)


def new_swarm(x: Floats, y: Floats, streams: NDArray[np.uint64] | None, controlled: bool) -> Swarm:
    count = len(x)
    return Swarm(
        np.array(x, np.float64),
        np.array(y, np.float64),
        np.full(count, INSIDE, np.int8),
        np.full(count, np.nan),
        np.empty((2, 0), np.uint64) if streams is None else np.ascontiguousarray(streams),
        np.zeros((4, count if controlled else 0)),
    )


SWARM = numba.typeof(new_swarm(np.empty(0), np.empty(0), None, False))


@inline
def load(block: Block, swarm: Swarm, particle: int, most: int) -> int:
    """Fill the block with moving particles from `particle` on; return the next one to look at."""
    lane = 0
    while particle < len(swarm.x) and lane < most:
        if swarm.outcome[particle] == INSIDE:
            block.particle[lane] = particle
            block.x[lane], block.y[lane] = swarm.x[particle], swarm.y[particle]
            block.gate[lane] = 1.0
            if swarm.streams.size:
                block.stream_a[lane] = swarm.streams[0, particle]
                block.stream_b[lane] = swarm.streams[1, particle]
            if swarm.tally.size:
                block.steps_on[lane] = swarm.tally[0, particle]
                block.effort[lane] = swarm.tally[1, particle]
                block.actuations[lane] = swarm.tally[2, particle]
                block.was_on[lane] = swarm.tally[3, particle]
            lane += 1
        particle += 1
    block.count = lane
    block.kept_time = NOTHING_KEPT
    return particle


@inline
def store(block: Block, lane: int, swarm: Swarm) -> None:
    particle = block.particle[lane]
    swarm.x[particle], swarm.y[particle] = block.x[lane], block.y[lane]
    if swarm.streams.size:
        swarm.streams[0, particle] = block.stream_a[lane]
        swarm.streams[1, particle] = block.stream_b[lane]
    if swarm.tally.size:
        swarm.tally[0, particle] = block.steps_on[lane]
        swarm.tally[1, particle] = block.effort[lane]
        swarm.tally[2, particle] = block.actuations[lane]
        swarm.tally[3, particle] = block.was_on[lane]


@inline
def leave_trail(block: Block, swarm: Swarm, step: int) -> None:
    if step % swarm.trail_stride == 0:
        slot = swarm.trail[step // swarm.trail_stride % len(swarm.trail)]
        for lane in range(block.count):
            particle = np.uint64(block.particle[lane])
            slot[particle, 0], slot[particle, 1] = block.x[lane], block.y[lane]


@inline
def retire(block: Block, lane: int, swarm: Swarm, outcome: int, steps: float) -> None:
    """Stop a particle, and move the block's last one into its lane."""
    store(block, lane, swarm)
    swarm.outcome[block.particle[lane]] = outcome
    swarm.stopped_after[block.particle[lane]] = steps
    block.count -= 1
    last = block.count
    for row in (
        block.x,
        block.y,
        block.clearance,
        block.steps_on,
        block.effort,
        block.actuations,
        block.was_on,
    ):
        row[lane] = row[last]
    block.stream_a[lane], block.stream_b[lane] = block.stream_a[last], block.stream_b[last]
    block.particle[lane] = block.particle[last]
