"""The `loiter-plan` process."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from api_schemas.base import IS_NUMBER, IS_SHARE, Point, Quantity, Seed, SpecError, required
from api_schemas.depths import check_depths
from api_schemas.facts import FlowFacts
from api_schemas.flows import DatasetFlow
from api_schemas.frame import Frame
from api_schemas.gliders import ErrorEstimate, MapCheck, Strategy
from api_schemas.limits import Cost, JobLimits
from api_schemas.moving import Area, StayIn, region_at
from api_schemas.noise import USUAL_ERROR, ForecastError
from api_schemas.regions import AnyRegion, Regions
from api_schemas.scales import turnover_duration, two_digits, usual_noise, usual_vehicle_speed
from api_schemas.slips import Extent, describe_miss
from api_schemas.stepping import count_steps, longest_sound_step
from api_schemas.studies.common import StudySpec, check_particles, closed_bounds
from api_schemas.studies.job import Summary
from api_schemas.studies.loiter_cost import (  # noqa: F401 - importable from here too
    CHECK_GLIDERS,
    CHECK_PLACES,
    CHECK_TIMES,
    ESTIMATE_NODES,
    MOST_FORECAST_VALUES,
    MOST_LOOKS,
    MOST_NODE_LEGS,
    MOST_NODE_PIECES,
    MOST_NODES,
    MOST_PIECES,
    SPEED_SAMPLE_NODES,
    SPEED_SAMPLE_TIMES,
    lattice_nodes,
    loiter_cost,
)
from api_schemas.studies.loiter_cost import STRATEGIES as STRATEGIES
from api_schemas.studies.loiter_doubts import loiter_doubts
from api_schemas.tracks import TrackId
from api_schemas.vehicles import Vehicle

# For keep-out regions that are thinner than a time step is long.
LOOKS_ALONG_A_STEP = 16

_DEFAULT_LEGS = 20  # on currents without dates
_MOST_LEGS = 1500
_LONGEST_DEFAULT_DAYS = 30.0
_FEWEST_LOSSES_ALLOWED = 10

# An id alone will do.
OtherDataset = Annotated[
    DatasetFlow, BeforeValidator(lambda given: {"id": given} if isinstance(given, str) else given)
]


class LoiterPlanSummary(Summary):
    verdict: str
    """The answer, in plain words."""
    target_met: bool
    """By `adaptive`."""
    launch: tuple[float, float]
    """For `adaptive`: `release`, or else the best launch point."""
    strategies: dict[str, Strategy]
    """Keyed drift, station, watch_circle, corral, optimal and adaptive."""
    duty_saving: float | None
    """1 - the duty of `adaptive` over that of `watch_circle`, where both meet the target."""
    overpowered_fraction: float
    """The share of the area and the time in which the current is faster than the vehicle."""
    tuned_for: Literal["white", "correlated"]
    diffusivity: float
    """Of the white noise; m^2/s where the flow has units."""
    velocity_error: float
    """Of the correlated noise; m/s where the flow has units."""
    correlation_time: float
    """In `time_unit`."""
    ridge_duration: float
    """The FTLE behind `ridges` runs forward from the start for this long."""
    particles: int
    map_checks: list[MapCheck] = Field(default_factory=list)
    """The maps against simulation, from places and times besides the launch."""
    doubts: list[str] = Field(default_factory=list)
    """Those of the warnings that question the inputs. The advice and mission files repeat them."""
    peak_current: float = 0.0
    """Exceeded in 1% of the area and the time; m/s where the flow has units."""
    lasting_current: float = 0.0
    """The area's root-mean-square current, less its tide; m/s where the flow has units."""
    assumed_error: str = ""
    """The forecast's error that the chances allow for, in plain words."""
    estimated_error: ErrorEstimate | None = None
    """What `track` taught, at the start."""
    launch_text: str | None = None
    """`launch` in degrees and minutes."""
    battery_days: float | None = None
    """Under `adaptive`, if the vehicle has a `battery_wh`."""
    energy_saving: float | None = None
    """As `duty_saving`, of the energy."""


