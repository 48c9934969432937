"""The inputs that every study of a flow shares, and the resolving of a spec."""

import math
import secrets
from collections.abc import Iterator
from typing import Any, ClassVar, Self

from api_schemas.base import MissingInputsError, Model, Point, Quantity, Seed, SpecError
from api_schemas.controls import Control, Corral, PolicyControl
from api_schemas.facts import Boundary, FlowFacts
from api_schemas.flows import DatasetFlow, DoubleGyre, FlowSpec
from api_schemas.frame import Frame
from api_schemas.grid import Grid
from api_schemas.limits import Cost, JobLimits
from api_schemas.moving import Area, MovingCircle
from api_schemas.noise import Noise
from api_schemas.positions import LonLat
from api_schemas.regions import AnyRegion, Bounds, Circle
from api_schemas.slips import Extent, likely_slip
from api_schemas.stepping import (
    Timing,
    count_steps,
)
from api_schemas.studies import step_choice
from api_schemas.studies.job import JobSpec

# For the parts of a job that has already been admitted as a whole.
UNLIMITED = JobLimits(**dict.fromkeys(JobLimits.model_fields, 2**62))

MOST_PARTICLES_IN_A_CHUNK = 2**19

_BYTES_PER_PARTICLE = 250


class StudySpec(JobSpec):
    """A spec is resolved once `resolve` has checked it and filled in every default."""

    duration_field: ClassVar[str] = "duration"
    # Of each group, a flow's default is used only if the spec gives none.
    alternatives: ClassVar[tuple[str, ...]] = ()
    # Inputs that it cannot run without, besides its duration and one of `alternatives`.
    needs: ClassVar[tuple[str, ...]] = ()
    # How to make a job cheaper, if it is over the limits.
    remedy: ClassVar[str] = "shorten the run, or use a coarser grid or fewer particles"

    flow: FlowSpec = DoubleGyre()
    """The currents. Default: the double gyre."""
    start: Quantity | None = None
    """When the run begins: a number, or an ISO 8601 time (UTC unless it says otherwise) on dated
    currents. Default: the first time, or the last for a backward run."""
    control: Control | None = None
    """A velocity that the vehicle adds to the current. Default: none."""
    step: Quantity | None = None
    """The longest time step. Default: chosen from the flow, noise, control and region."""

    def resolve(self, facts: FlowFacts, limits: JobLimits | None = None) -> Self:
        limits = limits or JobLimits()
        if reason := self.unsuited(facts):
            raise SpecError("flow", reason)
        if moving := self.moving_area():
            moving.check(facts.frame)
            if self.start is not None:
                facts.check_time(start := facts.frame.time(self.start, "start"), "start")
                moving.check_time(start, facts.frame, "start")
        spec = self._with_defaults(moving.narrow(facts) if moving else facts)
        for field, region in spec.regions():
            region.check(facts.frame, field)
        if spec.control:
            spec.control.check(facts.frame)
        if step_choice.scheme_of(spec) == "rk8" and spec.sigma(facts.frame) > 0:
            raise SpecError("scheme", "runs with noise take Heun steps: leave it out")
        spec._check_times(facts)
        spec.check(facts, limits)
        spec = spec.model_copy(update={"step": step_choice.choose_step(spec, facts)})
        step_choice.check_steps(spec, facts.frame, limits)
        spec.cost(facts).check(limits, spec.costly_field(), spec.remedy)
        return spec

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        """Raise SpecError for what is wrong with this study's own inputs."""
        raise NotImplementedError

    def particle_count(self) -> int:
        raise NotImplementedError

    def memory_bytes(self) -> int:
        """A generous estimate of what one worker needs to combine the results."""
        return _BYTES_PER_PARTICLE * self.particle_count()

    def cost(self, facts: FlowFacts) -> Cost:
        """Of the whole resolved job. A study that does more than move its particles adds that."""
        return Cost(self.particle_count() * self.timing(facts.frame).steps, self.memory_bytes())

    def costly_field(self) -> str:
        return "grid" if getattr(self, "grid", None) else "particles"

    def uses(self) -> list[str]:
        flows = self.flow, *(flow for _, flow in self.other_flows())
        keys = [
            f"datasets-{name}"
            for flow in flows
            if isinstance(flow, DatasetFlow)
            for name in filter(None, (flow.id, flow.bathymetry))
        ]
        if isinstance(self.control, PolicyControl):
            keys.append(f"jobs-{self.control.job}")
        if track_id := self.track_id():
            keys.append(f"tracks-{track_id}")
        return keys

    def track_id(self) -> str | None:
        """A spec with a field `track` finds it in `facts.track`, and its study in `flow.track`."""
        return getattr(self, "track", None)

    def other_flows(self) -> Iterator[tuple[str, DatasetFlow]]:
        """Datasets besides `flow`, each with the name of its field. The spec finds them in
        `facts.others`, and its study in `flow.others`."""
        yield from ()

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        return {}

    def dataset_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        """Drawn from a dataset's scales and its `survey`. `own_defaults` sees them as given."""
        return {}

    def with_dataset_defaults(self, facts: FlowFacts) -> Self:
        defaults = self.dataset_defaults(facts) if facts.survey else {}
        absent = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return self.model_copy(update=absent)

    def missing(self, facts: FlowFacts) -> Iterator[str]:
        """The inputs that are still absent once the defaults are in."""
        if all(getattr(self, name) is None for name in self.alternatives):
            yield from self.alternatives[:1]
        names = *self.needs, self.duration_field
        yield from (name for name in names if getattr(self, name) is None)
        if isinstance(self.control, Corral):
            parts = "center", "radius", "gain"
            yield from (f"control.{name}" for name in parts if getattr(self.control, name) is None)

    def check_one_alternative(self, field: str) -> None:
        if sum(getattr(self, name) is not None for name in self.alternatives) != 1:
            *first, last = (f'"{name}"' for name in self.alternatives)
            raise SpecError(field, f"give exactly one of {', '.join(first)} and {last}")

    def sigma(self, frame: Frame) -> float:
        return 0.0

    def narrowest_region(self, frame: Frame) -> float:
        """Half the width of a region whose edge must not be stepped over."""
        return math.inf

    def release_points(self) -> Iterator[tuple[str, Point]]:
        """Points that must lie in water, each with the name of its field."""
        yield from ()

    def point_times(self, frame: Frame) -> list[float]:
        """When each of `release_points` is released."""
        return [frame.time(self.start, "start")] * len(list(self.release_points()))

    def last_release(self, frame: Frame) -> Quantity | None:
        """Its time, in a forward run."""
        return self.start

    def release_area(self) -> tuple[str, Grid | AnyRegion] | None:
        """A grid or region that must hold some water."""
        grid = getattr(self, "grid", None)
        return ("grid", grid) if grid else None

    def regions(self) -> Iterator[tuple[str, AnyRegion]]:
        if self.control and self.control.within:
            yield "control.within", self.control.within
        for field, value in self:
            if isinstance(value, AnyRegion):
                yield field, value

    def moving_area(self) -> MovingCircle | None:
        """A `stay_in` that moves. It is not among `regions`."""
        stay_in = getattr(self, "stay_in", None)
        return stay_in if isinstance(stay_in, MovingCircle) else None

    def corrals(self) -> list[Circle]:
        return self.control.circles() if self.control else []

    def duration_in(self, frame: Frame) -> float:
        duration = frame.signed_duration(getattr(self, self.duration_field), self.duration_field)
        if abs(duration) < 1e-15:
            raise SpecError(self.duration_field, "must not be zero")
        return duration

    def start_in(self, facts: FlowFacts) -> float:
        """`start`, or its default."""
        if self.start is not None:
            return facts.frame.time(self.start, "start")
        from_end = self.duration_in(facts.frame) < 0 and facts.last_time is not None
        return (facts.last_time if from_end else facts.first_time) or 0.0

    def timing(self, frame: Frame) -> Timing:
        duration = self.duration_in(frame)
        steps = count_steps(duration, frame.duration(self.step, "step"))
        scheme = step_choice.scheme_of(self)
        return Timing(frame.time(self.start, "start"), duration / steps, steps, scheme)

    def sound_step(self, facts: FlowFacts) -> float:
        return step_choice.sound_step(self, facts)

    def fit_step(self, step: float, frame: Frame) -> float:
        """A chance to shorten the default step."""
        return step

    def control_speed(self, facts: FlowFacts) -> float:
        """The most that the control adds to any particle's speed."""
        return step_choice.control_speed(self, facts)

    def release_bounds(self, frame: Frame) -> Bounds | None:
        if area := self.release_area():
            return (*area[1].x, *area[1].y) if isinstance(area[1], Grid) else area[1].bounds(frame)
        if points := [point for _, point in self.release_points()]:
            x, y = zip(*points, strict=True)
            return min(x), max(x), min(y), max(y)
        return None

    def _with_defaults(self, facts: FlowFacts) -> Self:
        if not facts.frame.geographic:
            # Before the defaults, which turn typed positions into plain numbers.
            for field, point in _typed_positions(self, ""):
                facts.frame.check_point(point, field)
        spec = self.with_dataset_defaults(facts)
        given = spec.model_dump(exclude_none=True)
        defaults = {
            **facts.defaults.get("*", {}),
            **facts.defaults.get(self.process, {}),
            **spec.own_defaults(facts),
            "seed": secrets.randbelow(2**32),
        }
        chosen = any(name in given for name in self.alternatives)
        for name, value in defaults.items():
            if name in type(self).model_fields and not (chosen and name in self.alternatives):
                given.setdefault(name, value)
        if self.control:
            given["control"] = {
                **facts.defaults.get(self.control.kind, {}),
                "check_interval": facts.frame.write_duration(facts.check_interval),
                **given["control"],
            }
        spec = self.model_validate(given)
        if missing := list(spec.missing(facts)):
            raise MissingInputsError(missing)
        if spec.start is not None:
            return spec
        return spec.model_copy(update={"start": facts.frame.write_time(spec.start_in(facts))})

    def _check_times(self, facts: FlowFacts) -> None:
        frame = facts.frame
        start = frame.time(self.start, "start")
        duration = self.duration_in(frame)
        facts.check_time(start, "start")
        facts.check_time(start + duration, self.duration_field, "the run would end")
        if moving := self.moving_area():
            moving.check_time(start + duration, frame, self.duration_field, "would end the run")
        if abs(duration) < 1e-10 * abs(start):
            raise SpecError(self.duration_field, "is too short to tell apart from `start`")


