"""Particles in a flow, under a control, noise and limits: the studies' way into the kernels."""

from collections.abc import Callable
from copy import copy

import numpy as np

from api_schemas.controls import AnyControl
from api_schemas.facts import Boundary
from api_schemas.moving import Area, MovingCircle
from api_schemas.outcomes import Outcome
from api_schemas.stepping import Timing
from worker.flows.accumulators import Accumulator
from worker.flows.controls import build_control
from worker.flows.flow import Flow
from worker.flows.regions import domain_shape, far_walls, open_at_mirrors, shape_of, signed_distance
from worker.kernels.compiler import Floats, read_only
from worker.kernels.controls.corral import no_control
from worker.kernels.maths.streams import seed_streams
from worker.kernels.stepping.advance import Clock, advance
from worker.kernels.stepping.block import BLOCK_SIZE, Field, new_block
from worker.kernels.stepping.limits import Limits
from worker.kernels.stepping.motion import FieldFunction, Motion
from worker.kernels.stepping.swarm import Swarm, new_swarm

# Takes the share of the work that is done. It may raise, to cancel.
Report = Callable[[float], None]

# About a tenth of a second: nothing can interrupt a kernel call.
_PARTICLE_STEPS_PER_CALL = 2**23
_EDGES_PER_STEP_OF_COST = 8


def ignore_progress(share: float) -> None:
    """The Report of a caller that does not watch."""


