"""The `escape-time` process."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Tag

from api_schemas.base import Count, Point, Quantity, SpecError, required
from api_schemas.facts import FlowFacts
from api_schemas.frame import Frame
from api_schemas.grid import Grid
from api_schemas.limits import JobLimits
from api_schemas.regions import AnyRegion, Region
from api_schemas.stepping import count_steps
from api_schemas.studies.common import NoisySpec, Summary, check_particles

MeanKind = Literal["measured", "extrapolated", "lower_bound"]

Release = Annotated[
    Annotated[Point, Tag("point")] | Annotated[Region, Tag("region")],
    Discriminator(lambda value: "point" if isinstance(value, list | tuple) else "region"),
]


class EscapeTimeSummary(Summary):
    mean_time: float
    """Until a particle escapes or is otherwise lost, in `time_unit`."""
    mean_time_kind: MeanKind
    standard_error: float | None
    quantiles: dict[str, float | None]
    """p05 to p95. Null where more particles than that outlast `max_duration`."""
    particles: int
    """Those released."""
    escaped_fraction: float
    censored_fraction: float
    """Still inside at `max_duration`."""
    beached_fraction: float
    left_data_fraction: float
    outcomes: dict[str, int]
    duty: float
    """The share of time that the control is on."""
    effort: float
    """Mean squared control speed; m^2/s^2 where the flow has units."""
    actuation_rate: float
    """Off-to-on changes per `time_unit`, read every `check_interval`."""
    check_interval: float | None


class EscapeTimeSpec(NoisySpec):
    """How long particles stay in a region, by Monte Carlo: from a point, from a region, or from
    every node of a grid, which gives a map of residence time."""

    process = "escape-time"
    title = "Escape time"
    summary_model: ClassVar[type[Summary]] = EscapeTimeSummary
    example: ClassVar[dict[str, Any]] = {
        "release": [0.48759, 0.534696],
        "stay_in": {"kind": "box", "x": [None, 1.2]},
        "noise": {"sigma": 0.075},
        "control": {"kind": "corral", "center": [0.48759, 0.534696], "radius": 0.4, "gain": 0.1},
        "seed": 1,
    }
    duration_field = "max_duration"
    alternatives = ("release", "grid")
    outputs: ClassVar[dict[str, str]] = {
        "times": "When each particle escaped or was lost; NaN if it never was",
        "exit_points": "Where each particle escaped or was lost",
        "outcome": "What became of each particle",
        "survival": "Share of particles still inside",
        "survival_time": "Time since release",
        "residence_time": "With a grid, mean time inside from each node, up to max_duration",
        "censored": "With a grid, share of each node's particles still inside at max_duration",
    }

    release: Release | None = None
    """A point [x, y], or a region to fill evenly. Give this or `grid`."""
    grid: Grid | None = None
    """Release from every node."""
    stay_in: Region | None = None
    particles: Count | None = None
    """1,000 by default. With `grid`, at each node, and 50 by default."""
    max_duration: Quantity | None = None
    """Such as "30d" on dated currents. Particles still inside then are censored."""

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        return {**super().own_defaults(facts), "particles": 50 if self.grid else 1000}

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        frame, stay_in = facts.frame, required(self.stay_in, "stay_in")
        frame.duration(self.max_duration, "max_duration")
        if (self.release is None) == (self.grid is None):
            raise SpecError("release", 'give exactly one of "release" and "grid"')
        if not any(map(math.isfinite, stay_in.bounds(frame))):
            raise SpecError("stay_in", "has no edge to escape across: give at least one bound")
        if self.grid:
            self.grid.check(facts, limits.max_grid_nodes)
        check_particles(self.particle_count(), "particles", "particles in all", limits)
        self.check_releases(facts)
        if isinstance(self.release, tuple) and not stay_in.contains(self.release, frame):
            raise SpecError("release", f"{list(self.release)} must lie inside `stay_in`")

    def particle_count(self) -> int:
        return required(self.particles, "particles") * (self.grid.size if self.grid else 1)

    def narrowest_region(self, frame: Frame) -> float:
        return required(self.stay_in, "stay_in").half_width(frame)

    def fit_step(self, step: float, frame: Frame) -> float:
        if not self.control:
            return step
        interval = self.control.check_interval_in(frame)
        return interval / count_steps(interval, step)

    def release_points(self) -> Iterator[tuple[str, Point]]:
        if isinstance(self.release, tuple):
            yield "release", self.release

    def release_area(self) -> tuple[str, Grid | AnyRegion] | None:
        if isinstance(self.release, AnyRegion):
            return "release", self.release
        return super().release_area()
