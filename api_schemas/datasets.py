"""What is known of an uploaded dataset."""

import math
import statistics
from itertools import pairwise
from typing import Literal

from api_schemas.base import Model, Range
from api_schemas.depths import Levels
from api_schemas.documents import Link, UploadDocument
from api_schemas.facts import FEATURE_LATITUDE, FlowFacts
from api_schemas.frame import Frame

# Longitude and latitude stop being usable coordinates at the poles.
POLAR_LIMIT = 89.0
# Coordinates stored as float32 put an edge node slightly off its nominal place.
_EDGE_SLACK_CELLS = 1e-3


class DatasetInfo(Model):
    """The canonical form of a dataset: a regular grid with ascending axes."""

    frame: Frame
    x: Range
    y: Range
    nx: int
    ny: int
    wraps: bool
    """The grid closes around the globe, and its last column repeats the first."""
    times: list[float]
    period: float | None = None
    """After which the times repeat. Only the ocean model's do."""
    max_speed: float
    """m/s, where the frame has units."""
    crossing_rate: float
    """The most cells that the current crosses in one unit of the frame's time."""
    land_fraction: float
    detected: dict[str, str]
    assumed: list[str]
    warnings: list[str]
    levels: Levels | None = None

    @property
    def spacing(self) -> tuple[float, float]:
        return (self.x[1] - self.x[0]) / (self.nx - 1), (self.y[1] - self.y[0]) / (self.ny - 1)

    def facts(self) -> FlowFacts:
        frame = self.frame
        dx, dy = self.spacing
        slack_x, slack_y = _EDGE_SLACK_CELLS * dx, _EDGE_SLACK_CELLS * dy
        south, north = self.y[0] - slack_y, self.y[1] + slack_y
        if frame.geographic:
            south, north = max(south, -POLAR_LIMIT), min(north, POLAR_LIMIT)
        per_x, per_y = frame.unit_lengths(min(max(abs(south), abs(north)), FEATURE_LATITUDE))
        gaps = [later - earlier for earlier, later in pairwise(self.times)]
        spacing = statistics.median(gaps) if gaps else None
        if spacing and frame.dated:
            # Days since 1970 hold a time only to a microsecond or so.
            spacing = round(spacing * frame.seconds, 4) / frame.seconds or spacing
        # A step spans at most one cell, so that no particle hops over an island.
        step = min(1 / max(self.crossing_rate, 1e-9), spacing or math.inf)
        return FlowFacts(
            frame=frame,
            x=(self.x[0] - slack_x, self.x[1] + slack_x),
            y=(south, north),
            longest_step=step,
            feature_size=min(dx * per_x, dy * per_y),
            max_speed=self.max_speed * frame.seconds / frame.metres,
            check_interval=1 / 24 if frame.dated else step,
            boundary="absorb",
            period=self.period,
            steady=not gaps,
            first_time=self.times[0],
            last_time=self.times[-1] if gaps and not self.period else None,
            time_spacing=spacing,
            cell_size=math.sqrt(dx * dy * math.prod(frame.unit_lengths((south + north) / 2))),
            gridded=True,
            wraps=self.wraps,
            levels=self.levels,
            warnings=tuple(self.warnings),
            defaults={process: {"grid": self._default_grid(nodes)} for process, nodes in _NODES},
        )

    def _default_grid(self, most_nodes: int) -> dict[str, object]:
        per_cell = min(4, math.sqrt(most_nodes / (self.nx * self.ny)))
        nx, ny = (max(3, round((n - 1) * per_cell) + 1) for n in (self.nx, self.ny))
        return {"x": self.x, "y": self.y, "nx": nx, "ny": ny}


_NODES = (
    ("ftle", 250_000),
    ("uncertainty", 20_000),
    ("ais", 10_000),
    ("localised", 30_000),
    ("eddies", 1_100_000),
)


class DatasetDocument(UploadDocument):
    kind: Literal["currents", "bathymetry"] | None = None
    """A spec names currents as `flow.id`, and bathymetry as `flow.bathymetry`."""
    geographic: bool | None = None
    x: Range | None = None
    """Degrees east on a geographic dataset."""
    y: Range | None = None
    """Degrees north on a geographic dataset."""
    nx: int | None = None
    ny: int | None = None
    time: tuple[float | str, float | str] | None = None
    """The first and last times."""
    time_count: int | None = None
    max_speed: float | None = None
    """m/s, where the dataset has units."""
    land_fraction: float | None = None
    """The share of the nodes that are land, from 0 to 1."""
    depth_range: tuple[float, float] | None = None
    """Metres: the depths that `flow.depth` may ask for, if levels are kept."""
    max_water_depth: float | None = None
    """Metres, if the depth of the water is known."""
    water_depth_is_bound: bool | None = None
    """Whether the water may be deeper than is stored, since only the levels show its depth."""
    studies: list[str] | None = None
    """The processes that can run on it."""
    coast_rule: str | None = None
    detected: dict[str, str] | None = None
    """What the files say: variables, units, grid and depth."""
    assumed: list[str] | None = None
    """What the files leave unsaid, and how it was taken."""
    warnings: list[str] | None = None


class DatasetList(Model):
    datasets: list[DatasetDocument]
    links: list[Link]


class WaterDepth(Model):
    depth: float | None
    """Metres; 0 on land, and null beyond the bathymetry."""
    lower_bound: bool
    """The water is at least this deep: it is the deepest level that has a current."""


class Velocity(Model):
    u: float | None
    """East, in m/s; null on land or in a gap."""
    v: float | None
    """North, in m/s; null on land or in a gap."""
