"""Simulated gliders on a route: who steers them, and the log of how far each has got."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Point
from api_schemas.moving import MovingCircle
from api_schemas.outcomes import Outcome
from api_schemas.regions import AnyRegion
from api_schemas.routes import Fate
from worker.flows.metric import unit_lengths, unwrap
from worker.flows.regions import shape_of, signed_distance
from worker.kernels.compiler import Floats
from worker.kernels.stepping.swarm import Swarm
from worker.model.learning.belief import Belief
from worker.model.learning.policy import Decisions, Policy
from worker.model.results import Arrays
from worker.model.routes import Stage, is_within
from worker.planning.hazards import may_surface
from worker.planning.learning.rule import Learning
from worker.planning.problem import Problem
from worker.planning.rules import Orders, Pilot

# Makes a pilot, given the destination that each glider is bound for. That array changes in place.
Steering = Callable[[NDArray[np.intp]], Pilot]

_TRACKS = 100
_RETIRED = -1  # in place of an Outcome
# The sine of the most that a glider turns off its line against a current, so that it still gains.
_MOST_CORRECTION = 0.9


class Log(NamedTuple):
    visits: Floats  # [destination, glider]: from the start
    spent: Floats  # [mode, glider]: time under way
    fates: NDArray[np.int8]
    at_recovery: Floats  # [glider, (x, y)]: NaN if lost
    tracks: Floats  # [glider, surfacing, (x, y)], for the first few

    @classmethod
    def of_blocks(cls, blocks: Sequence[Arrays]) -> Log:
        axes = {"visits": 1, "spent": 1, "fates": 0, "at_recovery": 0}
        joined = {name: np.concatenate([b[name] for b in blocks], axes[name]) for name in axes}
        return cls(**joined, tracks=blocks[0]["tracks"])


class Logbook:
    """A rule for a `Fleet`, which must also call its `watch`. It is for one flight."""

    def __init__(
        self,
        problem: Problem,
        goals: Sequence[AnyRegion],
        steering: Steering,
        count: int,
        recovery: int = 0,
    ) -> None:
        """Gliders that have arrived hold their place up to the surfacing `recovery`."""
        self._domain = problem.domain
        self._frame = problem.domain.forecast.frame
        self._times = problem.goal.surfacings
        self._modes = problem.dynamics.modes
        self._shapes = [shape_of(goal, self._frame) for goal in goals]
        self._steering = steering
        self._recovery = recovery
        self._bound_for = np.zeros(count, np.intp)
        self.visits = np.full((len(goals), count), np.nan)
        self.spent = np.zeros((len(self._modes), count))
        self.fates = np.full(count, Fate.LATE, np.int8)
        self.tracks = np.full((min(count, _TRACKS), len(self._times), 2), np.nan)
        self.at_recovery = np.full((count, 2), np.nan)

    def arrays(self) -> Arrays:
        """The fields of a `Log`."""
        return {name: getattr(self, name) for name in Log._fields}

    def pilot(self) -> Pilot:
        steer = self._steering(self._bound_for)

        def logged(leg: int, x: Floats, y: Floats, moving: NDArray[np.bool_]) -> Orders:
            orders = steer(leg, x, y, moving)
            going = np.flatnonzero(self.fates == Fate.LATE)
            modes = orders.modes[going].astype(np.intp)
            self.spent[modes, going] += self._times[leg + 1] - self._times[leg]
            return orders

        return logged

    def watch(self, surfacing: int, swarm: Swarm) -> None:
        places = np.column_stack([swarm.x, swarm.y])
        afloat = swarm.outcome == Outcome.INSIDE
        going = self.fates == Fate.LATE
        shown = np.flatnonzero(going[: len(self.tracks)])
        self.tracks[shown, surfacing] = places[shown]
        if (lost := going & ~afloat).any():
            self.fates[lost] = self._losses(swarm.outcome[lost], *places[lost].T)
        for stage, shape in enumerate(self._shapes):
            bound = np.flatnonzero(going & afloat & (self._bound_for == stage))
            there = bound[signed_distance(shape, *places[bound].T) > 0]
            self.visits[stage, there] = self._times[surfacing] - self._times[0]
            if stage + 1 < len(self._shapes):
                self._bound_for[there] += 1
            else:
                self.fates[there] = Fate.ARRIVED
        if surfacing == self._recovery:
            self.at_recovery[afloat] = places[afloat]
        if surfacing >= self._recovery:
            swarm.outcome[self.fates == Fate.ARRIVED] = _RETIRED

    def _losses(self, outcomes: NDArray[np.int8], x: Floats, y: Floats) -> NDArray[np.int8]:
        """A glider that escaped is put down to whichever edge it is nearest to, or beyond."""
        domain = self._domain
        assert not isinstance(domain.stay_in, MovingCircle), "a route's spec refuses one"
        edges = [-signed_distance(shape_of(domain.stay_in, self._frame), x, y)]
        edges += [np.where(may_surface(domain, x, y), -np.inf, 0)]
        edges += [signed_distance(shape_of(each, self._frame), x, y) for each in domain.keep_out]
        kinds = np.array([Fate.LEFT, Fate.NO_SURFACING, Fate.KEEP_OUT], np.int8)
        fates = kinds[np.argmax(edges, axis=0).clip(0, 2)]
        fates[outcomes == Outcome.BEACHED] = Fate.BEACHED
        fates[outcomes == Outcome.LEFT_DATA] = Fate.LEFT
        return fates


def following(stages: Sequence[Stage], belief: Belief) -> Steering:
    """The plan, as the advice gives it."""

    def steering(bound_for: NDArray[np.intp]) -> Pilot:
        first = stages[0].transit
        shared = first.times, first.errors, first.forecast, first.tables, first.run
        return Learning(_Staged(*shared, stages=stages, bound_for=bound_for), belief).pilot()

    return steering


def straight(problem: Problem, aims: Sequence[Point], corrected: bool) -> Steering:
    """At full speed, pointing at the aim. If `corrected`, it turns so as to cancel the current
    across that line: the one that it measured on its last leg, or at first the forecast's."""
    forecast = problem.domain.forecast
    frame = forecast.frame
    times = problem.goal.surfacings
    speed = problem.dynamics.speed

    def offsets(x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> np.ndarray:
        """As north + i east, whose angle is a heading."""
        per_x, per_y = unit_lengths(frame, (y + to_y) / 2)
        return (to_y - y) * per_y + 1j * (unwrap(frame, to_x, x) - x) * per_x

    def steering(bound_for: NDArray[np.intp]) -> Pilot:
        last: tuple[Floats, Floats, Floats] | None = None

        def steer(leg: int, x: Floats, y: Floats, moving: NDArray[np.bool_]) -> Orders:
            nonlocal last
            angle = np.angle(offsets(x, y, *np.array(aims)[bound_for].T))
            if corrected:
                if last is None:
                    current = forecast.at(np.full_like(x, times[leg]), x, y) @ [1j, 1]
                else:
                    made_good = offsets(*last[:2], x, y) / (times[leg] - times[leg - 1])
                    current = made_good - speed * np.exp(1j * last[2])
                across = (current * np.exp(-1j * angle)).imag / speed
                angle -= np.arcsin(across.clip(-_MOST_CORRECTION, _MOST_CORRECTION))
                last = x.copy(), y.copy(), angle
            return Orders.plain(np.degrees(angle))

        return steer

    return steering


@dataclass(frozen=True, kw_only=True)
class _Staged(Policy):
    """Each vehicle decides by the tables for its destination and its place."""

    stages: Sequence[Stage]
    bound_for: NDArray[np.intp]

    def decide(
        self,
        leg: int,
        time: float,
        places: Floats,
        belief: Belief,
        vehicles: NDArray[np.intp] | None = None,
    ) -> Decisions:
        vehicles = np.arange(places.shape[1]) if vehicles is None else vehicles
        whole = None
        for number, stage in enumerate(self.stages):
            bound = vehicles[self.bound_for[vehicles] == number]
            near = is_within(stage.zone, *places[:, bound])
            for policy, chosen in ((stage.transit, bound[~near]), (stage.approach, bound[near])):
                if len(chosen):
                    part = policy.decide(leg, time, places, belief, chosen)
                    whole = whole or part
                    whole.answers[chosen] = part.answers[chosen]
        return whole or super().decide(leg, time, places, belief, vehicles)
