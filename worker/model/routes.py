"""A route plan's tables, and look-ups in them. The simulated gliders and the advice share them."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from api_schemas.base import Point, required
from api_schemas.frame import Frame
from api_schemas.regions import Bounds, Box
from api_schemas.studies.route_plan import RoutePlanSpec
from worker.model.bathymetry import Bathymetry
from worker.model.learning.belief import Belief
from worker.model.learning.lookahead import distance_at
from worker.model.learning.policy import Decisions, Policy, clearance_of, unmapped
from worker.model.plans import MOST_WAYPOINTS, Plan, Waypoint
from worker.model.results import Arrays, Output

# Of `Tables`: those that differ from one lattice to another.
_OWN = ("prices", "cost", "risk", "cost_x", "cost_y")


class Stage(NamedTuple):
    """The way to one destination, and on through the rest."""

    transit: Policy
    approach: Policy  # on a finer lattice
    zone: Bounds  # where that is used

    def policy_at(self, point: Point) -> Policy:
        return self.approach if is_within(self.zone, *point) else self.transit


def is_within(bounds: Bounds, x: Any, y: Any) -> Any:
    west, east, south, north = bounds
    return (west <= x) & (x <= east) & (south <= y) & (y <= north)


def stage_outputs(stages: Sequence[Stage], frame: Frame, unit: str) -> dict[str, Output]:
    """The first transit is stored as a loiter plan's `adaptive` is. The rest add what differs."""
    outputs = stages[0].transit.tables.outputs(frame)
    for number, stage in enumerate(stages):
        for prefix, policy in zip(_prefixes(number), stage[:2], strict=True):
            whole = policy.tables.outputs(frame)
            for name in _OWN if prefix != "adaptive" else ():
                output = whole[f"adaptive_{name}"]
                dims = tuple(dim.replace("adaptive", prefix) for dim in output.dims)
                title = f"As `adaptive_{name}`, for the {prefix.replace('_', ' to destination ')}"
                outputs[f"{prefix}_{name}"] = replace(output, dims=dims, title=title)
    title = "West, east, south and north of where each approach's tables are used"
    zones = np.array([stage.zone for stage in stages])
    return outputs | {"approach_zones": Output(zones, ("destination", "side"), unit, title)}


class RoutePlan(Plan):
    """It answers for one destination, as a loiter plan for the route's waters would. `policy` is
    for one place: see `bound_for`."""

    def __init__(
        self,
        route: RoutePlanSpec,
        frame: Frame,
        tables: Arrays,
        summary: Mapping[str, Any],
        bathymetry: Bathymetry | None = None,
    ) -> None:
        west, east, south, north = summary["area"]
        spec = route.learning_in(Box(x=(west, east), y=(south, north)), frame)
        chart = tables["adaptive_chart"]
        shape = len(tables["surfacing"]), *chart.shape[1:]
        maps = {
            "x": tables["adaptive_chart_x"],
            "y": tables["adaptive_chart_y"],
            "water": np.broadcast_to(chart > 0, shape),
            "best_chance": np.broadcast_to(1.0, shape),
            "heading": np.broadcast_to(np.nan, shape),
        }
        super().__init__(spec, frame, {**tables, **maps}, summary, bathymetry)
        self.goals = route.goals()
        self.aims: list[Point] = [self.local(aim) for aim in summary["aims"]]
        self.stages = list(_stages_of(required(self.policy, "adaptive_cost"), tables))
        self.stage = 0
        self.route: list[Point] = [(x, y) for x, y in np.asarray(tables.get("route", [])).tolist()]

    def bound_for(self, stage: int, point: Point) -> Self:
        """The plan for a glider that has surfaced here, on its way to this destination."""
        plan = copy(self)
        plan.stage = self.stage_after(stage, point)
        plan.policy = self.stages[plan.stage].policy_at(self.local(point))
        return plan

    def stage_after(self, stage: int, point: Point) -> int:
        """The last destination has none after it."""
        while stage + 1 < len(self.goals) and self.goals[stage].contains(point, self.frame):
            stage += 1
        return stage

    def is_inside(self, leg: int, point: Point, time: float | None = None) -> bool:
        """A fix just within the chart's coast may well be afloat, and is best steered off it."""
        chart = self.stages[0].transit.tables.chart
        clearance = clearance_of(self.frame, chart[min(leg, len(chart) - 1)], self.x, self.y)
        wet = distance_at(clearance, *self.local(point)) > -clearance.cell
        barred = any(region.contains(point, self.frame) for region in self.keep_out)
        return wet and not barred and self.spec.allows(point, self.frame)

    def is_there(self, point: Point) -> bool:
        return self.goals[self.stage].contains(point, self.frame)

    def decide(self, time: float, point: Point, belief: Belief) -> Decisions:
        return Plan.decide(self.bound_for(self.stage, point), time, point, belief)

    def waypoints(
        self, first_leg: int, point: Point, belief: Belief | None = None, time: float | None = None
    ) -> list[Waypoint]:
        """They end at the destination, since only a fix can tell that the glider has been there."""
        plan = self.bound_for(self.stage, point)
        waypoints = []
        for end in plan.course(first_leg, point, belief or self.belief, time):
            waypoints.append(end)
            if plan.is_there(end.position) or len(waypoints) == MOST_WAYPOINTS:
                break
        return waypoints

    def course(
        self, first_leg: int, point: Point, belief: Belief | None, time: float | None = None
    ) -> Iterator[Waypoint]:
        """Each leg up to the arrival, by the forecast and the estimated error. It stops short of
        any that would end in a loss."""
        plan = self.bound_for(self.stage, point)
        errors = required(self.policy, "adaptive_cost").errors
        belief = required(belief, "belief")
        time = self.times[first_leg] if time is None else time
        for leg in range(first_leg, len(self.times) - 1):
            belief = errors.advance(belief, time)
            decisions = plan.decide(time, point, belief)
            mode = plan.mode(leg, point, decisions)
            heading, point = plan.order(decisions, point)
            time = self.times[leg + 1]
            if not (self.is_inside(leg, point) and self.spec.may_surface(point, self.frame)):
                return
            yield Waypoint(point, time, heading, mode)
            plan = plan.bound_for(plan.stage, point)
            if plan.is_there(point):
                return
            belief = errors.rehearse(belief, time) if time > belief.time else belief


def _prefixes(stage: int) -> tuple[str, str]:
    return f"transit_{stage}" if stage else "adaptive", f"approach_{stage}"


def _stages_of(first: Policy, tables: Arrays) -> Iterator[Stage]:
    def policy(prefix: str) -> Policy:
        own: dict[str, Any] = {name: unmapped(tables[f"{prefix}_{name}"]) for name in _OWN}
        return replace(first, tables=first.tables._replace(**own))

    for number, zone in enumerate(tables["approach_zones"].tolist()):
        transit, approach = map(policy, _prefixes(number))
        yield Stage(transit, approach, tuple(zone))
