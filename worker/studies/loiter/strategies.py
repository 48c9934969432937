"""The five strategies, each tuned over everything that it leaves free."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from api_schemas.base import Point
from worker.kernels.compiler import Floats
from worker.model.results import Arrays
from worker.numerics.rounds import Rounds, each_of, together
from worker.planning.grid import PlanningGrid
from worker.planning.rules import Homing, Optimal, Rule
from worker.planning.tuning import Choice, Family, Tuner, best
from worker.studies.loiter.coherent import coherent_centers

_SCANNED_CENTERS = 36
_RADIUS_SHARES = (0.35, 0.7)  # of the distance from a centre to the nearest loss
_POPULATION = 48
_ELITES = (12, 8, 6)  # by generation
_PRICE_OF_SHORTFALL = 3.2  # in duty
_FOLLOW_SHARES = (1.0, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class Circles:
    """A family, from the widest circle down to a point."""

    centers: Floats  # [leg, (x, y)]
    widest: float
    follow: float = math.nan

    def __call__(self, grid: PlanningGrid, caution: float) -> Homing:
        described = {} if math.isnan(self.follow) else {"follow": float(self.follow)}
        return Homing(grid, self.centers, (1 - caution) * float(self.widest), **described)


@dataclass(frozen=True)
class Plans:
    """A family, by the price of a loss."""

    usual_duty: float

    def __call__(self, grid: PlanningGrid, caution: float) -> Optimal:
        penalty = _penalty(grid, caution)
        return Optimal(grid, penalty, float(self.usual_duty), grid.problem.goal.probability)


def rule_of(grid: PlanningGrid, tuned: Arrays) -> tuple[Rule, Point]:
    """From what a strategy returns, its rule and its launch point."""
    kind: Any = Circles if "centers" in tuned else Plans
    family = kind(*(tuned[field.name] for field in fields(kind)))
    x, y = tuned["launch"].tolist()
    return family(grid, float(tuned["caution"])), (x, y)


def settings_of(grid: PlanningGrid, tuned: Arrays) -> dict[str, Any]:
    """Its fields of the summary."""
    if "centers" in tuned:
        return rule_of(grid, tuned)[0].settings()
    return {"penalty": _penalty(grid, float(tuned["caution"]))}


def drift(tuner: Tuner) -> Rounds[Arrays]:
    return _untuned(tuner, math.inf)


def station(tuner: Tuner) -> Rounds[Arrays]:
    return _untuned(tuner, 0.0)


def watch_circle(tuner: Tuner) -> Rounds[Arrays]:
    """Its centre is tuned too, as a good pilot would shift it upstream or into an eddy. The best
    place may be a narrow one, so a scan of the whole area seeds a global search."""
    grid = tuner.grid
    circles_round = _circles(grid)
    middle = circles_round(_fixed(grid, grid.center))
    (widest,) = yield from tuner.judge([(middle, 0.0)])
    if widest.score.is_free:
        return (yield from _settled(tuner, widest))  # it never has to fly
    choices = yield from together(tuner.on_mesh(middle), _best_circle(tuner))
    return (yield from _settled(tuner, best(choices), thriftily=True))


def corral(tuner: Tuner) -> Rounds[Arrays]:
    """A set that runs near the edge is best followed only part of the way."""
    grid = tuner.grid
    (centers,) = yield from each_of(coherent_centers, [grid])
    offsets = centers - grid.shifts[1:] - grid.center
    middle = _fixed(grid, grid.center)
    circles_round = _circles(grid)
    families = (replace(circles_round(middle + f * offsets), follow=f) for f in _FOLLOW_SHARES)
    choices = yield from together(*map(tuner.on_mesh, families))
    return (yield from _settled(tuner, best(choices), thriftily=True))


def optimal(tuner: Tuner) -> Rounds[Arrays]:
    (first_guess,) = yield from tuner.judge([(Plans(0.3), 0.4)])
    choice = yield from tuner.on_mesh(Plans(first_guess.duty))
    return (yield from _settled(tuner, choice))


# The slowest first.
TUNERS: dict[str, Callable[[Tuner], Rounds[Arrays]]] = {
    strategy.__name__: strategy for strategy in (optimal, watch_circle, corral, drift, station)
}


def _penalty(grid: PlanningGrid, caution: float) -> float:
    return float(grid.leg_count * 10 ** (5 * caution - 2.5))


def _untuned(tuner: Tuner, radius: float) -> Rounds[Arrays]:
    family = Circles(_fixed(tuner.grid, tuner.grid.center), radius)
    (launch,) = yield from each_of(tuner.safest_launch, [family(tuner.grid, 0.0)])
    return _as_arrays(family, 0.0, launch)


def _settled(tuner: Tuner, choice: Choice, thriftily: bool = False) -> Rounds[Arrays]:
    trial = yield from tuner.settle(choice, thriftily)
    return _as_arrays(choice.family, trial.caution, trial.launch)


def _as_arrays(family: Family, caution: float, launch: Point) -> Arrays:
    settings = vars(family) | {"caution": caution, "launch": launch}
    return {name: np.asarray(value) for name, value in settings.items()}


def _best_circle(tuner: Tuner) -> Rounds[Choice]:
    """By the cross-entropy method over (x, y, caution): each generation is drawn round the best
    so far, with the spread of an elite."""
    grid = tuner.grid
    circles_round = _circles(grid)
    clearance = grid.clearance.ravel()
    places = np.transpose(grid.mesh.nodes)[clearance > 0]
    clearance = clearance[clearance > 0]
    offsets = (places - grid.center) * grid.frame.unit_lengths(grid.center[1])
    widest = np.hypot(*offsets.T).max() + grid.mesh.cell
    circles = np.array(
        [
            [*places[node], max(1 - share * clearance[node] / widest, 0)]
            for node in _spread_out(offsets, clearance >= grid.widest_clearance / 4)
            for share in _RADIUS_SHARES
        ]
    )

    def judge(drawn: Floats) -> Rounds[list[Choice]]:
        return tuner.judge([(circles_round(_fixed(grid, at[:2])), float(at[2])) for at in drawn])

    tried = yield from judge(circles)
    random = np.random.default_rng(0)
    for count in _ELITES:
        # A near miss must beat a costly success, or the search would not be drawn toward it.
        costs = [min(c.score.rank, c.duty + _PRICE_OF_SHORTFALL * c.shortfall) for c in tried]
        elite = circles[np.argsort(costs, kind="stable")[:count]]
        steps = random.standard_normal((_POPULATION, count)) @ (elite - elite.mean(axis=0))
        drawn = elite[0] + random.uniform(0.2, 1.2, (_POPULATION, 1)) * steps / math.sqrt(count)
        drawn = drawn.clip((*places.min(axis=0), 0), (*places.max(axis=0), 1))
        tried += yield from judge(drawn)
        circles = np.vstack([circles, drawn])
    return best(tried)


def _fixed(grid: PlanningGrid, center: Floats | Point) -> Floats:
    """In the area, and so moving with it."""
    return np.asarray(center + grid.shifts[:-1])


def _circles(grid: PlanningGrid) -> Callable[[Floats], Circles]:
    """By their centres. The widest holds the whole area."""
    x, y = grid.mesh.nodes
    inside = grid.clearance.ravel() > 0
    middle = _fixed(grid, grid.center)
    per_x, per_y = grid.frame.unit_lengths(grid.center[1])
    farthest = np.hypot((x - grid.center[0]) * per_x, (y - grid.center[1]) * per_y)[inside].max()
    reach = farthest + grid.mesh.cell

    def circles_round(centers: Floats) -> Circles:
        strayed = np.hypot(*((centers - middle) * (per_x, per_y)).T).max()
        return Circles(centers, float(reach + strayed))

    return circles_round


def _spread_out(points: Floats, allowed: np.ndarray) -> list[int]:
    """Each point as far as it can be from those before it, starting nearest the origin."""
    chosen = [int(np.hypot(*points.T).argmin())]
    gaps = np.where(allowed, np.inf, -1.0)
    while len(chosen) < _SCANNED_CENTERS:
        gaps = np.minimum(gaps, np.hypot(*(points - points[chosen[-1]]).T))
        chosen.append(int(gaps.argmax()))
    return chosen