class Simulation:
    def __init__(
        self,
        flow: Flow,
        timing: Timing,
        control: AnyControl | None = None,
        sigma: float = 0.0,
        seed: int = 0,
        boundary: Boundary | None = None,
        stay_in: Area | None = None,
    ) -> None:
        frame = flow.facts.frame
        self.flow = flow
        self.timing = timing
        self.seed = seed
        self._integrand: FieldFunction = no_control  # never called
        self._velocity = (flow.rough_velocity if sigma > 0 else None) or flow.velocity
        self._control, control_field = build_control(control, flow)
        within = shape_of(control.within if control else None, frame)
        self.motion = Motion(
            flow.field, control_field, control is not None, within, float(sigma), frame.geographic
        )
        self.limits = _limits(flow, boundary if sigma > 0 else None, stay_in)
        checks = round(control.check_interval_in(frame) / abs(timing.dt)) if control else 1
        self.clock = _clock(timing, max(1, min(checks, timing.steps)))

    def drift(self, timing: Timing) -> Simulation:
        """The same flow and control over other times, with no noise and no region to stay in."""
        other = copy(self)
        other.timing = timing
        other.clock = _clock(timing)
        other.motion = self.motion._replace(sigma=0.0)
        other._velocity = self.flow.velocity
        other.limits = _limits(self.flow, None, None)
        return other

    def over(self, timing: Timing) -> Simulation:
        """The same run over other times."""
        other = copy(self)
        other.timing = timing
        other.clock = _clock(timing, self.clock.steps_per_check)
        return other

    def flow_map(self, x: Floats, y: Floats, report: Report = ignore_progress) -> Floats:
        """End positions as [(x, y), particle]; NaN for a particle that does not last the run."""
        return self.flow_map_with_outcomes(x, y, report)[0]

    def flow_map_with_outcomes(
        self, x: Floats, y: Floats, report: Report = ignore_progress
    ) -> tuple[Floats, np.ndarray]:
        swarm = self.release(x, y)
        self.run(swarm, report)
        ends = np.where(swarm.outcome == Outcome.INSIDE, [swarm.x, swarm.y], np.nan)
        return ends, swarm.outcome

    def accumulating(self, accumulator: Accumulator) -> Simulation:
        """The same run, whose swarms gather integrals over elapsed time in `integrals`."""
        other = copy(self)
        other._integrand = accumulator.integrand
        other.motion = self.motion._replace(
            integrand=accumulator.field,
            integrals=accumulator.count,
            gradient_step=float(accumulator.gradient_step),
        )
        return other

    @property
    def cost_per_step(self) -> float:
        """Roughly, in steps of the bare double gyre."""
        edges = len(self.limits.stay_in.edges) + 4 * len(self.motion.within.edges)
        stages = 3 if self.clock.eighth_order else 1
        if self.motion.integrals:
            stages *= 6 if self.motion.gradient_step else 2
        return stages * (3 if self.flow.dataset else 1) + edges / _EDGES_PER_STEP_OF_COST

    def can_release(self, x: Floats, y: Floats) -> np.ndarray:
        """Whether each point is in water, within the walls and inside the region to stay in."""
        allowed = self.flow.is_water(x, y, self.timing.start)
        for walls in (self.limits.mirrors, self.limits.walls):
            allowed &= signed_distance(walls, x, y) >= 0
        edge = self.limits.stay_in
        if self.limits.path.size:
            center_x, center_y, radius = map(float, self.circle_at(self.timing.start))
            edge = edge._replace(center_x=center_x, center_y=center_y, radius=radius)
        return allowed & (signed_distance(edge, x, y) > 0)

    def circle_at(self, times: Floats | float) -> Floats:
        """The x, y and radius of a region to stay in that moves."""
        known, *rows = self.limits.path
        return np.array([np.interp(times, known, row) for row in rows])

    def release(self, x: Floats, y: Floats, first_particle: int = 0) -> Swarm:
        """`first_particle` is the index, in the whole job, that keys the first random stream."""
        streams = None
        if self.motion.sigma > 0:
            streams = seed_streams(self.seed, np.arange(first_particle, first_particle + len(x)))
        swarm = self._new_swarm(x, y, streams)
        swarm.outcome[~self.can_release(swarm.x, swarm.y)] = Outcome.NOT_RELEASED
        return swarm

    def run(
        self, swarm: Swarm, report: Report = ignore_progress, steps: range | None = None
    ) -> None:
        """Take the given steps, or all of them."""
        steps = range(self.timing.steps) if steps is None else steps
        count = self.motion.integrals
        if len(swarm.integrals) != count or swarm.integrals.size != count * len(swarm.x):
            raise ValueError("This swarm has other integrals: release it from this simulation.")
        whole_step = self._whole_step()
        clock = self.clock._replace(whole_steps=whole_step is not None)
        functions = whole_step or self._velocity, self._control, self._integrand
        block = new_block()
        step = steps.start
        released = np.count_nonzero(swarm.outcome != Outcome.NOT_RELEASED)
        while step < steps.stop and (moving := np.count_nonzero(swarm.outcome == Outcome.INSIDE)):
            # With steady losses, the share that has stopped is also the share of the work.
            report(max(step / self.timing.steps, 1 - moving / released))
            cost = max(int(moving), BLOCK_SIZE // 4) * self.cost_per_step
            end = min(steps.stop, step + max(1, int(_PARTICLE_STEPS_PER_CALL / cost)))
            if moving > BLOCK_SIZE:
                # Each call packs the survivors into full blocks again.
                end = min(end, step + max(512, step // 4))
            advance(block, swarm, *functions, self.motion, self.limits, clock, step, end)
            step = end
        overflowed = ~(np.isfinite(swarm.x) & np.isfinite(swarm.y))
        swarm.outcome[overflowed & (swarm.outcome != Outcome.NOT_RELEASED)] = Outcome.LEFT_DATA

    def steered(self, control: FieldFunction, field: Field) -> Simulation:
        """The same run under a control that no spec describes."""
        steered = copy(self)
        steered._control = control
        steered.motion = self.motion._replace(control=field, controlled=True)
        return steered

    def carry(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Where points end in a run without noise, if no wall or coast stops them."""
        free = copy(self)
        free.limits = Limits()
        swarm = self._new_swarm(x, y, None)
        free.run(swarm)
        return swarm.x, swarm.y

    def elapsed(self, swarm: Swarm) -> Floats:
        """How long each particle moved in a finished run."""
        return self.steps_taken(swarm) * abs(self.timing.dt)

    def steps_taken(self, swarm: Swarm) -> Floats:
        steps = np.where(np.isnan(swarm.stopped_after), self.timing.steps, swarm.stopped_after)
        return np.where(swarm.outcome == Outcome.NOT_RELEASED, np.nan, steps)

    def _whole_step(self) -> FieldFunction | None:
        drifts = not (self.motion.sigma or self.motion.controlled or self.motion.integrals)
        return self.flow.rk4_step if drifts and not self.clock.eighth_order else None

    def _new_swarm(self, x: Floats, y: Floats, streams: np.ndarray | None) -> Swarm:
        swarm = new_swarm(x, y, streams, self.motion.controlled)
        return swarm._replace(integrals=np.zeros((self.motion.integrals, len(x))))


def _clock(timing: Timing, steps_per_check: int = 1) -> Clock:
    return Clock(float(timing.start), timing.dt, steps_per_check, timing.scheme == "rk8")


def _limits(flow: Flow, boundary: Boundary | None, stay_in: Area | None) -> Limits:
    if isinstance(stay_in, MovingCircle):
        knots = stay_in.knots(flow.facts.frame)
        limits = _limits(flow, boundary, stay_in.at(knots[0].time, flow.facts.frame))
        return limits._replace(path=read_only(np.transpose(knots)))
    domain = domain_shape(flow.facts)
    limits = Limits(stay_in=shape_of(stay_in, flow.facts.frame))
    if boundary == "reflect":
        limits = Limits(mirrors=domain, stay_in=open_at_mirrors(limits.stay_in, domain))
    elif boundary == "absorb" or flow.dataset:
        limits = limits._replace(walls=domain)
    elif flow.facts.may_diverge:
        limits = limits._replace(walls=far_walls(domain))
    if flow.dataset and flow.has_obstacles:
        ground = flow.dataset.ground
        limits = limits._replace(ground=read_only(ground.reshape(len(ground), -1), np.uint8))
    return limits
