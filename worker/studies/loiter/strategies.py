"""The five strategies, each tuned over everything that it leaves free."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from api_schemas.base import Point
from worker.kernels.compiler import Floats
from worker.studies.loiter.coherent import coherent_centers
from worker.studies.loiter.rules import Homing, Optimal, Rule
from worker.studies.loiter.tuning import Family, Tuner, best
from worker.studies.loiter.waters import Waters

Tuned = tuple[Rule, Point]  # with its launch point

_POPULATION, _GENERATIONS = 14, 16
_FOLLOW_SHARES = (1.0, 0.75, 0.5, 0.25)


def drift(tuner: Tuner) -> Tuned:
    rule = Homing(tuner.waters, _fixed(tuner.waters, tuner.waters.center), np.inf)
    return rule, tuner.safest_launch(rule)


def station(tuner: Tuner) -> Tuned:
    rule = Homing(tuner.waters, _fixed(tuner.waters, tuner.waters.center), 0.0)
    return rule, tuner.safest_launch(rule)


def watch_circle(tuner: Tuner) -> Tuned:
    """Its centre is tuned too, as a good pilot would shift it upstream or into an eddy. There
    may be several good places, so the search is global, and starts from the centred circle."""
    waters = tuner.waters
    places = np.transpose(waters.mesh.nodes)[waters.legs[0].depth.ravel() > 0] - waters.center
    per_unit = np.array(waters.frame.unit_lengths(waters.center[1]))

    def shifted(shift: Floats) -> Family:
        return _circles(waters, _fixed(waters, waters.center + shift))

    centered = tuner.on_mesh(shifted(np.zeros(2)))
    if centered.score <= 0:
        return tuner.settle(centered)  # it never has to fly
    # Circles of about the size that fits, in open water.
    depth = waters.legs[0].depth[waters.legs[0].depth > 0]
    random = np.random.default_rng(0)
    starts = random.choice(len(depth), _POPULATION - 1, p=depth**2 / np.sum(depth**2))
    radii = depth[starts] * random.uniform(0.3, 1, len(starts))
    cautions = 1 - radii / (np.hypot(*(places * per_unit).T).max() + waters.mesh.cell)
    found = optimize.differential_evolution(
        lambda circle: tuner.judge(shifted(circle[:2]), circle[2]).score,
        optimize.Bounds((*places.min(axis=0), 0), (*places.max(axis=0), 1)),
        init=[(0, 0, centered.caution), *np.column_stack([places[starts], cautions.clip(0, 1)])],
        maxiter=_GENERATIONS,
        mutation=(0.4, 0.9),
        recombination=0.9,
        tol=1e-4,
        polish=False,
        rng=random,
    )
    return tuner.settle(tuner.judge(shifted(found.x[:2]), float(found.x[2])))


def corral(tuner: Tuner) -> Tuned:
    """A set that runs near the edge is best followed only part of the way."""
    waters = tuner.waters
    offsets = coherent_centers(waters) - waters.center
    families = (_circles(waters, waters.center + f * offsets, follow=f) for f in _FOLLOW_SHARES)
    choice = best(map(tuner.on_mesh, families))
    return tuner.settle(choice)


def optimal(tuner: Tuner) -> Tuned:
    def plans(usual_duty: float) -> Family:
        legs = len(tuner.waters.legs)
        return lambda waters, caution: Optimal(waters, legs * 10 ** (5 * caution - 2.5), usual_duty)

    first_guess = tuner.judge(plans(0.3), 0.4)
    choice = tuner.on_mesh(plans(float(first_guess.duty)))
    return tuner.settle(choice)


TUNERS: dict[str, Callable[[Tuner], Tuned]] = {
    strategy.__name__: strategy for strategy in (drift, station, watch_circle, corral, optimal)
}


def _fixed(waters: Waters, center: Floats | Point) -> Floats:
    return np.tile(center, (len(waters.legs), 1))


def _circles(waters: Waters, centers: Floats, **described: float) -> Family:
    """From a circle that holds the whole area, down to a point."""
    (x, y), inside = waters.mesh.nodes, waters.legs[0].depth.ravel() > 0
    middle = waters.center
    per_x, per_y = waters.frame.unit_lengths(middle[1])
    farthest = np.hypot((x - middle[0]) * per_x, (y - middle[1]) * per_y)[inside].max()
    strayed = np.hypot(*((centers - middle) * (per_x, per_y)).T).max()
    widest = float(farthest + strayed + waters.mesh.cell)
    return lambda on, caution: Homing(on, centers, (1 - caution) * widest, **described)
