"""The `route-plan` process."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from api_schemas.base import IS_NUMBER, Point, Quantity, Seed, SpecError, required
from api_schemas.facts import FlowFacts
from api_schemas.frame import Frame
from api_schemas.gliders import ErrorEstimate
from api_schemas.limits import Cost, JobLimits
from api_schemas.noise import ForecastError
from api_schemas.regions import AnyRegion, Box, Circle, Region, Regions
from api_schemas.routes import Passage, Recovery
from api_schemas.slips import Extent, describe_miss, write_distance
from api_schemas.studies.common import UNLIMITED, StudySpec
from api_schemas.studies.front import Place, check_place, nearest_point
from api_schemas.studies.job import Summary
from api_schemas.studies.loiter_plan import LoiterPlanSpec
from api_schemas.studies.reach import Destination
from api_schemas.studies.route_cost import APPROACH_SIDE as APPROACH_SIDE
from api_schemas.studies.route_cost import CHART_NODES as CHART_NODES
from api_schemas.studies.route_cost import PILOTS as PILOTS
from api_schemas.studies.route_cost import route_cost
from api_schemas.studies.route_cost import transit_nodes as transit_nodes
from api_schemas.tracks import TrackId
from api_schemas.vehicles import Vehicle

# The default duration: so many times the straight trip in still water, and so many legs more.
_TIME_ALLOWED = 2.0
_SPARE_LEGS = 8
# The lasting error that stands in for none, as a share of the white noise over a leg.
_TRACE_OF_ERROR = 0.02


def _as_list(places: Any) -> Any:
    """One place stands for a list of one."""
    is_list = isinstance(places, list | tuple)
    is_point = is_list and len(places) > 0 and isinstance(places[0], int | float)
    return places if is_list and not is_point else [places]


Destinations = Annotated[
    list[Destination], Field(min_length=1, max_length=8), BeforeValidator(_as_list)
]


class RoutePlanSummary(Summary):
    verdict: str
    """The answer, in plain words. If the route cannot be flown, it says why."""
    objective: Literal["time", "energy"]
    """What the plan minimises."""
    arrival_probability: float
    """Under `adaptive`."""
    arrival: float | str | None
    """When half of those that arrive have done so. ISO 8601 on dated currents."""
    strategies: dict[str, Passage]
    """Keyed `adaptive`, the plan; `straight`, which always points at the destination; and
    `corrected`, which steers against the current that it measured on its last leg."""
    recovery: Recovery | None
    launch: tuple[float, float]
    aims: list[tuple[float, float]]
    """A point in each destination, which straight flight makes for."""
    area: tuple[float, float, float, float]
    """West, east, south and north of the plan's waters."""
    resolution: float
    """The spacing of the plan's tables away from the destinations, in `length_unit`."""
    particles: int
    doubts: list[str]
    """Those of the warnings that the advice and mission files repeat."""
    peak_current: float
    """Exceeded in 1% of the waters and the time; m/s where the flow has units."""
    lasting_current: float
    """Their root-mean-square current, less its tide; m/s where the flow has units."""
    assumed_error: str
    """The forecast's error that the chances allow for, in plain words."""
    estimated_error: ErrorEstimate | None
    """What `track` taught, at the start."""