class LoiterPlanSpec(StudySpec):
    """Where to launch a glider, and when to fly and when to drift, so as to stay in an area on
    the least battery. POST /jobs/{id}/advice then answers at each surfacing, and learns the
    forecast's error from the glider's fixes."""

    process = "loiter-plan"
    position = 120
    needs = ("stay_in",)
    title = "Loiter plan"
    summary_model = LoiterPlanSummary
    example: ClassVar[dict[str, Any]] = {
        "flow": {"kind": "dataset", "id": "sample-sea"},
        "duration": "10d",
        "stay_in": {"kind": "circle", "center": [-30.5, 30], "radius": "30km"},
        "vehicle": {"speed": "0.25m/s", "surfacing_interval": "6h"},
        "seed": 1,
    }
    form_hints: ClassVar = {"noise": {"prefill": False}}
    outputs: ClassVar[dict[str, str]] = {
        "briefing": "Each strategy's stay probability and duty; as a picture or a map, the plan",
        "stay_probability": "Chance of staying under the adaptive plan, by launch point",
        "duty": "Share of the time spent flying under the adaptive plan, by launch point",
        "waypoints": "Where the next surfacings are expected, from the launch",
        "heading": "The heading that `optimal` flies, clockwise from true north; NaN to drift",
        "mode": "With a slow speed or several drift depths: which of them `optimal` takes",
        "chance": "Its chance of staying to the end, from each surfacing and place",
        "best_chance": "The same for a vehicle that does what is safest, whatever the battery",
        "clearance": "Distance to the nearest edge, keep-out, land or gap in each leg",
        "move": "How far the plan and the forecast take the vehicle by the next surfacing",
        "water": "Where there is water and data, at each surfacing",
        "surfacing": "When each leg starts",
        "tracks": "Simulated gliders under the adaptive plan, at each surfacing; NaN once lost",
        "track_flying": "Whether each simulated glider flies each leg",
        "track_outcome": "What became of each simulated glider",
        "forecast": "The currents around the area, which the advice compares with the fixes",
        "forecast_drift": "The same at each `vehicle.drift_depth`, if there is any",
        "shallows": "Vertices of the water that is shallower than `vehicle.min_water_depth`",
        "shallows_ring": "The polygon that each of those belongs to, and its ring",
        "adaptive_cost": "Unless the noise is white: cost to go, by place and estimated error",
        "adaptive_risk": "Likewise, 255 times the square root of the chance of a loss",
        "ridges": "Vertices of the repelling FTLE ridges, in order along each",
        "ridge_index": "The ridge that each vertex belongs to, longest first",
    }

    duration: Quantity | None = None
    """How long to stay, such as "10d". Default: to the end of the data, or 30 days if that is
    sooner."""
    stay_in: StayIn | None = None
    """The area to stay in. A `moving_circle` follows an eddy. Required."""
    keep_out: Regions = []  # noqa: RUF012 - pydantic copies
    """Entering any of these is a loss, as is reaching land."""
    no_surfacing: Regions = []  # noqa: RUF012
    """Such as shipping lanes. A glider may pass under these, but to surface in one is a loss."""
    release: Point | None = None
    """The launch point. Default: the last fix of `track`, if that is in the area at the start;
    or else the best one is found."""
    vehicle: Vehicle = Vehicle()
    """The glider. Default: each of its own defaults."""
    noise: ForecastError | None = None
    """The forecast's error. Default: a realistic one that lasts for days, which the summary's
    `assumed_error` states."""
    track: TrackId | None = None
    """The glider's fixes so far, from POST /tracks. The plan starts from the error that they show,
    and by default at the last of them. Default: none."""
    also_fly_in: Annotated[list[OtherDataset], Field(max_length=4)] = []  # noqa: RUF012
    """Other datasets of the same sea. Each strategy is also flown in each, as if it were the truth.
    Default: none."""
    stay_probability: Annotated[float, Field(gt=0, lt=1), IS_SHARE] = 0.95
    """The wanted chance of staying for the whole duration."""
    particles: Annotated[int, Field(ge=200, le=200_000), IS_NUMBER] = 10_000
    """Simulated gliders in each measurement. Tuning uses half as many."""
    seed: Seed | None = None
    """Fixes the random numbers. Default: drawn, and reported."""

    @classmethod
    def unsuited(cls, facts: FlowFacts) -> str | None:
        reason = 'must be {"kind": "dataset", "id": ...}: on a model flow, use `policy`'
        return None if facts.gridded else reason

    def resolve(self, facts: FlowFacts, limits: JobLimits | None = None) -> Self:
        if reason := self.unsuited(facts):
            raise SpecError("flow", reason)
        if self.control:
            raise SpecError("control", "is what this process finds: leave it out")
        spec = self.model_copy(update=self._usual_parts(facts))
        try:
            return StudySpec.resolve(spec, facts, limits)
        except SpecError as error:
            if miss := spec._describe_miss(error.field, facts):
                raise SpecError(error.field, f"{error.message}. {miss}") from None
            raise

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        frame, days = facts.frame, _LONGEST_DEFAULT_DAYS
        if not frame.dated:
            return {"duration": turnover_duration(facts, self.start)}
        start = facts.first_time if self.start is None else frame.time(self.start, "start")
        defaults = dict[str, Any]()
        if facts.track and frame.geographic:
            vehicle = facts.track.sole_vehicle()
            last = frame.time(vehicle.time[1], "track")
            interval = self.vehicle.interval_in(frame)
            needed = interval if self.duration is None else self.duration_in(frame)
            if self.start is None and start <= last <= (facts.last_time or math.inf) - needed:
                start = last
                defaults["start"] = vehicle.time[1]
            if abs(last - start) <= interval / 2 and self.allows(vehicle.last, frame, start):
                defaults["release"] = vehicle.last
        if facts.last_time is not None and facts.last_time > start:
            days = min(days, facts.last_time - start)
        return defaults | {"duration": frame.write_duration(days)}

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        frame = facts.frame
        closed_bounds(self.area(frame), facts)
        self.vehicle.check(facts)
        if self.no_surfacing and 0 in self.vehicle.drift_depths:
            raise SpecError(
                "vehicle.drift_depth", "is the surface, so it cannot pass under `no_surfacing`"
            )
        legs = frame.duration(self.duration, "duration") / self.vehicle.interval_in(frame)
        if legs > _MOST_LEGS:
            raise SpecError(
                "vehicle.surfacing_interval",
                f"gives {legs:,.0f} legs, and the limit is {_MOST_LEGS:,}: "
                "lengthen it, or shorten `duration`",
            )
        if (stride := self.area_stride(frame)) > 1:
            raise SpecError(
                "stay_in",
                f"moves {stride:.2g} times its radius in one leg, which is too fast to plan for: "
                "check its path, widen it, or shorten `vehicle.surfacing_interval`",
            )
        if self.forecast_error.sigma_in(frame) == 0:
            raise SpecError("noise", "must be greater than zero: no forecast is exact")
        self.forecast_error.velocity_error_in(frame)
        self.forecast_error.unresolved_sigma_in(frame)
        if facts.track and not (frame.geographic and frame.dated):
            raise SpecError("track", "needs currents with longitudes, latitudes and dates")
        for field, other in facts.others.items():
            self._check_same_sea(field, other, facts)
        check_particles(self.particles, "particles", "gliders", limits)
        if self.particles < (fewest := round(_FEWEST_LOSSES_ALLOWED / (1 - self.stay_probability))):
            raise SpecError(
                "stay_probability", f"takes at least {fewest:,} `particles` to confirm: raise them"
            )
        if self.release:
            frame.check_point(self.release, "release")
            if not facts.covers(self.release):
                extent = facts.describe_extent()
                raise SpecError("release", f"is outside the dataset, which has {extent}")
            if not self.allows(self.release, frame):
                when = " at the start," if self.moving_area() else ""
                raise SpecError(
                    "release", f"must lie inside `stay_in`{when} and outside `keep_out`"
                )

    def doubts(self, facts: FlowFacts) -> list[str]:
        """Inputs that can be planned for, but were probably not meant."""
        return loiter_doubts(self, facts)

    @property
    def forecast_error(self) -> ForecastError:
        return required(self.noise, "noise")

    def other_flows(self) -> Iterator[tuple[str, DatasetFlow]]:
        yield from ((f"also_fly_in.{index}", flow) for index, flow in enumerate(self.also_fly_in))

    def area(self, frame: Frame) -> Area:
        """`stay_in`, without any of its path that is before or after the plan."""
        if moving := self.moving_area():
            start = frame.time(self.start, "start")
            return moving.during(start, start + self.duration_in(frame), frame)
        return required(self.stay_in, "stay_in")

    def area_at(self, frame: Frame, time: float | None = None) -> AnyRegion:
        """By default at the start."""
        if moving := self.moving_area():
            return moving.at(frame.time(self.start, "start") if time is None else time, frame)
        return region_at(required(self.stay_in, "stay_in"), 0, frame)

    def allows(self, point: Point, frame: Frame, time: float | None = None) -> bool:
        barred = any(region.contains(point, frame) for region in self.keep_out)
        return self.area_at(frame, time).contains(point, frame) and not barred

    def may_surface(self, point: Point, frame: Frame) -> bool:
        return not any(region.contains(point, frame) for region in self.no_surfacing)

    def surfacings(self, frame: Frame) -> list[float]:
        """When each leg starts, and then the end. The last leg may be shorter."""
        start, duration = frame.time(self.start, "start"), self.duration_in(frame)
        interval = self.vehicle.interval_in(frame)
        legs = count_steps(duration, interval * (1 + 1e-7))
        return [*(start + leg * interval for leg in range(legs)), start + duration]

    def particle_count(self) -> int:
        return self.particles

    def cost(self, facts: FlowFacts) -> Cost:
        return loiter_cost(self, facts)

    def sigma(self, frame: Frame) -> float:
        """Of the white noise that spreads as far in one leg."""
        interval = self.vehicle.interval_in(frame)
        if not self.forecast_error.is_correlated:
            return self.forecast_error.sigma_in(frame)
        return self.forecast_error.spread_in(frame, interval) / math.sqrt(interval)

    def white_step(self, facts: FlowFacts) -> float:
        """For the white noise that spreads as fast in the long run."""
        frame = facts.frame
        step = frame.duration(self.step, "step")
        if not self.forecast_error.is_correlated:
            return step
        sigma = self.forecast_error.sigma_in(frame)
        sound = longest_sound_step(facts, sigma, 0.0, self.narrowest_region(frame))
        return min(step, max(sound, step / 16))

    def narrowest_region(self, frame: Frame) -> float:
        # A step is a quarter of the width given, so the looks are half a half-width apart.
        barred = (2 * LOOKS_ALONG_A_STEP * region.half_width(frame) for region in self.keep_out)
        return min([required(self.stay_in, "stay_in").half_width(frame), *barred])

    def sound_step(self, facts: FlowFacts) -> float:
        speed = self.vehicle.speed_in(facts.frame)
        crossing = 1 / (1 / facts.longest_step + speed / facts.feature_size)
        flying = replace(facts, longest_step=crossing, max_speed=facts.max_speed + speed)
        return super().sound_step(flying)

    def fit_step(self, step: float, frame: Frame) -> float:
        interval = self.vehicle.interval_in(frame)
        return interval / count_steps(interval, step)

    def regions(self) -> Iterator[tuple[str, AnyRegion]]:
        yield from super().regions()
        yield from self.barred()

    def release_points(self) -> Iterator[tuple[str, Point]]:
        if self.release:
            yield "release", self.release

    def release_area(self) -> tuple[str, AnyRegion] | None:
        """The study itself looks for water in an area that moves."""
        return ("stay_in", self.stay_in) if isinstance(self.stay_in, AnyRegion) else None

    def area_stride(self, frame: Frame) -> float:
        """The farthest that the area's edge moves in a leg, in radii."""
        if not (moving := self.moving_area()):
            return 0.0
        return max(
            moving.edge_travel(start, end, frame) / moving.at(start, frame).half_width(frame)
            for start, end in pairwise(self.surfacings(frame))
        )

    def barred(self) -> Iterator[tuple[str, AnyRegion]]:
        for field, regions in (("keep_out", self.keep_out), ("no_surfacing", self.no_surfacing)):
            yield from ((f"{field}.{index}", region) for index, region in enumerate(regions))

    def _check_same_sea(self, field: str, other: FlowFacts, facts: FlowFacts) -> None:
        if other.frame != facts.frame:
            raise SpecError(field, "has other coordinates or units than `flow`: give the same sea")
        try:
            closed_bounds(self.area(facts.frame), other)
        except SpecError:
            extent = other.describe_extent()
            raise SpecError(field, f"does not cover `stay_in`: it has {extent}") from None
        for depth in self.vehicle.drift_depths:
            check_depths(other.levels, depth, depth, field)
        times = self.surfacings(facts.frame)
        other.check_time(times[0], field, "the plan would start")
        other.check_time(times[-1], field, "the plan would end")

    def _describe_miss(self, field: str, facts: FlowFacts) -> str:
        """For the place that a refusal names: how far off it is, and the likely slip."""
        frame = facts.frame
        places: dict[str, AnyRegion | Point] = dict([*self.regions(), *self.release_points()])
        name = next((name for name in places if f"{field}.".startswith(f"{name}.")), None)
        if name is None or self.stay_in is None or field.endswith("radius"):
            return ""
        given = Extent.of(places[name], frame)
        if name == "stay_in":
            return describe_miss(given, Extent((*facts.x, *facts.y)), "the data", frame)
        return describe_miss(given, Extent.of(self.stay_in, frame), "`stay_in`", frame)

    def _usual_parts(self, facts: FlowFacts) -> dict[str, Any]:
        """Defaults within `vehicle` and `noise`. Most need the flow to have units."""
        frame = facts.frame
        vehicle = self.vehicle.model_dump(exclude_none=True)
        if frame.dated and frame.physical:
            vehicle = {"speed": "0.25m/s", "surfacing_interval": "6h"} | vehicle
            noise, memory = self.noise or USUAL_ERROR, 1.0
        else:
            duration = frame.duration(
                self.duration or turnover_duration(facts, self.start), "duration"
            )
            interval = frame.write_duration(two_digits(duration / _DEFAULT_LEGS))
            vehicle = {
                "speed": usual_vehicle_speed(facts),
                "surfacing_interval": interval,
            } | vehicle
            noise = self.noise or ForecastError(diffusivity=usual_noise(facts).diffusivity)
            memory = 4 * self.vehicle.model_copy(update=vehicle).interval_in(frame)
        if noise.correlation_time is None:
            noise = noise.model_copy(update={"correlation_time": frame.write_duration(memory)})
        return {"vehicle": self.vehicle.model_copy(update=vehicle), "noise": noise}