class NoisySpec(StudySpec):
    noise: Noise | None = None
    """Random motion added to the currents. Default: none, but the paper's for a study of escape on
    its flows. On a dataset, one from its scales if the study needs noise or chooses the release."""
    boundary: Boundary | None = None
    """What the domain's walls do under noise. Default: `reflect` on the double gyre, `open` on the
    limit cycle, and `absorb` on a dataset or a formula."""
    seed: Seed | None = None
    """Fixes the random numbers. Default: drawn, and reported."""

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        if self.boundary == "open" and facts.gridded:
            raise SpecError(
                "boundary", 'a dataset has no currents beyond its edge: use "absorb" or "reflect"'
            )
        return {"boundary": facts.boundary}

    def sigma(self, frame: Frame) -> float:
        return self.noise.sigma_in(frame) if self.noise else 0.0

    def is_walled(self, facts: FlowFacts) -> bool:
        """Without noise a model flow is never clipped: two of the gyre's saddles lie outside."""
        return facts.gridded or (self.sigma(facts.frame) > 0 and self.boundary != "open")

    def check_releases(self, facts: FlowFacts) -> None:
        for field, point in self.release_points():
            facts.frame.check_point(point, field)
            if self.is_walled(facts) and not facts.covers(point):
                problem = f"{list(point)} is outside the flow, which has {facts.describe_extent()}"
                data = Extent((*facts.x, *facts.y))
                slip = likely_slip(Extent.of(point, facts.frame), data, facts.frame)
                raise SpecError(field, f"{problem}. {slip}" if slip else problem)


def _typed_positions(value: Any, field: str) -> Iterator[tuple[str, Point]]:
    if isinstance(value, LonLat):
        yield field, value
    elif isinstance(value, Model):
        for name, part in value:
            yield from _typed_positions(part, f"{field}.{name}".lstrip("."))
    elif isinstance(value, list):
        for part in value:
            yield from _typed_positions(part, field)


def closed_bounds(stay_in: Area, facts: FlowFacts, within_domain: bool = True) -> Bounds:
    """The bounds of a region that a table must cover."""
    bounds = stay_in.bounds(facts.frame)
    if within_domain:
        bounds = facts.clip(bounds, stay_in.meridian(facts.frame))
    west, east, south, north = bounds
    if west >= east or south >= north:
        raise SpecError("stay_in", f"is outside the flow, which has {facts.describe_extent()}")
    if not math.isfinite(east - west + north - south):
        raise SpecError("stay_in", "has an open side that no wall closes: give that bound")
    return west, east, south, north


def check_particles(count: int, field: str, what: str, limits: JobLimits) -> None:
    if count > limits.max_particles:
        raise SpecError(
            field, f"gives {count:,} {what}, and the limit is {limits.max_particles:,}: lower it"
        )