class RoutePlanSpec(StudySpec):
    """How to fly a glider through one or more destinations in the least time, or by a deadline on
    the least energy. POST /jobs/{id}/advice then answers at each surfacing, and learns the
    forecast's error from the glider's fixes."""

    process = "route-plan"
    position = 140
    needs = ("release", "destinations")
    title = "Route plan"
    summary_model = RoutePlanSummary
    remedy = "shorten `duration`, lengthen `vehicle.surfacing_interval`, or use fewer destinations"
    example: ClassVar[dict[str, Any]] = {
        "flow": {"kind": "dataset", "id": "sample-sea"},
        "release": [-30.5, 30],
        "destinations": [[-30.1, 30.2]],
        "seed": 1,
    }
    form_hints: ClassVar = {"noise": {"prefill": False}}
    outputs: ClassVar[dict[str, str]] = {
        "briefing": "Each strategy's chance, mean time and energy; as a picture or a map, the plan",
        "route": "Each surfacing up to the arrival, if the current is as expected",
        "route_heading": "The heading then flown, clockwise from true north; NaN to drift",
        "waypoints": "Where the next surfacings are expected, from the release",
        "arrival_times": "How long each simulated glider takes; NaN if it does not arrive",
        "tracks": "Simulated gliders under the plan, at each surfacing; NaN once they have ended",
        "track_outcome": "What became of each of those",
        "recovery_positions": "Where the simulated gliders are at `recovery_time`, if there is one",
        "surfacing": "When each leg starts",
        "forecast": "The currents in the plan's waters, which the advice compares with the fixes",
        "forecast_drift": "The same at each `vehicle.drift_depth`, if there is any",
        "shallows": "Vertices of the water that is shallower than `vehicle.min_water_depth`",
        "shallows_ring": "The polygon that each of those belongs to, and its ring",
        "adaptive_cost": "Cost to go by way of the first destination, by place and estimated error",
        "adaptive_risk": "Likewise, 255 times the square root of the chance of not arriving",
    }

    release: Point | None = None
    """Where the glider is at `start`. Required unless `track` ends then."""
    destinations: Destinations | None = None
    """Points [x, y] or regions, to surface in one after another. Required."""
    arrival_radius: Quantity | None = None
    """How near to a point counts as there, such as "3km". Default: one leg's flight."""
    deadline: Quantity | None = None
    """A time, or a span from `start` such as "12d". The plan then arrives by it on the least
    energy. Default: none, for the least time."""
    duration: Quantity | None = None
    """The longest trip. Default: to `deadline`; or else twice the straight trip in still water and
    8 legs more, but at least to `recovery_time`, and at most to the end of the data."""
    recovery_time: Quantity | None = None
    """A time, or a span from `start`, at which to say where the glider will be. Default:
    `deadline`, if there is one."""
    stay_in: Region | None = None
    """The waters to plan in; to leave them is a loss. Default: a box round the shortest way by
    water, with room for detours."""
    keep_out: Regions = []  # noqa: RUF012 - pydantic copies
    """Entering any of these is a loss, as is reaching land."""
    no_surfacing: Regions = []  # noqa: RUF012
    """Such as shipping lanes. A glider may pass under these, but to surface in one is a loss."""
    vehicle: Vehicle = Vehicle()
    """The glider. Default: each of its own defaults."""
    noise: ForecastError | None = None
    """The forecast's error. Default: a realistic one that lasts for days, which the summary's
    `assumed_error` states."""
    track: TrackId | None = None
    """The glider's fixes so far, from POST /tracks. The plan starts from the error that they show,
    and by default at the last of them. Default: none."""
    particles: Annotated[int, Field(ge=200, le=50_000), IS_NUMBER] = 2000
    """Simulated gliders for each strategy."""
    seed: Seed | None = None
    """Fixes the random numbers. Default: drawn, and reported."""

    @classmethod
    def unsuited(cls, facts: FlowFacts) -> str | None:
        reason = 'must be {"kind": "dataset", "id": ...}: on a model flow, use `reach`'
        return None if facts.gridded else reason

    def resolve(self, facts: FlowFacts, limits: JobLimits | None = None) -> Self:
        if reason := self.unsuited(facts):
            raise SpecError("flow", reason)
        for field, place in self._places():
            check_place(place, facts, field)
        usual = self.staying_in(self._anywhere(facts)).resolve(facts, UNLIMITED)
        shared = {name: getattr(usual, name) for name in ("vehicle", "noise", "start", "release")}
        return StudySpec.resolve(self.model_copy(update=shared), facts, limits)

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        frame = facts.frame
        start = frame.time(self.start, "start")
        interval = self.vehicle.interval_in(frame)
        flight = self.vehicle.speed_in(frame) * interval
        defaults = {"arrival_radius": frame.write_length(flight), "recovery_time": self.deadline}
        if self.deadline is not None:
            duration = self.moment("deadline", facts) - start
        else:
            way = self.straight_way(frame) if self.release and self.destinations else []
            length = sum(frame.distance(a, b) for a, b in pairwise(way))
            duration = interval * (math.ceil(_TIME_ALLOWED * length / flight) + _SPARE_LEGS)
            if self.recovery_time is not None:
                duration = max(duration, self.moment("recovery_time", facts) - start)
            if facts.last_time is not None and facts.last_time > start:
                duration = min(duration, facts.last_time - start)
        return defaults | {"duration": frame.write_duration(duration)}

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        frame = facts.frame
        frame.radius(self.arrival_radius, "arrival_radius")
        times = self.staying_in().surfacings(frame)
        slack = 1e-4 * (times[1] - times[0])
        if self.deadline is not None and abs(self.moment("deadline", facts) - times[-1]) > slack:
            raise SpecError("duration", "does not end at `deadline`: leave one of them out")
        if (
            self.recovery_time is not None
            and self.moment("recovery_time", facts) > times[-1] + slack
        ):
            end = frame.write_time(times[-1])
            raise SpecError(
                "recovery_time", f"is after the plan's end, {end}: move it, or `{self.end_field}`"
            )
        self.staying_in(self._anywhere(facts)).check(facts, limits)
        for field, point in self.release_points():
            if not self.staying_in().allows(point, frame):
                raise SpecError(field, "must lie inside `stay_in` and outside `keep_out`")
            if field != "release" and not self.staying_in().may_surface(point, frame):
                raise SpecError(field, "is in a `no_surfacing` region, and to arrive is to surface")
        self._check_range(facts)

    @property
    def end_field(self) -> str:
        return "duration" if self.deadline is None else "deadline"

    def moment(self, field: str, facts: FlowFacts) -> float:
        """`deadline` or `recovery_time`, as a time."""
        frame = facts.frame
        start = frame.time(self.start, "start")
        try:
            span = frame.signed_duration(getattr(self, field), field) if frame.dated else None
        except SpecError:
            span = None
        time = frame.time(getattr(self, field), field) if span is None else start + span
        if time <= start:
            raise SpecError(field, f"must be after `start`, {self.start}")
        facts.check_time(time, field)
        return time

    def goals(self) -> list[AnyRegion]:
        """The destinations, with a circle round each point."""
        radius = required(self.arrival_radius, "arrival_radius")
        return [
            place if isinstance(place, AnyRegion) else Circle(center=place, radius=radius)
            for place in required(self.destinations, "destinations")
        ]

    def straight_way(self, frame: Frame) -> list[Point]:
        """The release, and then a near point of each destination, in the release's longitudes."""
        way = [required(self.release, "release")]
        for place in required(self.destinations, "destinations"):
            way.append(nearest_point(place, way[-1], frame))
        return way

    def staying_in(self, area: AnyRegion | None = None) -> LoiterPlanSpec:
        """A route has the vehicle, hazards and noise of a loiter plan for its waters, which are
        `stay_in` or else `area`. It wants no particular chance of staying."""
        names = type(self).model_fields.keys() & LoiterPlanSpec.model_fields.keys()
        shared = {name: getattr(self, name) for name in names}
        shared["stay_in"] = self.stay_in or area or Box()
        return LoiterPlanSpec.model_construct(**shared, stay_probability=1e-12)

    def learning_in(self, area: AnyRegion, frame: Frame) -> LoiterPlanSpec:
        """The same for the planner that learns, which needs an error that lasts, however small."""
        spec = self.staying_in(area)
        noise = spec.forecast_error
        if noise.is_correlated:
            return spec
        sigma = noise.sigma_in(frame)
        to_si = frame.metres / frame.seconds
        trace = _TRACE_OF_ERROR * sigma / math.sqrt(self.vehicle.interval_in(frame)) * to_si
        lasting = ForecastError(
            velocity_error=f"{trace}m/s" if frame.physical else trace,
            correlation_time=noise.correlation_time,
            unresolved_diffusivity=sigma**2 / 2 * frame.metres * to_si,
        )
        return spec.model_copy(update={"noise": lasting})

    def particle_count(self) -> int:
        return self.particles

    def cost(self, facts: FlowFacts) -> Cost:
        return route_cost(self, facts)

    def costly_field(self) -> str:
        return self.end_field

    def sigma(self, frame: Frame) -> float:
        return self.staying_in().sigma(frame)

    def sound_step(self, facts: FlowFacts) -> float:
        return self.staying_in().sound_step(facts)

    def fit_step(self, step: float, frame: Frame) -> float:
        return self.staying_in().fit_step(step, frame)

    def regions(self) -> Iterator[tuple[str, AnyRegion]]:
        given = (item for item in self.staying_in().regions() if item[0] != "stay_in")
        yield from (*super().regions(), *given)
        yield from ((field, at) for field, at in self._places() if isinstance(at, AnyRegion))

    def release_points(self) -> Iterator[tuple[str, Point]]:
        yield from ((field, at) for field, at in self._places() if not isinstance(at, AnyRegion))

    def _places(self) -> Iterator[tuple[str, Place]]:
        if self.release:
            yield "release", self.release
        for index, place in enumerate(self.destinations or ()):
            yield f"destinations.{index}", place

    def _anywhere(self, facts: FlowFacts) -> Box:
        """All of the data, or of a globe as much as a box can hold."""
        if not facts.wraps:
            return Box()
        middle = next((Extent.of(at, facts.frame).middle[0] for _, at in self._places()), 0.0)
        return Box(x=(middle - 179, middle + 179))

    def _check_range(self, facts: FlowFacts) -> None:
        frame = facts.frame
        release = required(self.release, "release")
        goals = self.goals()
        if all(goal.contains(release, frame) for goal in goals):
            raise SpecError(
                "release",
                "is already at the destination: lessen `arrival_radius`, or use `loiter-plan`",
            )
        farthest = (self.vehicle.speed_in(frame) + facts.max_speed) * self.duration_in(frame)
        start = Extent.of(release, frame)
        for index, goal in enumerate(goals):
            if start.distance_to(end := Extent.of(goal, frame), frame) > farthest:
                miss = describe_miss(end, start, "`release`", frame, farthest)
                raise SpecError(
                    f"destinations.{index}",
                    f"is out of range: even in the fastest current, the glider goes "
                    f"{write_distance(farthest, frame)} in {self.duration}. {miss} Allow more "
                    f"time with `{self.end_field}`, if the data last that long",
                )
