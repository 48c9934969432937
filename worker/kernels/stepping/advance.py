"""The one driver that moves a swarm, for every flow, control and study."""

from typing import NamedTuple

import numba
from numba import types

from worker.kernels.compiler import kernel
from worker.kernels.stepping.block import (
    BLOCK,
    BLOCK_SIZE,
    FIELD_FUNCTION,
    STAGED_BLOCK_SIZE,
    Block,
)
from worker.kernels.stepping.heun import heun_step
from worker.kernels.stepping.integrals import add_increments, clear_increments
from worker.kernels.stepping.limits import (
    LIMITS,
    Limits,
    are_within_walls,
    measure_clearance,
    measure_start_clearance,
    reflect,
    stop_at_coast,
    stop_at_edges,
)
from worker.kernels.stepping.motion import MOTION, FieldFunction, Motion, evaluate, tally_control
from worker.kernels.stepping.regions import has_edge
from worker.kernels.stepping.rk4 import rk4_step
from worker.kernels.stepping.rk8 import rk8_step
from worker.kernels.stepping.swarm import SWARM, Swarm, leave_trail, load, store


class Clock(NamedTuple):
    start: float
    dt: float  # negative to run backward
    steps_per_check: int = 1
    eighth_order: bool = False
    whole_steps: bool = False  # `flow` takes a whole step where it would give the velocity


@kernel(
    types.void(
        BLOCK,
        SWARM,
        FIELD_FUNCTION,
        FIELD_FUNCTION,
        FIELD_FUNCTION,
        MOTION,
        LIMITS,
        numba.typeof(Clock(0.0, 0.0)),
        types.int64,
        types.int64,
    )
)
def advance(
    block: Block,
    swarm: Swarm,
    flow: FieldFunction,
    control: FieldFunction,
    integrand: FieldFunction,
    motion: Motion,
    limits: Limits,
    clock: Clock,
    first_step: int,
    end_step: int,
) -> None:
    """Take steps first_step to end_step - 1. How a run is cut into calls changes no result."""
    absorbs = has_edge(limits.walls) or has_edge(limits.stay_in)
    reflects = has_edge(limits.mirrors)
    variance = motion.sigma * motion.sigma * abs(clock.dt)
    # Without noise, only a particle that ends a step beyond the walls has crossed them.
    walls_alone = variance == 0.0 and not has_edge(limits.stay_in)
    block.dt = clock.dt
    particle = 0
    while particle < len(swarm.x):
        particle = load(
            block, swarm, particle, STAGED_BLOCK_SIZE if clock.eighth_order else BLOCK_SIZE
        )
        if absorbs:
            measure_clearance(block, limits, clock.start + first_step * clock.dt)
        for step in range(first_step, end_step):
            if block.count == 0:
                break
            if len(swarm.trail):
                leave_trail(block, swarm, step)
            time = clock.start + step * clock.dt
            evaluate(block, time, flow, control, motion)
            if motion.controlled:
                tally_control(block, step % clock.steps_per_check == 0)
            clear_increments(block, motion.integrals)
            if motion.sigma > 0.0:
                heun_step(block, time, clock.dt, flow, control, integrand, motion)
            elif clock.eighth_order:
                rk8_step(block, time, clock.dt, flow, control, integrand, motion)
            elif not clock.whole_steps:
                rk4_step(block, time, clock.dt, flow, control, integrand, motion)
            add_increments(block, swarm, motion.integrals)
            if reflects:
                reflect(block, limits.mirrors)
            if absorbs and not (walls_alone and are_within_walls(block, limits.walls)):
                if walls_alone:
                    measure_start_clearance(block, limits.walls)
                # Not time + dt, which rounds differently from the next call's first time.
                end = clock.start + (step + 1) * clock.dt
                stop_at_edges(block, swarm, limits, variance, end, step)
            if limits.ground.size:
                stop_at_coast(block, swarm, limits, motion.flow, time + clock.dt, step)
        for lane in range(block.count):
            store(block, lane, swarm)
