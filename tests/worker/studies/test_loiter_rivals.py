"""A saving is claimed only against a circle that flies no more than it has to."""

import numpy as np

from api_schemas.outcomes import Outcome
from api_schemas.studies.loiter_plan import LoiterPlanSpec
from tests.support import seas
from tests.worker.studies.test_loiter_plan import CENTER, circle
from worker.flows import build_flow
from worker.numerics.rounds import alone
from worker.planning.fleet import Fleet
from worker.planning.grid import PlanningGrid
from worker.planning.rules import Homing
from worker.planning.tuning import Tuner
from worker.studies.loiter.problem import loiter_problem


def test_a_circle_that_only_just_meets_the_target_does_not_shrink_to_a_point(tmp_path):
    """Only an error that outruns the glider loses it, and a small circle changes little of that."""
    flow = seas.store(tmp_path, seas.sea(seas.still))
    noise = {"velocity_error": "0.13m/s", "correlation_time": "20d"}

    def tuner_for(wanted):
        inputs = {"duration": "8d", "stay_in": circle(20), "release": CENTER, "noise": noise}
        spec = LoiterPlanSpec(flow=flow, stay_probability=wanted, particles=2000, seed=1, **inputs)
        currents = build_flow(spec.flow, tmp_path)
        problem = loiter_problem(spec.resolve(currents.facts), currents)
        grid = PlanningGrid(problem, lambda: None, 2.0)
        return Tuner(grid, grid, Fleet(problem, True, lambda: None), range(1000))

    def circles(grid, caution):
        return Homing(grid, np.tile(CENTER, (len(grid.legs), 1)), 20 * (1 - caution))

    def figures(tuner, rule):
        voyages = tuner.fly(rule, CENTER)
        return np.mean(voyages.outcome == Outcome.INSIDE), voyages.duty

    first = tuner_for(0.5)
    safest, _ = figures(first, circles(first.grid, 1))
    tuner = tuner_for(safest - 0.005)
    (point,) = alone(tuner.judge([(circles, 1)]))
    settled = alone(tuner.settle(point, thriftily=True))
    stay, duty = figures(tuner, circles(tuner.grid, settled.caution))
    assert stay >= safest - 0.0025
    assert duty < 0.95
