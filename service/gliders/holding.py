"""A route that stays in the area if no new one ever comes: the plan's next legs, then a hold."""

import math
from itertools import islice, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np
import shapely

from api_schemas.base import Point, SpecError, required
from api_schemas.moving import regions_during
from service.geometry import region_geometry
from worker.model.learning.belief import Belief
from worker.model.learning.policy import Decisions
from worker.model.plans import MOST_WAYPOINTS, Plan, Waypoint, nearest_nodes
from worker.model.routes import RoutePlan

_LEGS_AHEAD = 8  # for which a place must be safe to wait at
_SAME_CHANCE = 0.01
_MOST_CANDIDATES = 200
_BERTH_SPREADS = 2.0
_TIDE_SECONDS = 12.42 * 3600
_TIDE_LOOKS = 48


class Route(NamedTuple):
    """Every straight line of it is clear, and so is the one from `hold` back to the first. Only the
    first may pass under a no-surfacing region: an uncalled glider may surface on the others."""

    waypoints: list[Waypoint]  # the legs to fly, up to the plan's next drift
    hold: Point
    hold_chance: float  # of staying, for a glider that is piloted from there
    drift: Waypoint | None = None  # if that is the first leg, and then there are no waypoints
    may_repeat: bool = False  # whether a second such drift would be safe
    hold_until: float | None = None  # if the area moves, it may leave `hold` behind after this
    crosses_lane: bool = False  # whether the first line passes under a no-surfacing region


def holding_route(
    plan: Plan, leg: int, fix: Point, belief: Belief | None = None, time: float | None = None
) -> Route:
    """With a belief it follows `adaptive`, from the fix's own time."""
    fix = plan.local(fix)
    time = plan.times[leg] if time is None else time
    waypoints = plan.waypoints(leg, fix, belief, time)[: MOST_WAYPOINTS - 1]
    if not waypoints:
        raise SpecError("x", "by the forecast the next leg from here ends in a loss: see /advice")
    chart = _Chart(plan, leg, time)
    first = waypoints[0]
    # A glider that is not called comes back to every waypoint, out of step with the plan.
    flown = takewhile(lambda end: end.heading is not None, waypoints)
    waypoints = list(takewhile(lambda end: chart.can_wait_at(end.position), flown))
    if belief:
        decisions = plan.decide(time, fix, belief)
        # A route's chances are of arriving: once that is too late, they tell nothing of safety.
        if not isinstance(plan, RoutePlan) or plan.chance(leg, fix, decisions) > _SAME_CHANCE:
            chart.allow_for(decisions)
    if isinstance(plan, RoutePlan):
        holds = chart.holds_near((waypoints or [first])[-1].position)
    else:
        holds = chart.holds()
    if first.heading is None:
        for hold in holds:
            if chart.is_clear([first.position, hold]) and chart.is_clear([fix, hold], under=True):
                repeats = _may_repeat(plan, chart, time, fix, first)
                crosses = not chart.is_clear([fix, hold])
                return Route([], hold, chart.safety_at(hold), first, repeats, chart.until, crosses)
    has_surfaced_in_one = not plan.spec.may_surface(fix, plan.frame)
    for count in range(len(waypoints), -1, -1):
        points = [end.position for end in waypoints[:count]]
        if not (chart.is_clear([fix, *points[:1]], under=True) and chart.is_clear(points)):
            continue
        last = points[-1] if points else fix
        for hold in holds:
            if chart.is_clear([last, hold, *points[:1]], has_surfaced_in_one and not points):
                route = Route(waypoints[:count], hold, chart.safety_at(hold))
                crosses = not chart.is_clear([fix, [*points, hold][0]])
                return route._replace(hold_until=chart.until, crosses_lane=crosses)
    raise SpecError("x", "no straight line from here reaches a safe place to hold: see /advice")


def lasting_current(plan: Plan, time: float, point: Point) -> float:
    """The speed of the forecast's mean at a place, over two tides or what is left of the plan."""
    span = 2 * _TIDE_SECONDS / plan.frame.seconds
    end = min(time + span, plan.times[-1])
    times = np.linspace(max(end - span, plan.times[0]), end, _TIDE_LOOKS)
    x, y = (np.full_like(times, along) for along in plan.local(point))
    return float(np.hypot(*required(plan.forecast, "forecast").at(times, x, y).mean(axis=0)))


def _may_repeat(plan: Plan, chart: _Chart, time: float, fix: Point, drift: Waypoint) -> bool:
    """The second drift is taken to miss the forecast by as much as the first is expected to."""
    miss = drift.position - plan.carry(time, fix, drift)[-1]
    path = plan.carry(drift.time, drift.position, drift._replace(time=2 * drift.time - time))
    points = [(x, y) for x, y in (path + np.linspace((0, 0), miss, len(path))).tolist()]
    return chart.is_clear(points, under=True) and chart.can_wait_at(points[-1])


