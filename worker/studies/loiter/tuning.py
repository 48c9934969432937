"""One procedure for every strategy: the least duty that keeps the wanted probability.

A family of rules has one setting, its caution, from 0 to 1. A rough mesh finds the caution, the
fine one the launch point, and simulated gliders then correct the caution.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from api_schemas.base import Point
from api_schemas.outcomes import Outcome
from worker.kernels.compiler import Floats
from worker.studies.loiter.fleet import Fleet, Voyages
from worker.studies.loiter.prospects import Prospects
from worker.studies.loiter.rules import Rule
from worker.studies.loiter.waters import Waters

Family = Callable[[Waters, float], Rule]

_SCAN = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_MESH_STEPS = (0.1, 0.05, 0.025, 0.0125)
_FIRST_STEP, _FINEST_STEP = 0.02, 0.006
# Standard errors to aim above the target, so that a fresh measurement seldom falls short.
_MARGIN = 2.5
_LAUNCH_BERTH = 2.0  # spreads of one leg's noise
_WORTH_OF_TIME = 0.05  # the chance of staying that the whole duration inside is worth


class Choice(NamedTuple):
    score: float  # lower is better
    family: Family
    caution: float
    launch: Point
    duty: float
    shortfall: float  # of the chance, from the aim


def best(choices: Iterable[Choice]) -> Choice:
    return min(choices, key=lambda choice: choice.score)


class Tuner:
    def __init__(self, waters: Waters, rough: Waters, fleet: Fleet) -> None:
        self.waters, self.rough, self._fleet = waters, rough, fleet
        wanted, measured = waters.spec.stay_probability, waters.spec.particles
        # Those before are kept for the measurement.
        self._gliders = range(measured, measured + measured // 2)
        error = math.sqrt(wanted * (1 - wanted) * (1 / measured + 1 / len(self._gliders)))
        self._aim = wanted + min(_MARGIN * error, 0.8 * (1 - wanted))

    def on_mesh(self, family: Family) -> Choice:
        """The best caution, by a scan and then ever finer steps."""
        tried = {at: self.judge(family, at) for at in _SCAN}
        for step in _MESH_STEPS:
            middle = best(tried.values())
            for sign in (-1, 1):
                caution = round(min(max(middle.caution + sign * step, 0), 1), 6)
                if caution not in tried:
                    tried[caution] = self.judge(family, caution)
                if tried[caution].score < middle.score:
                    break
        return best(tried.values())

    def judge(self, family: Family, caution: float) -> Choice:
        """On the rough mesh, from the best launch point."""
        prospects = family(self.rough, caution).prospects
        launch = self._launch(self.rough, self._score(*prospects))
        there = prospects_at(self.rough, prospects, launch)
        score, shortfall = float(self._score(*there)), max(self._aim - float(there.stay), 0)
        return Choice(score, family, caution, launch, float(there.duty), shortfall)

    def settle(self, choice: Choice) -> tuple[Rule, Point]:
        rule = choice.family(self.waters, choice.caution)
        prospects, launch = rule.prospects, self.safest_launch(rule)
        if choice.score <= 1:
            # The fine mesh may cheapen the launch, but not at the cost of safety.
            least = min(
                prospects_at(self.waters, prospects, choice.launch).stay, prospects.stay.max()
            )
            launch = self._launch(self.waters, prospects.duty + (prospects.stay < least))
        score, rule = self._correct(choice, rule, launch)
        if score > 1 and (safest := self.safest_launch(rule)) != launch:
            second_score, second = self._correct(choice, None, safest)
            if second_score < score:
                return second, safest
        return rule, launch

    def safest_launch(self, rule: Rule) -> Point:
        stay, _, share_inside = rule.prospects
        # Among equals, the most open water.
        openness = self.waters.legs[0].depth / self.waters.widest_clearance
        return self._launch(self.waters, -stay - _WORTH_OF_TIME * share_inside - 1e-6 * openness)

    def fly(self, rule: Rule, launch: Point) -> Voyages:
        """Always in the same noise, so that chance hardly blurs a comparison."""
        return self._fleet.fly(rule, launch, self._gliders)

    def _correct(self, choice: Choice, rule: Rule | None, launch: Point) -> tuple[float, Rule]:
        """Stride away from the mesh's caution until simulation crosses the aim, then bisect."""
        rule = rule or choice.family(self.waters, choice.caution)
        least = self._simulate(rule, launch)
        meets = least <= 1
        near, far, step = choice.caution, None, -_FIRST_STEP if meets else _FIRST_STEP
        while far is None or abs(far - near) > _FINEST_STEP:
            caution = min(max(near + step, 0), 1) if far is None else (near + far) / 2
            if caution == near:
                break
            score = self._simulate(tried := choice.family(self.waters, caution), launch)
            if score < least:
                rule, least = tried, score
            if (score <= 1) == meets:
                near, step = caution, 2 * step
            else:
                far = caution
        return least, rule

    def _launch(self, waters: Waters, costs: Floats) -> Point:
        """`release`, or the node of least cost among those that are not hard by an edge."""
        if release := waters.spec.release:
            return waters.frame.unwrap(release[0], float(waters.mesh.x.mean())), release[1]
        first = waters.legs[0]
        berth = min(_LAUNCH_BERTH * first.spread, waters.widest_clearance / 2)
        node = np.where(first.depth >= berth, costs, np.inf).argmin()
        return float(waters.mesh.nodes[0][node]), float(waters.mesh.nodes[1][node])

    def _simulate(self, rule: Rule, launch: Point) -> float:
        voyages, times = self.fly(rule, launch), self.waters.times
        stay = np.mean(voyages.outcome == Outcome.INSIDE)
        share_inside = voyages.time_inside.mean() / (times[-1] - times[0])
        return float(self._score(stay, voyages.duty, share_inside))

    def _score(self, stay: Any, duty: Any, share_inside: Any) -> Any:
        """At most 1 if the aim is met. Otherwise the chance counts, then the time inside."""
        shortfall = 3 - stay - _WORTH_OF_TIME * share_inside + 0.0005 * duty
        return np.where(stay >= self._aim, duty - 1e-3 * stay, shortfall)


def prospects_at(waters: Waters, prospects: Prospects, point: Point) -> Prospects:
    place = waters.mesh.positions(*np.transpose([point])).T[::-1]
    return Prospects(*(ndimage.map_coordinates(part, place, order=1)[0] for part in prospects))
