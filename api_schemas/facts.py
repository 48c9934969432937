"""What a spec must know of its flow to be checked and completed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from api_schemas.base import Point, Range, SpecError
from api_schemas.depths import BathymetryInfo, Levels
from api_schemas.frame import Frame
from api_schemas.regions import AnyRegion, Bounds, close_open_sides, intersect_bounds, shift_bounds
from api_schemas.tracks import TrackInfo

Boundary = Literal["reflect", "absorb", "open"]

# A dataset's `feature_size` takes no account of cells that are nearer the pole than this.
FEATURE_LATITUDE = 70.0


class Survey(Protocol):
    """What only a dataset's arrays can tell, in the frame's units."""

    def typical_speed(self, time: float) -> float:
        """The root mean square over the water."""

    def spread(self, time: float, count: int) -> list[Point]:
        """About so many nodes, evenly spread over the water."""

    def roomiest(self, start: float, end: float) -> tuple[Point, float]:
        """The node farthest from land, gaps and edges between those times, and how far it is."""


@dataclass(frozen=True)
class FlowFacts:
    """Lengths and times are in the frame's units."""

    frame: Frame
    x: Range
    y: Range
    longest_step: float  # that resolves the flow, without noise
    feature_size: float  # the smallest length that a random step should resolve
    max_speed: float
    check_interval: float
    boundary: Boundary
    period: float | None = None
    steady: bool = False
    first_time: float = 0.0
    last_time: float | None = None  # None where the flow is known at all times
    time_spacing: float | None = None
    gridded: bool = False  # there are no currents outside x and y
    wraps: bool = False  # x closes around the globe
    smooth: bool = False  # and its scales are known, so that a high order pays
    may_diverge: bool = False  # particles can run off to infinity
    # Where the formulas change for ever, the step depends on the times that a run spans.
    step_during: Callable[[float, float], float] | None = None
    warnings: tuple[str, ...] = ()
    # Inputs that a spec may leave out, by process; "*" holds those of every process.
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    levels: Levels | None = None  # from which the current at other depths can be had
    bathymetry: BathymetryInfo | None = None
    policy_speed: float = 0.0  # the fastest entry of the policy that the spec's control names
    track: TrackInfo | None = None  # the one that the spec names
    others: Mapping[str, FlowFacts] = field(default_factory=dict)  # of its `other_flows`
    cell_size: float | None = None  # of a dataset: the root of a cell's area, at its middle
    survey: Survey | None = None  # of a dataset that a spec names

    @property
    def repeats(self) -> bool:
        """Whether the future is statistically like the past."""
        return self.steady or self.period is not None

    @property
    def meridian(self) -> float:
        return sum(self.x) / 2

    def covers(self, point: Point) -> bool:
        x = self.frame.unwrap(point[0], self.meridian)
        return (self.wraps or self.x[0] <= x <= self.x[1]) and self.y[0] <= point[1] <= self.y[1]

    def clip(self, bounds: Bounds, meridian: float) -> Bounds:
        """The part within the domain of `bounds`, whose longitudes lie about `meridian`."""
        x = (-math.inf, math.inf) if self.wraps else self.x
        turn = self.frame.turn(self.meridian, meridian)
        return intersect_bounds(bounds, shift_bounds((*x, *self.y), turn))

    def bounds_of(self, region: AnyRegion) -> Bounds:
        """In its own longitudes, with open sides closed by the domain, and within any data."""
        meridian = region.meridian(self.frame)
        domain = shift_bounds((*self.x, *self.y), self.frame.turn(self.meridian, meridian))
        bounds = close_open_sides(region.bounds(self.frame), domain)
        return self.clip(bounds, meridian) if self.gridded else bounds

    def check_time(self, time: float, field: str, subject: str = "is") -> None:
        if self.last_time is None:
            return
        slack = 1e-6 * (self.time_spacing or 0.0)
        if not self.first_time - slack <= time <= self.last_time + slack:
            first, last = map(self.frame.write_time, (self.first_time, self.last_time))
            raise SpecError(field, f"{subject} outside the data, which run from {first} to {last}")

    def describe_extent(self) -> str:
        return f"x from {self.x[0]:g} to {self.x[1]:g} and y from {self.y[0]:g} to {self.y[1]:g}"


def domain_grids(x: Range, y: Range) -> dict[str, dict[str, Any]]:
    """Default grids of square cells over a model flow's whole domain, by process."""
    grids = {}
    for process, cells in (("ftle", 80_000), ("uncertainty", 20_000), ("ais", 10_000)):
        nx, ny = square_node_counts(x[1] - x[0], y[1] - y[0], cells)
        grids[process] = {"grid": {"x": x, "y": y, "nx": nx, "ny": ny}}
    return grids


def square_node_counts(width: float, height: float, cells: int) -> tuple[int, int]:
    """nx and ny that cut a rectangle into about so many square cells."""
    aspect = min(max(width / height, 0.01), 100)
    return round(math.sqrt(cells * aspect)) + 1, round(math.sqrt(cells / aspect)) + 1