def _last_surfacing(plan: Plan, leg: int, time: float) -> int:
    """Until which a place must be safe to wait at. No place is for long in an area that moves, so
    that is until it has moved by its radius, and in any case past one missed call."""
    last = min(leg + _LEGS_AHEAD, len(plan.times) - 1)
    if moving := plan.spec.moving_area():
        radius = moving.at(time, plan.frame).half_width(plan.frame)
        while last > leg + 2 and moving.edge_travel(time, plan.times[last], plan.frame) > radius:
            last -= 1
    return last


class _Chart:
    """In an area that moves, lines must be inside it now, and places to wait at throughout. It is
    convex, so a glider on its way to such a place stays inside."""

    def __init__(self, plan: Plan, leg: int, time: float) -> None:
        self._plan = plan
        ahead = slice(leg, _last_surfacing(plan, leg, time))
        end = plan.times[ahead.stop]
        self.until = end if plan.spec.moving_area() else None
        self.safety = plan.best_chances[ahead].min(axis=0)
        self._water = np.asarray(plan.water[ahead].all(axis=0))
        view = plan.x[0], plan.x[-1], plan.y[0], plan.y[-1]
        stay_in = required(plan.spec.stay_in, "stay_in")
        self._area = region_geometry(plan.spec.area_at(plan.frame, time), plan.frame, view)
        for region in plan.keep_out:
            self._area = self._area.difference(region_geometry(region, plan.frame, view))
        self._surface = self._area
        for region in plan.spec.no_surfacing:
            self._surface = self._surface.difference(region_geometry(region, plan.frame, view))
        shapely.prepare([self._area, self._surface])
        self._x, self._y = np.meshgrid(plan.x, plan.y)
        allowed = self._water & shapely.contains_xy(self._surface, self._x, self._y)
        for later in regions_during(stay_in, time, end, plan.frame)[1:]:
            geometry = region_geometry(later, plan.frame, view)
            allowed &= shapely.contains_xy(geometry, self._x, self._y)
        per_x, per_y = plan.frame.unit_lengths(float(plan.y.mean()))
        sides = per_y * (plan.y[1] - plan.y[0]), per_x * (plan.x[1] - plan.x[0])
        from scipy import ndimage  # slow to load, and only some advice needs it

        self._clearance = ndimage.distance_transform_edt(allowed, sides) - min(sides) / 2

    def can_wait_at(self, point: Point) -> bool:
        """A tide of peak U and period T takes a glider of speed v up to (U - v) T / pi away."""
        plan = self._plan
        swing = (
            max(plan.peak_current - plan.speed, 0) * _TIDE_SECONDS / plan.frame.seconds / math.pi
        )
        berth = min(swing + _BERTH_SPREADS * plan.spread, self._clearance.max())
        enough = min(plan.spec.stay_probability, self.safety.max() - _SAME_CHANCE)
        return bool(
            self.safety_at(point) >= enough and self._clearance[self._nodes(*point)] >= berth
        )

    def allow_for(self, decisions: Decisions) -> None:
        """An error that has been learnt can make a place less safe than the forecast has it."""
        assert self._plan.policy
        learnt = self._plan.policy.chances_after(decisions, self._x, self._y)
        self.safety = np.minimum(self.safety, learnt)

    def safety_at(self, point: Point) -> float:
        return float(self.safety[self._nodes(*point)])

    def holds(self) -> list[Point]:
        """The safest first, and among equals the farthest from any loss."""
        allowed = self._clearance > 0
        shortfall = (self.safety.max() - self.safety) // _SAME_CHANCE
        order = np.lexsort((-self._clearance[allowed], shortfall[allowed]))
        places = np.column_stack([self._x[allowed], self._y[allowed]])[order]
        return [(x, y) for x, y in places[:: len(places) // _MOST_CANDIDATES + 1].tolist()]

    def holds_near(self, point: Point) -> list[Point]:
        """Where a glider can wait, nearest first: on a route it should lose little ground."""
        per_x, per_y = self._plan.frame.unit_lengths(point[1])
        apart = np.hypot((self._x - point[0]) * per_x, (self._y - point[1]) * per_y).ravel()
        places = np.column_stack([self._x.ravel(), self._y.ravel()])
        near = [point, *map(tuple, places[apart.argsort()[: 20 * _MOST_CANDIDATES : 5]].tolist())]
        return list(islice(filter(self.can_wait_at, near), _MOST_CANDIDATES))

    def is_clear(self, points: list[Point], under: bool = False) -> bool:
        """`under` lets the lines cross no-surfacing regions."""
        area = self._area if under else self._surface
        looks = 2 * max(self._water.shape)
        return all(
            area.covers(shapely.LineString([start, end]))
            and self._water[self._nodes(*np.linspace(start, end, looks).T)].all()
            for start, end in pairwise(points)
        )

    def _nodes(self, x: Any, y: Any) -> tuple[Any, Any]:
        return nearest_nodes(self._plan.x, self._plan.y, x, y)
