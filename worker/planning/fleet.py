"""Many simulated gliders, which decide at each surfacing and are blind in between."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Point
from api_schemas.outcomes import Outcome
from api_schemas.stepping import Timing, count_steps
from worker.flows.controls import held_field
from worker.flows.simulation import Simulation
from worker.kernels.compiler import Floats
from worker.kernels.controls.steering import held_velocity
from worker.kernels.stepping.swarm import Swarm
from worker.model.results import Arrays
from worker.numerics.rounds import Rounds
from worker.planning.hazards import may_surface
from worker.planning.keep_out import KeepOut
from worker.planning.problem import Problem
from worker.planning.rules import Pilot, Rule, RuleWithMemory

_TRACKS = 40
_LONGEST_TRAIL = 12
# A velocity error is held for at most this share of its correlation time, or for one step.
_LONGEST_HOLD = 0.25


class Voyages(NamedTuple):
    outcome: NDArray[np.int8]
    time_inside: Floats
    duty: float
    tracks: Floats  # [glider, surfacing, (x, y)], for the first few
    flying: NDArray[np.bool_]  # [glider, leg], likewise
    shares: Floats  # [mode]: of the time before any loss
    effort: float  # the mean cost of a leg

    @property
    def stay(self) -> float:
        return float(np.mean(self.outcome == Outcome.INSIDE))

    @property
    def launch(self) -> Point:
        x, y = self.tracks[0, 0].tolist()
        return x, y

    @classmethod
    def of_blocks(cls, blocks: Sequence[Arrays]) -> Voyages:
        times = np.array([block["time_inside"].sum() for block in blocks]) + 1e-300
        outcome, time_inside = (
            np.concatenate([block[name] for block in blocks]) for name in cls._fields[:2]
        )
        duty, shares, effort = (
            np.average([block[name] for block in blocks], 0, times / times.sum())
            for name in ("duty", "shares", "effort")
        )
        tracks, flying = blocks[0]["tracks"], blocks[0]["flying"]
        capped = min(float(duty), 1.0)
        return cls(outcome, time_inside, capped, tracks, flying, shares, float(effort))


def blocks_of(gliders: range, most: int) -> list[range]:
    count = math.ceil(len(gliders) / most)
    ends = (len(gliders) * n // count for n in range(count + 1))
    return [gliders[first:end] for first, end in pairwise(ends)]


class _Errors(NamedTuple):
    velocities: NDArray[np.float32]  # [glider, (u, v)]
    scales: NDArray[np.float32]  # [glider, (u, v)]: of the usual size


class Fleet:
    def __init__(self, problem: Problem, correlated: bool, tick: Callable[[], None]) -> None:
        domain = problem.domain
        self._frame = domain.flow.facts.frame
        self._seed = problem.numerics.seed
        self._correlated = correlated
        self._tick = tick
        self._domain = domain
        modes = problem.dynamics.modes
        self._speeds = np.array([mode.speed for mode in modes], np.float32)
        self._costs = np.array([mode.cost for mode in modes])
        self._layers = np.array([mode.layer for mode in modes])
        self._errors = problem.dynamics.errors
        self._belief = problem.dynamics.belief
        self._keep_out = KeepOut(domain.keep_out, self._frame) if domain.keep_out else None
        self._sigma = self._errors.sigma if correlated else problem.dynamics.sigma
        step = problem.numerics.fleet_step if correlated else problem.numerics.white_step
        if not (self._sigma or domain.keep_out):
            step *= 2  # without white noise the scheme is of fourth order
        self._step = step
        self._times = problem.goal.surfacings

    def fly_apart(
        self, start: Callable[[], tuple[Rule | RuleWithMemory, Point]], gliders: range, most: int
    ) -> Rounds[Voyages]:
        """In blocks of at most so many gliders. `start` makes the rule and finds its launch."""
        started = cache(start)

        def fly_block(block: range) -> Arrays:
            voyages = self.fly(*started(), block)
            return {name: np.asarray(values) for name, values in voyages._asdict().items()}

        blocks = yield [partial(fly_block, block) for block in blocks_of(gliders, most)]
        return Voyages.of_blocks(blocks)

    def fly(
        self,
        rule: Rule | RuleWithMemory,
        launch: Point | Floats,
        gliders: range,
        first_leg: int = 0,
        watch: Callable[[int, Swarm], None] = lambda surfacing, swarm: None,
    ) -> Voyages:
        """From one point, or from [glider, (x, y)]. The numbers of the gliders key their noise.
        `watch` sees them at each surfacing, and may stop some by changing their outcome."""
        count = len(gliders)
        random = np.random.default_rng([self._seed, gliders.start])
        starts = np.full((count, 2), launch)
        x, y = starts.T.copy()
        swarm = self._legs[first_leg][0].release(x, y, gliders.start)
        swarm = swarm._replace(tally=np.zeros((4, count)))
        errors = self._draw_errors(self._legs[first_leg][0].timing.start, count, random)
        pilot = _pilot_of(rule)
        time_inside = np.zeros(count)
        spent = np.zeros(len(self._speeds))
        tracks = np.full((min(count, _TRACKS), len(self._legs) + 1, 2), np.nan)
        tracks[:, first_leg] = starts[: len(tracks)]
        flags = np.zeros((len(tracks), len(self._legs)), bool)
        watch(first_leg, swarm)
        for number, layers in enumerate(self._legs[first_leg:], first_leg):
            moving = swarm.outcome == Outcome.INSIDE
            if not moving.any():
                break
            orders = pilot(number, swarm.x, swarm.y, moving)
            modes = np.where(moving, orders.modes, 0).astype(np.intp)
            angle = np.radians(orders.headings)
            flying = moving & ~np.isnan(angle)
            angle[~flying] = 0
            thrust = self._speeds[modes] * flying
            velocities = np.column_stack([thrust * np.sin(angle), thrust * np.cos(angle)])
            self._dive(layers, self._layers[modes], swarm, velocities, errors, random)
            elapsed = layers[0].elapsed(swarm) * moving
            if self._domain.no_surfacing:
                barred = ~may_surface(self._domain, swarm.x, swarm.y)
                swarm.outcome[barred & (swarm.outcome == Outcome.INSIDE)] = Outcome.ESCAPED
            time_inside += elapsed
            spent += np.bincount(modes, elapsed, len(spent))
            shown = np.flatnonzero(moving[: len(tracks)])
            tracks[shown, number + 1] = np.column_stack([swarm.x[shown], swarm.y[shown]])
            flags[:, number] = flying[: len(tracks)]
            watch(number + 1, swarm)
        shares = spent / max(spent.sum(), 1e-300)
        duty = min(float(shares[self._speeds > 0].sum()), 1.0)
        effort = float(shares @ self._costs)
        return Voyages(swarm.outcome, time_inside, duty, tracks, flags, shares, effort)

    @cached_property
    def _legs(self) -> list[list[Simulation]]:
        """[leg, layer]."""
        domain = self._domain
        legs = []
        for start, end in pairwise(self._times):
            steps = count_steps(end - start, self._step * (1 + 1e-7))
            timing = Timing(start, (end - start) / steps, steps)
            shared = timing, None, self._sigma, self._seed
            legs.append(
                [Simulation(sea, *shared, "absorb", domain.stay_in) for sea in domain.layers]
            )
        return legs

    def _dive(
        self,
        layers: list[Simulation],
        felt: NDArray[np.intp],
        swarm: Swarm,
        velocities: np.ndarray,
        errors: _Errors,
        random: np.random.Generator,
    ) -> None:
        """`felt` is the layer that each glider is in."""
        leg = layers[0]
        dt = leg.timing.dt
        steps = leg.timing.steps
        hold = min(steps, _LONGEST_TRAIL) if self._keep_out else steps
        if self._correlated:
            hold = max(1, min(hold, int(_LONGEST_HOLD * self._errors.memory / dt + 1e-6)))
        for first in range(0, steps, hold):
            stretch = range(first, min(first + hold, steps))
            held = velocities
            if self._correlated:
                end = leg.timing.start + dt * stretch.stop
                held = velocities + self._mean_error(errors, dt * len(stretch), end, random)
            traced = swarm.with_trail(hold, 1) if self._keep_out else swarm
            field = held_field(held, self._frame)
            for number, layer in enumerate(layers):
                # Only those that are INSIDE move, so the others sit this run out.
                waiting = (felt != number) & (swarm.outcome == Outcome.INSIDE)
                swarm.outcome[waiting] = Outcome.NOT_RELEASED
                layer.steered(held_velocity, field).run(traced, lambda _: self._tick(), stretch)
                swarm.outcome[waiting] = Outcome.INSIDE
            if self._keep_out:
                self._keep_out.stop(traced, stretch, self._sigma**2 * dt, random)

    def _draw_errors(self, time: float, count: int, random: np.random.Generator) -> _Errors:
        """From what is believed of the error at this time."""
        belief = self._errors.advance(self._belief, time)
        normals = random.standard_normal((count, 2))
        sizes = random.choice(len(belief.variances), count, p=belief.chances[:, 0])
        velocities = belief.means[sizes, :, 0] + np.sqrt(belief.variances)[sizes, None] * normals
        scales = np.repeat(self._errors.scales[sizes, None], 2, axis=1)
        return _Errors(velocities.astype(np.float32), scales.astype(np.float32))

    def _mean_error(
        self, errors: _Errors, span: float, end: float, random: np.random.Generator
    ) -> NDArray[np.float32]:
        """Move the Ornstein-Uhlenbeck errors on, and return their exact means over the span.
        With r = span / correlation time, e' = e exp(-r) + s sqrt(1 - exp(-2 r)) N(0, 1). Given both
        ends, the mean is w (e + e') with w = tanh(r / 2) / r, and variance 2 s^2 (1 - 2 w) / r."""
        ratio = span / self._errors.memory
        size = self._errors.size_at(end)
        velocities = errors.velocities
        before = velocities.copy()
        kicks = errors.scales * random.standard_normal((2, *velocities.shape), np.float32)
        velocities *= math.exp(-ratio)
        velocities += size * math.sqrt(-math.expm1(-2 * ratio)) * kicks[0]
        weight = math.tanh(ratio / 2) / ratio
        unexplained = size * math.sqrt(max(2 * (1 - 2 * weight) / ratio, 0))
        return weight * (before + velocities) + unexplained * kicks[1]


def _pilot_of(rule: Rule | RuleWithMemory) -> Pilot:
    if isinstance(rule, RuleWithMemory):
        return rule.pilot()
    return lambda leg, x, y, moving: rule.orders(leg, x, y)
