"""Each tuned strategy, flown in fresh noise and in other seas, and any maps that it has."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from api_schemas.base import Point
from api_schemas.gliders import MapCheck, Strategy
from api_schemas.studies.loiter_cost import CHECK_TIMES
from api_schemas.studies.loiter_plan import LoiterPlanSpec
from worker.model.results import Arrays
from worker.numerics.rounds import Rounds, Task, merged, together
from worker.planning.chart import Chart
from worker.planning.fleet import Fleet, Voyages
from worker.planning.grid import PlanningGrid
from worker.planning.learning.planner import Planner
from worker.planning.learning.rule import Learning
from worker.planning.map_check import check_maps
from worker.planning.rules import Optimal, Rule
from worker.planning.tuning import GLIDERS_IN_A_BLOCK
from worker.studies.loiter.adaptive import adaptive_of, launch_maps
from worker.studies.loiter.outputs import launch_arrays, optimal_arrays
from worker.studies.loiter.problem import in_other_sea
from worker.studies.loiter.strategies import rule_of, settings_of
from worker.studies.loiter.verdict import performance

# A glider that learns takes five times as long to simulate.
LEARNERS_IN_A_BLOCK = 2000


class Measured(NamedTuple):
    strategy: Strategy
    voyages: Voyages  # in the noise that it is tuned for
    maps: Arrays
    checks: list[MapCheck]


class Measurer:
    def __init__(self, spec: LoiterPlanSpec, grid: PlanningGrid) -> None:
        problem = grid.problem
        others = (in_other_sea(spec, problem, sea) for sea in grid.flow.others)
        self._spec = spec
        self._grid = grid
        self._tuned_for = int(spec.forecast_error.is_correlated)
        self._fleets = [Fleet(problem, correlated, grid.tick) for correlated in (False, True)]
        self._fleets += [Fleet(other, False, grid.tick) for other in others]

    def rival(self, tuned: Arrays) -> Rounds[Measured]:
        grid = self._grid
        start = cache(lambda: rule_of(grid, tuned))

        def maps() -> Arrays:
            rule, _ = start()
            assert isinstance(rule, Optimal)
            arrays = {**optimal_arrays(grid, rule), **launch_arrays(grid, *rule.values[:2])}
            # In one task, since to make the rule again would take longer than these flights.
            for part in range(CHECK_TIMES):
                arrays |= self._checks(grid.chart, rule, part)
            return arrays

        has_maps = "centers" not in tuned
        settings = settings_of(grid, tuned)
        return self._measure(start, settings, GLIDERS_IN_A_BLOCK, [maps] * has_maps)

    def adaptive(self, planner: Planner, tuned: Arrays) -> Rounds[Measured]:
        grid = self._grid
        plan = cache(lambda: adaptive_of(planner, tuned))

        def maps() -> Arrays:
            return launch_arrays(grid, *launch_maps(plan(), grid.mesh))

        def checks(part: int) -> Arrays:
            return self._checks(planner.chart, plan().rule, part)

        tasks: list[Task] = [*(partial(checks, part) for part in range(CHECK_TIMES)), maps]
        settings = {"penalty": float(tuned["penalty"])}
        return self._measure(lambda: plan()[:2], settings, LEARNERS_IN_A_BLOCK, tasks)

    def _measure(
        self,
        start: Callable[[], tuple[Rule | Learning, Point]],
        settings: dict[str, Any],
        block: int,
        tasks: list[Task],
    ) -> Rounds[Measured]:
        spec = self._spec
        flights = (fleet.fly_apart(start, range(spec.particles), block) for fleet in self._fleets)
        maps, *voyages = yield from together(merged(tasks), *flights)
        figures = [performance(each, spec, self._grid.frame) for each in voyages]
        white, correlated, *others = figures
        strategy = Strategy(
            **dict(figures[self._tuned_for]),
            **settings,
            launch=voyages[0].launch,
            white=white,
            correlated=correlated,
            flown_in={sea.id: there for sea, there in zip(spec.also_fly_in, others, strict=True)},
        )
        written = (check for part in range(CHECK_TIMES) for check in maps.get(f"checks_{part}", ()))
        checks = [MapCheck.model_validate_json(check) for check in written]
        return Measured(strategy, voyages[self._tuned_for], maps, checks)

    def _checks(self, chart: Chart, rule: Optimal | Learning, part: int) -> Arrays:
        fleet = self._fleets[self._tuned_for]
        checks = check_maps(self._grid.problem, chart, rule, fleet, part)
        return {f"checks_{part}": np.array([check.model_dump_json() for check in checks], str)}
