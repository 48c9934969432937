"""The white noise that stands in for correlated noise on the mesh, which has no memory."""

import math

import numpy as np

from worker.numerics.rounds import Rounds, each_of
from worker.planning.rules import Optimal
from worker.planning.tuning import Tuner, values_at

# Where the noise is tried, in its logarithm, from the least that it can be to the most.
_TRIED = np.array([1, 3, 5, 7]) / 8
# A thrifty plan, which loses enough gliders to compare by.
_PENALTY_A_LEG = 0.04
_USUAL_DUTY = 0.1


def matched_noise(tuner: Tuner) -> Rounds[Tuner]:
    """A glider corrects an error before it has spread as far as it would in the long run. So
    weaken the meshes' noise, from that down to one leg's, until they predict a simulation."""
    problem = tuner.grid.problem
    ratio = tuner.grid.interval / problem.dynamics.errors.memory
    # Taylor: over r correlation times, the variance is 1 - (1 - exp(-r)) / r of the white noise's.
    least = max(1 + math.expm1(-ratio) / ratio, 1e-6)

    def pessimism(place: float) -> float:
        tried = tuner.with_variance(least ** (1 - place))
        grid = tried.grid
        penalty = _PENALTY_A_LEG * grid.leg_count
        plan = Optimal(grid, penalty, _USUAL_DUTY, problem.goal.probability / 2)
        launch = tried.safest_launch(plan)
        return tried.fly(plan, launch).stay - float(values_at(grid, plan.values, launch).stay)

    found = np.array((yield from each_of(pessimism, _TRIED)))
    # The weakest noise at which the mesh promises no more than the gliders achieve.
    first = int(np.append(found >= 0, True).argmax())
    if 0 < first < len(found):
        place = float(np.interp(0, found[first - 1 : first + 1], _TRIED[first - 1 : first + 1]))
    else:
        place = 15 / 16 if first else 1 / 16
    return tuner.with_variance(least ** (1 - place))
