"""The `route-plan` study: find the waters, plan, and fly the plan beside straight flight."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from api_schemas.regions import Bounds, Box
from api_schemas.routes import FATE_NAMES, LIKELY, Passage
from api_schemas.studies.route_plan import PILOTS, RoutePlanSpec, RoutePlanSummary
from worker.model.plans import estimate_of
from worker.model.results import Arrays, Output, Result
from worker.model.routes import RoutePlan, Stage, stage_outputs
from worker.model.shallows import shallows_outputs
from worker.numerics.mesh import Mesh, sides_of, widened
from worker.numerics.rounds import Rounds, once, together
from worker.planning.coast import coast_warnings
from worker.planning.fleet import Fleet, blocks_of
from worker.planning.hazards import shelf_warnings
from worker.planning.learning.rule import Learning
from worker.planning.routes.pilots import Log, Logbook, following, straight
from worker.planning.routes.recursion import RoutePlanner
from worker.studies.framework.registry import computes
from worker.studies.framework.rounds import RoundsStudy
from worker.studies.loiter.outputs import labels
from worker.studies.loiter.verdict import describe_error, with_doubts
from worker.studies.route.figures import passage, recovery
from worker.studies.route.problem import RouteSetting, find_area, route_setting
from worker.studies.route.verdict import (
    cautions,
    describe_cause,
    plan_doubts,
    recovery_doubts,
    verdict,
)

_VIEW_MARGIN = 0.03
_GLIDERS_IN_A_BLOCK = 2000
_FIGURES = ("arrival_probability", "mean_time", "mean_energy_wh")


@computes(RoutePlanSpec)
class RouteStudy(RoundsStudy[RoutePlanSpec]):
    def stages(self) -> list[int]:
        """Finding the waters, the recursion for each size of the error, and the flights."""
        sizes = 3 if (self.spec.staying_in().forecast_error.size_factor or 1) > 1 else 1
        return [1, sizes, len(PILOTS) * math.ceil(self.spec.particles / _GLIDERS_IN_A_BLOCK)]

    def rounds(self) -> Rounds[Result]:
        spec = self.spec
        found = yield from once(lambda: {"area": np.array(find_area(spec, self.flow, self.tick))})
        area: Bounds = tuple(found["area"].tolist())
        laid = route_setting(spec, self.flow, area, self.tick)
        thrifty = spec.deadline is not None
        planner = RoutePlanner(laid.setting.problem, laid.ways, laid.stride, thrifty, self.tick)
        solved = yield from planner.solve()
        planned = cache(partial(planner.stages, solved))
        flown = yield from together(*(self._fly(name, laid, planned) for name in PILOTS))
        logs = dict(zip(PILOTS, flown, strict=True))
        stages = planned()
        summary = self._summary(laid, stages, logs)
        outputs = self._outputs(laid, stages, logs, summary)
        view = widened(self.frame, area, _VIEW_MARGIN * max(sides_of(self.frame, area)))
        return self.result(summary, outputs, view)

    def _recovery_surfacing(self, times: list[float]) -> int:
        """0 if there is none."""
        if self.spec.recovery_time is None:
            return 0
        wanted = self.spec.moment("recovery_time", self.facts)
        return 1 + int(abs(np.array(times[1:]) - wanted).argmin())

    def _fly(
        self, pilot: str, laid: RouteSetting, planned: Callable[[], list[Stage]]
    ) -> Rounds[Log]:
        """Every pilot meets the same noise."""
        problem = laid.setting.problem
        ways = laid.ways
        fleet = Fleet(problem, True, self.tick)

        def fly_block(gliders: range) -> Arrays:
            if pilot == "adaptive":
                steering = following(planned(), problem.dynamics.belief)
                held = self._recovery_surfacing(problem.goal.surfacings)
            else:
                steering = straight(problem, ways.aims, corrected=pilot == "corrected")
                held = 0
            log = Logbook(problem, ways.goals, steering, len(gliders), held)
            fleet.fly(log, ways.launch, gliders, watch=log.watch)
            return log.arrays()

        blocks = blocks_of(range(self.spec.particles), _GLIDERS_IN_A_BLOCK)
        return Log.of_blocks((yield [partial(fly_block, block) for block in blocks]))

    def _summary(
        self, laid: RouteSetting, stages: list[Stage], logs: dict[str, Log]
    ) -> RoutePlanSummary:
        spec = self.spec
        frame = self.frame
        ways = laid.ways
        problem, current, learnt = laid.setting
        errors = problem.dynamics.errors
        times = problem.goal.surfacings
        strategies = {name: passage(log, problem) for name, log in logs.items()}
        plan = strategies["adaptive"]
        tables = stages[0].transit.tables
        resolution = Mesh(frame, tables.cost_x, tables.cost_y).cell
        cause = ""
        if plan.arrival_probability < LIKELY:
            cause = describe_cause(spec, laid, plan, resolution, lambda _: self.tick())
        said = verdict(spec, strategies, frame, cause)
        waters = spec.staying_in(Box(x=ways.bounds[:2], y=ways.bounds[2:]))
        name = "`stay_in`" if spec.stay_in else "the route's waters"
        inputs = [doubt.replace("`stay_in`", name) for doubt in waters.doubts(self.facts)]
        rule = Learning(stages[0].policy_at(ways.launch), problem.dynamics.belief)
        doubts = inputs + plan_doubts(spec, plan, rule.chance_at(0, ways.launch))
        pickup = None
        waiting = list[str]()
        if held := self._recovery_surfacing(times):
            elapsed = times[held] - times[0]
            pickup = recovery(logs["adaptive"], ways.goals[-1], frame, times[held], elapsed)
            arrived = float(np.mean(logs["adaptive"].visits[-1] <= elapsed))
            waiting = recovery_doubts(plan, pickup, arrived)
            doubts += waiting
        to_si = frame.metres / frame.seconds
        at_start = errors.advance(learnt.belief, errors.start)
        return RoutePlanSummary(
            verdict=with_doubts(" ".join([said, *waiting]), inputs),
            objective="time" if spec.deadline is None else "energy",
            arrival_probability=plan.arrival_probability,
            arrival=frame.write_time(times[0] + plan.arrival_time.median)
            if plan.arrival_time
            else None,
            strategies=strategies,
            recovery=pickup,
            launch=ways.launch,
            aims=ways.aims,
            area=ways.bounds,
            resolution=resolution,
            particles=spec.particles,
            doubts=doubts,
            peak_current=laid.peak_current * to_si,
            lasting_current=current * to_si,
            assumed_error=describe_error(waters, frame, errors),
            estimated_error=estimate_of(errors, at_start, learnt.legs, frame)
            if spec.track
            else None,
            warnings=[
                *([said] if cause else []),
                *doubts,
                *coast_warnings(problem, spec.vehicle, logs["adaptive"].tracks),
                *learnt.warnings,
                *spec.vehicle.cautions(frame),
                *shelf_warnings(problem.domain, ways.mesh, errors.start),
                *cautions(spec, strategies),
            ],
        )

    def _outputs(
        self,
        laid: RouteSetting,
        stages: list[Stage],
        logs: dict[str, Log],
        summary: RoutePlanSummary,
    ) -> dict[str, Output]:
        frame = self.frame
        place = self.position_unit
        problem = laid.setting.problem
        log = logs["adaptive"]
        figures = [_figures(each) for each in summary.strategies.values()]
        arrivals = np.array([each.visits[-1] for each in logs.values()])
        learnt = "By size of error, what `track` taught: time, chance, u, v and variance"
        outputs = {
            "briefing": Output(np.array(figures), ("strategy", "figure")),
            "strategy": labels("strategy", PILOTS),
            "figure": labels("figure", _FIGURES),
            "arrival_times": Output(arrivals, ("strategy", "glider"), frame.time_unit),
            "tracks": Output(log.tracks, ("track", "fix", "xy"), place),
            "track_outcome": Output(log.fates[: len(log.tracks)], ("track",), flags=FATE_NAMES),
            "surfacing": Output(
                np.array(problem.goal.surfacings[:-1]), ("surfacing",), frame.date_unit
            ),
            "belief": Output(
                problem.dynamics.belief.as_array(), ("size", "belief_figure"), title=learnt
            ),
            **problem.domain.forecast.outputs(),
            **shallows_outputs(problem.domain.shallows, place),
            **stage_outputs(stages, frame, place),
        }
        if summary.recovery:
            outputs["recovery_positions"] = Output(log.at_recovery, ("glider", "xy"), place)
        tables = {name: output.values for name, output in outputs.items()}
        plan = RoutePlan(self.spec, frame, tables, summary.model_dump())
        course = list(plan.course(0, summary.launch, plan.belief))
        route = np.array([summary.launch, *(end.position for end in course)])
        headings = np.array([end.heading for end in course], float)
        waypoints = [end.position for end in plan.waypoints(0, summary.launch)]
        return outputs | {
            "route": Output(route, ("route_fix", "xy"), place),
            "route_heading": Output(headings, ("route_leg",), "degree"),
            "waypoints": Output(np.reshape(waypoints, (-1, 2)), ("waypoint", "xy"), place),
        }


def _figures(passage: Passage) -> list[Any]:
    means = (each.mean if each else np.nan for each in (passage.arrival_time, passage.energy_wh))
    return [passage.arrival_probability, *means]
