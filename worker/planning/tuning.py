"""One procedure for every strategy: the least cost that keeps the wanted probability.

A family of rules has one setting, its caution, from 0 to 1. A rough mesh finds the caution, the
fine one the launch point, and simulated gliders then correct the caution. Each search tries
several cautions at once, so that it needs few rounds.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from api_schemas.base import Point
from worker.kernels.compiler import Floats
from worker.numerics.rounds import Rounds, each_of, together
from worker.planning.fleet import Fleet, Voyages
from worker.planning.grid import PlanningGrid
from worker.planning.problem import Problem, ValueMaps
from worker.planning.rules import Rule

Family = Callable[[PlanningGrid, float], Rule]

_SCAN = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_MESH_STEPS = (0.2 / 3, 0.2 / 9)
_LADDER = (-0.12, -0.035, 0.0, 0.035, 0.12)  # round the mesh's caution
_STRIDES = (0.1, 0.25, 1.0)  # beyond its ends
_FINEST_STEP = 0.006
_SAME_COST = 0.015  # as a share
GLIDERS_IN_A_BLOCK = 10_000
# Standard errors to aim above the target, so that a fresh measurement seldom falls short.
_MARGIN = 2.5
_LOSSES_TO_TUNE_BY = 100
_FEWEST_TO_TUNE_BY = 2000
_SAME_CHANCE = 0.0025  # well within the error of measuring it
LAUNCH_BERTH = 2.0  # spreads of one leg's noise
_PRICE_OF_MISSING = 3.0  # so that any rule that meets the aim ranks before any that misses it
_BARRED = 1e3  # the price of a launch where a glider may not surface
WORTH_OF_TIME = 0.05  # the chance of staying that the whole duration inside is worth


class Score(NamedTuple):
    rank: float  # lower is better
    meets_aim: bool

    @property
    def is_free(self) -> bool:
        """The aim is met at a cost too small to be worth lowering."""
        return self.meets_aim and self.rank <= 0


class Choice(NamedTuple):
    score: Score
    family: Family
    caution: float
    launch: Point
    duty: float
    shortfall: float  # of the chance, from the aim


class Trial(NamedTuple):
    """What simulated gliders made of one rule."""

    caution: float
    launch: Point
    values: ValueMaps


def best(choices: Iterable[Choice]) -> Choice:
    return min(choices, key=lambda choice: choice.score.rank)


def tuning_gliders(problem: Problem, lasting: bool) -> range:
    """Those before them are kept for the measurement. A lasting error is dearer to simulate, so
    it gets only as many as would have `_LOSSES_TO_TUNE_BY` among them."""
    measured = problem.numerics.gliders
    enough = round(_LOSSES_TO_TUNE_BY / (1 - problem.goal.probability)) if lasting else measured
    return range(measured, measured + min(measured // 2, max(enough, _FEWEST_TO_TUNE_BY)))


def aim_for(problem: Problem, gliders: range) -> float:
    """The chance to tune these gliders for."""
    wanted = problem.goal.probability
    error = math.sqrt(wanted * (1 - wanted) * (1 / problem.numerics.gliders + 1 / len(gliders)))
    return wanted + min(_MARGIN * error, 0.8 * (1 - wanted))


class Tuner:
    def __init__(
        self, grid: PlanningGrid, rough: PlanningGrid, fleet: Fleet, gliders: range
    ) -> None:
        self.grid = grid
        self.rough = rough
        self._fleet = fleet
        self._gliders = gliders
        self._aim = aim_for(grid.problem, gliders)

    def with_variance(self, share: float) -> Tuner:
        grid, rough = (each.with_variance(share) for each in (self.grid, self.rough))
        return Tuner(grid, rough, self._fleet, self._gliders)

    def on_mesh(self, family: Family) -> Rounds[Choice]:
        """The best caution, by a scan and then ever finer steps."""
        tried = yield from self.judge([(family, caution) for caution in _SCAN])
        for step in _MESH_STEPS:
            if (middle := best(tried)).score.is_free:
                break
            cautions = (middle.caution + steps * step for steps in (-2, -1, 1, 2))
            tried += yield from self.judge([(family, at) for at in cautions if 0 < at < 1])
        return best(tried)

    def judge(self, rules: Sequence[tuple[Family, float]]) -> Rounds[list[Choice]]:
        """On the rough mesh, each from its best launch point."""

        def figures(rule: tuple[Family, float]) -> list[float]:
            family, caution = rule
            values = family(self.rough, caution).values
            launch = self._launch(self.rough, self._rank(values))
            there = values_at(self.rough, values, launch)
            return [*launch, float(self._rank(there)), float(there.stay), float(there.duty)]

        found = yield from each_of(figures, rules)
        return [
            Choice(Score(rank, stay >= self._aim), *rule, (x, y), duty, max(self._aim - stay, 0))
            for rule, (x, y, rank, stay, duty) in zip(rules, np.array(found).tolist(), strict=True)
        ]

    def settle(self, choice: Choice, thriftily: bool = False) -> Rounds[Trial]:
        """Short of the aim only the chance counts, and a circle shrinks to a point for next to no
        gain. If it may still meet the target, and so be compared, `thriftily` widens it at the
        same chance."""
        family, score = choice.family, choice.score
        rungs = [0.0] if score.is_free else [r for r in _LADDER if r >= 0 or score.meets_aim]
        cautions = [choice.caution + rung for rung in rungs]
        launch_of = partial(self._cheapest_launch, choice) if score.meets_aim else None
        trials = yield from self._correct(family, cautions, launch_of or self.safest_launch)
        goal = self.grid.problem.goal
        if launch_of and not goal.launch and self._best(trials).values.stay < self._aim:
            cautions = [self._best(trials).caution + rung for rung in _LADDER[1:-1]]
            trials += yield from self._correct(family, cautions, self.safest_launch)
        stay = float(self._best(trials).values.stay)
        if not (thriftily and 2 * goal.probability - self._aim <= stay < self._aim):
            return self._best(trials)
        content = copy(self)
        content._aim = max(stay - _SAME_CHANCE, min(stay, goal.probability))
        return content._best((yield from content._refine(family, trials)))

    def safest_launch(self, rule: Rule) -> Point:
        stay, _, share_inside = rule.values
        # Among equals, the most open water.
        openness = self.grid.clearance / self.grid.widest_clearance
        return self._launch(self.grid, -stay - WORTH_OF_TIME * share_inside - 1e-6 * openness)

    def fly(self, rule: Rule, launch: Point) -> Voyages:
        """Always in the same noise, so that chance hardly blurs a comparison."""
        return self._fleet.fly(rule, launch, self._gliders)

    def _cheapest_launch(self, choice: Choice, rule: Rule) -> Point:
        """The fine mesh may cheapen the launch, but not at the cost of safety."""
        values = rule.values
        least = np.minimum(values_at(self.grid, values, choice.launch).stay, values.stay.max())
        return self._launch(self.grid, self.grid.problem.cost(values) + (values.stay < least))

    def _correct(
        self, family: Family, cautions: list[float], launch_of: Callable[[Rule], Point]
    ) -> Rounds[list[Trial]]:
        trials = yield from self._simulate(family, cautions, launch_of)
        return (yield from self._refine(family, trials))

    def _refine(self, family: Family, trials: list[Trial]) -> Rounds[list[Trial]]:
        while cautions := self._next_cautions(trials):
            launch_of = partial(_same_launch, self._best(trials).launch)
            trials = trials + (yield from self._simulate(family, cautions, launch_of))
        return trials

    def _next_cautions(self, trials: list[Trial]) -> list[float]:
        """Further out until simulation crosses the aim, and then round the crossing."""
        high = self._best(trials)
        score = self._score(high.values)
        if not score.meets_aim:
            most = max(trial.caution for trial in trials)
            return [most + stride for stride in _STRIDES if most < 1]
        if score.is_free or high.caution == 0:
            return []
        if not (lower := [trial for trial in trials if trial.caution < high.caution]):
            return [high.caution - stride for stride in _STRIDES]
        low = max(lower, key=lambda trial: trial.caution)
        gap = high.caution - low.caution
        cheap, dear = (self.grid.problem.cost(trial.values) for trial in (low, high))
        if gap <= 1.25 * _FINEST_STEP or cheap >= (1 - _SAME_COST) * dear:
            return []
        # The odds of staying grow about exponentially with the caution.
        chances = np.clip([self._aim, low.values.stay, high.values.stay], 1e-4, 1 - 1e-4)
        aim, *odds = special.logit(chances)
        crossing = np.interp(aim, odds, [low.caution, high.caution])
        count = min(math.ceil(gap / _FINEST_STEP) - 1, 3)
        step = min(max(gap / 6, _FINEST_STEP), gap / (count + 1))
        first = crossing - step * (count - 1) / 2
        first = min(max(first, low.caution + step), high.caution - count * step)
        return [float(first + n * step) for n in range(count)]

    def _simulate(
        self, family: Family, cautions: list[float], launch_of: Callable[[Rule], Point]
    ) -> Rounds[list[Trial]]:
        def start(caution: float) -> tuple[Rule, Point]:
            rule = family(self.grid, caution)
            return rule, launch_of(rule)

        cautions = sorted({min(max(caution, 0.0), 1.0) for caution in cautions})
        flights = (
            self._fleet.fly_apart(partial(start, caution), self._gliders, GLIDERS_IN_A_BLOCK)
            for caution in cautions
        )
        return [
            Trial(caution, voyages.launch, values_of(voyages, self.grid.problem))
            for caution, voyages in zip(cautions, (yield from together(*flights)), strict=True)
        ]

    def _best(self, trials: list[Trial]) -> Trial:
        return min(trials, key=lambda trial: self._score(trial.values).rank)

    def _launch(self, grid: PlanningGrid, costs: Floats) -> Point:
        """The goal's launch, or the node of least cost among those that are not hard by an edge."""
        if release := grid.problem.goal.launch:
            return grid.frame.unwrap(release[0], float(grid.mesh.x.mean())), release[1]
        first = grid.legs[0]
        berth = min(LAUNCH_BERTH * first.spread, grid.widest_clearance / 2)
        costs = costs + _BARRED * (grid.may_surface < 1)
        node = np.where(first.signed_distance >= berth, costs, np.inf).argmin()
        return float(grid.mesh.nodes[0][node]), float(grid.mesh.nodes[1][node])

    def _score(self, values: ValueMaps) -> Score:
        return Score(float(self._rank(values)), bool(values.stay >= self._aim))

    def _rank(self, values: ValueMaps) -> Floats:
        """Where the aim is met, the cost counts, then the chance. Elsewhere the chance counts, then
        the time inside, then the cost."""
        cost = self.grid.problem.cost(values)
        missing = _PRICE_OF_MISSING - values.stay - WORTH_OF_TIME * values.share_inside
        return np.where(values.stay >= self._aim, cost - 1e-3 * values.stay, missing + 5e-4 * cost)


def _same_launch(launch: Point, rule: Rule) -> Point:
    return launch


def values_of(voyages: Voyages, problem: Problem) -> ValueMaps:
    times = problem.goal.surfacings
    share_inside = voyages.time_inside.mean() / (times[-1] - times[0])
    return ValueMaps(*np.array([voyages.stay, voyages.effort, share_inside]))


def values_at(grid: PlanningGrid, values: ValueMaps, point: Point) -> ValueMaps:
    place = grid.mesh.positions(*np.transpose([point])).T[::-1]
    return ValueMaps(*(ndimage.map_coordinates(part, place, order=1)[0] for part in values))
