"""A plan's map of chances, held against gliders simulated from many places and times."""

import math

import numpy as np

from api_schemas.gliders import MapCheck
from api_schemas.outcomes import Outcome
from api_schemas.studies.loiter_cost import CHECK_GLIDERS, CHECK_PLACES, CHECK_TIMES
from worker.kernels.compiler import Floats
from worker.planning.chart import Chart
from worker.planning.fleet import Fleet
from worker.planning.learning.rule import Learning
from worker.planning.problem import Problem
from worker.planning.rules import Optimal

# A disagreement is a gap of this much in the chance, beyond so many standard errors.
_TOLERANCE = 0.05
_STANDARD_ERRORS = 3


def check_maps(
    problem: Problem, chart: Chart, rule: Optimal | Learning, fleet: Fleet, part: int
) -> list[MapCheck]:
    """At one surfacing, in one of CHECK_TIMES parts of the plan. In the first part that is the
    start, and in the others it is drawn, so as to meet any tide."""
    times = problem.goal.surfacings
    frame = chart.mesh.frame
    first_glider = 2 * problem.numerics.gliders + part * CHECK_PLACES * CHECK_GLIDERS
    random = np.random.default_rng([problem.numerics.seed, first_glider, part])
    if not len(legs := np.array_split(np.arange(len(times) - 1), CHECK_TIMES)[part]):
        return []
    leg = int(random.choice(legs)) if part else 0
    if not len(places := _places(chart, leg, rule, random)):
        return []
    gliders = range(first_glider, first_glider + len(places) * CHECK_GLIDERS)
    voyages = fleet.fly(rule, np.repeat(places, CHECK_GLIDERS, axis=0), gliders, leg)
    checks = []
    for (x, y), outcomes in zip(places, voyages.outcome.reshape(-1, CHECK_GLIDERS), strict=True):
        if outcomes[0] == Outcome.NOT_RELEASED:
            continue
        mapped = rule.chance_at(leg, (x, y))
        simulated = float(np.mean(outcomes == Outcome.INSIDE))
        checks.append(
            MapCheck(
                time=frame.write_time(times[leg]),
                position=(frame.unwrap(x, 0), y),
                mapped=mapped,
                simulated=simulated,
                agrees=_agree(mapped, simulated),
                strategy="optimal" if isinstance(rule, Optimal) else "adaptive",
            )
        )
    return checks


def _places(
    chart: Chart, leg: int, rule: Optimal | Learning, random: np.random.Generator
) -> Floats:
    """[place, (x, y)], between nodes as fixes are. Half are drawn from the whole area. The rest
    are where a wrong map does most harm: the riskiest of the places that it calls good."""
    mesh = chart.mesh
    distance = chart.distances(leg).ravel()
    inside = np.flatnonzero(distance > mesh.cell)
    if not len(inside):
        return np.empty((0, 2))
    hopeful = inside[rule.chances_at(leg, *(along[inside] for along in mesh.nodes)) > 0.5]
    outermost = hopeful[np.argsort(distance[hopeful], kind="stable")[: len(hopeful) // 4 + 1]]
    nodes = np.concatenate(
        [random.permutation(n)[: CHECK_PLACES // 2] for n in (inside, outermost)]
    )
    spacing = mesh.x[1] - mesh.x[0], mesh.y[1] - mesh.y[0]
    offsets = random.uniform(-0.35, 0.35, (len(nodes), 2)) * spacing
    return np.transpose(mesh.nodes)[nodes] + offsets


def _agree(mapped: float, simulated: float) -> bool:
    mean = (mapped + simulated) / 2
    error = math.sqrt(mean * (1 - mean) / CHECK_GLIDERS)
    return abs(mapped - simulated) <= _TOLERANCE + _STANDARD_ERRORS * error
