"""The strategy that learns: its objective, the tuning of its one price, and its launch maps."""

from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from api_schemas.base import Point
from worker.kernels.compiler import Floats
from worker.model.learning import lookahead
from worker.model.results import Arrays
from worker.numerics.mesh import Mesh
from worker.numerics.rounds import Rounds, alone
from worker.planning.chart import Chart
from worker.planning.fleet import Fleet
from worker.planning.hazards import may_surface
from worker.planning.learning.estimates import Singles
from worker.planning.learning.planner import EFFORT, Planner
from worker.planning.learning.rule import Learning
from worker.planning.problem import Problem
from worker.planning.tuning import LAUNCH_BERTH, WORTH_OF_TIME, aim_for, tuning_gliders, values_of

# The error is never just as assumed, so risk is not spent for a trifle: all that is allowed must
# save at least this share of the legs, and this many more. That sets the least penalty.
_LEAST_SAVING = 0.1
_LEAST_LEGS_SAVED = 2.0
_PENALTY_FACTORS = (1, 3, 9, 27)
# Where the aim is out of reach: the chance that flying all of the time is worth.
_WORTH_OF_DUTY = 0.1
# Each leg that a loss cuts off costs this, or else leaving early would pass for a saving.
_LOST_LEG = 0.5
_TUNING_BLOCK = 1000


@dataclass(frozen=True)
class Staying:
    """An objective: to last until the end, on the least energy."""

    legs: int
    penalty: float

    @property
    def lost_leg(self) -> float:
        return _LOST_LEG + 2 * WORTH_OF_TIME * self.penalty / self.legs

    def loss(self, leg: int) -> float:
        return self.penalty + self.lost_leg * (self.legs - leg)

    def finish(self, surfacing: int, mesh: Mesh, values: Singles) -> None:
        if surfacing == self.legs:
            values[:] = 0


class Adaptive(NamedTuple):
    rule: Learning
    launch: Point
    objective: Staying
    efforts: Singles  # [y, x, lane], after the first leg


def adaptive(problem: Problem, mesh: Mesh, fleet: Fleet, tick: Callable[[], None]) -> Adaptive:
    """In this process alone."""
    planner = Planner(problem, problem.dynamics.modes, mesh, tick)
    return adaptive_of(planner, alone(tune_adaptive(planner, fleet)))


def tune_adaptive(planner: Planner, fleet: Fleet) -> Rounds[Arrays]:
    """The least penalty that keeps the wanted chance in simulation."""
    problem = planner.problem
    legs = len(planner.times) - 1
    gliders = tuning_gliders(problem, lasting=True)
    least = (_LEAST_SAVING * legs + _LEAST_LEGS_SAVED) / (1 - problem.goal.probability)

    def solve(objective: Staying, size: int, layers: int) -> Arrays:
        tables = planner.solve(objective, size, layers)
        return {f"{name}_{size}": values for name, values in tables.items()}

    def solved(objective: Staying, layers: int) -> Rounds[Sequence[Arrays]]:
        return (yield [partial(solve, objective, size, layers) for size in planner.sizes])

    def start(objective: Staying, parts: Sequence[Arrays]) -> tuple[Learning, Point]:
        rule = _rule(planner, objective, parts)
        return rule, _launch(problem, planner.chart, rule)

    # The least penalty mostly serves, so it is solved in full at once.
    parts = first = yield from solved(Staying(legs, least), layers=3)
    scores = dict[tuple[Staying, Point], float]()
    for factor in _PENALTY_FACTORS:
        objective = Staying(legs, factor * least)
        if scores:
            parts = yield from solved(objective, layers=1)
        voyages = yield from fleet.fly_apart(
            partial(start, objective, parts), gliders, _TUNING_BLOCK
        )
        launch = voyages.launch
        stay, effort, lasts = values_of(voyages, problem)
        if stay >= aim_for(problem, gliders):
            break
        scores[objective, launch] = float(stay + WORTH_OF_TIME * lasts - _WORTH_OF_DUTY * effort)
    else:
        objective, launch = max(scores, key=scores.__getitem__)
    parts = first if objective.penalty == least else (yield from solved(objective, layers=3))
    chosen = {"penalty": np.array(objective.penalty), "launch": np.array(launch)}
    return ChainMap(chosen, *parts)  # type: ignore[arg-type]


def adaptive_of(planner: Planner, tuned: Arrays) -> Adaptive:
    """From what `tune_adaptive` returns."""
    objective = Staying(len(planner.times) - 1, float(tuned["penalty"]))
    rule = _rule(planner, objective, [tuned] * len(planner.sizes))
    efforts = np.concatenate([tuned[f"first_{size}"][EFFORT] for size in planner.sizes], axis=-1)
    x, y = tuned["launch"].tolist()
    return Adaptive(rule, (x, y), objective, efforts)


def _rule(planner: Planner, objective: Staying, parts: Sequence[Arrays]) -> Learning:
    sweeps = [
        {name: part[f"{name}_{size}"] for name in ("cost", "risk")}
        for size, part in enumerate(parts)
    ]
    return Learning(planner.policy(objective.loss, sweeps), planner.problem.dynamics.belief)


def _launch(problem: Problem, chart: Chart, rule: Learning) -> Point:
    """The goal's launch, or the node of least cost among those that are not hard by an edge."""
    if release := problem.goal.launch:
        return chart.mesh.frame.unwrap(release[0], float(chart.mesh.x.mean())), release[1]
    distances = chart.distances(0).ravel()
    berth = min(LAUNCH_BERTH * problem.dynamics.spread, distances.max() / 2)
    allowed = np.flatnonzero((distances >= berth) | (distances == distances.max()))
    x, y = (along[allowed] for along in chart.mesh.nodes)
    costs = rule.first_decisions(0, x, y).answers[:, lookahead.COST]
    costs[~may_surface(problem.domain, x, y)] = np.inf
    # Among equals, the most open water.
    node = np.argmin(costs - 0.02 * distances[allowed] / abs(distances).max())
    return float(x[node]), float(y[node])


def launch_maps(plan: Adaptive, mesh: Mesh) -> tuple[Floats, Floats]:
    """The chance of staying and the duty, as [y, x] by launch point."""
    rule, _, objective, efforts = plan
    decisions = rule.first_decisions(0, *mesh.nodes)
    answers = decisions.answers.T
    stay = rule.policy.chances(decisions)
    ends = answers[lookahead.TABLE_X], answers[lookahead.TABLE_Y]
    later = rule.policy.expect(efforts, decisions, *ends)
    first = decisions.dive.costs[np.nan_to_num(decisions.modes).astype(np.intp)]
    flown = first + answers[lookahead.SURVIVAL] * later
    # What the cost holds beyond the flying and the penalty is for the legs cut off.
    cut_off = answers[lookahead.COST] - flown - objective.penalty * (1 - stay)
    begun = objective.legs - cut_off / objective.lost_leg + (1 - stay)
    duty = flown / begun.clip(1, objective.legs)
    return stay.reshape(mesh.shape), duty.clip(0, 1).reshape(mesh.shape)
