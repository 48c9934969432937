"""What is known of an uploaded track: the fixes of one or more gliders or drifters."""

import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from api_schemas.base import Model, Point, SpecError
from api_schemas.documents import Link, UploadDocument
from api_schemas.frame import GEOGRAPHIC
from api_schemas.units import speed_in_si

TrackId = Annotated[str, Field(max_length=64)]
Platform = Literal["glider", "drifter", "unknown"]


class VehicleInfo(Model):
    name: str
    platform: Platform
    """A table of times and positions alone does not say."""
    fixes: int
    time: tuple[str, str]
    """Of the first fix and the last."""
    last: Point
    """The last fix."""
    currents: int
    """How many fixes have the vehicle's own measurement of the current."""
    flown: int
    """How many legs have a known heading."""
    drifted: int
    """How many legs are known to be drifts."""


class TrackInfo(Model):
    vehicles: list[VehicleInfo]
    x: tuple[float, float]
    """Degrees east. Across 180 they run on, as in [170, 190]."""
    y: tuple[float, float]
    detected: dict[str, str]
    assumed: list[str]
    warnings: list[str]

    @property
    def time(self) -> tuple[str, str]:
        """Of the first fix and the last. They are whole seconds, so they sort as text."""
        firsts, lasts = zip(*(vehicle.time for vehicle in self.vehicles), strict=True)
        return min(firsts), max(lasts)

    def sole_vehicle(self) -> VehicleInfo:
        if len(self.vehicles) > 1:
            names = ", ".join(repr(vehicle.name) for vehicle in self.vehicles[:5])
            raise SpecError(
                "track",
                f"holds {len(self.vehicles)} vehicles, such as {names}, and this needs one: "
                "upload its files alone, or with the option `vehicle`",
            )
        return self.vehicles[0]


class TrackOptions(Model):
    """The options of an upload, which arrive as form fields."""

    platform: Literal["glider", "drifter"] | None = None
    """For files that do not say. Every leg of a drifter is a drift."""
    vehicle: str | None = None
    """The one vehicle to keep."""
    start: str | None = None
    """The first time to keep."""
    end: str | None = None
    """The last time to keep."""
    units: str | None = None
    """The units of u and v in a table or NetCDF, such as `cm/s`. They override the file's."""
    dates: Literal["day-first", "month-first"] | None = None
    """For a table whose dates, such as 03/05/2024, could be either."""
    declination: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees by which magnetic north lies east of true north, for a Slocum or a SeaExplorer whose
    files do not say."""

    @property
    def times(self) -> tuple[float, float]:
        """In days since 1970."""
        first = GEOGRAPHIC.query_time(self.start, "start") if self.start else -math.inf
        return first, GEOGRAPHIC.query_time(self.end, "end") if self.end else math.inf

    @field_validator("start", "end")
    @classmethod
    def _is_a_time(cls, text: str | None) -> str | None:
        try:
            return text and str(GEOGRAPHIC.write_time(GEOGRAPHIC.query_time(text, "time")))
        except SpecError, OverflowError:
            raise ValueError("must be an ISO 8601 time such as 2024-01-31T12:00:00Z") from None

    @field_validator("units")
    @classmethod
    def _is_a_speed(cls, text: str | None) -> str | None:
        if text is not None and speed_in_si(text) is None:
            raise ValueError("must be a unit of speed, such as m/s, cm/s or knots")
        return text


class TrackDocument(UploadDocument):
    vehicles: list[VehicleInfo] | None = None
    fix_count: int | None = None
    time: tuple[str, str] | None = None
    """Of the first fix and the last."""
    x: tuple[float, float] | None = None
    """Degrees east. Across 180 they run on, as in [170, 190]."""
    y: tuple[float, float] | None = None
    """Degrees north."""
    detected: dict[str, str] | None = None
    """What the files say: their format, and the columns or variables that were used."""
    assumed: list[str] | None = None
    """What the files leave unsaid, and how it was taken."""
    warnings: list[str] | None = None


class TrackList(Model):
    tracks: list[TrackDocument]
    links: list[Link]


class TrackFix(Model):
    vehicle: str
    time: str
    x: float
    """Degrees east, from -180 to 180."""
    y: float
    u: float | None
    """The vehicle's own measurement of the current, in m/s east. A glider's is the average over
    the dive that ended here."""
    v: float | None
    heading: float | None = None
    """What it then flew, through the water, in degrees true. Null for a drift, and absent if that
    is not known."""


class TrackFixes(Model):
    fixes: list[TrackFix]
    """By vehicle, and then oldest first."""
    total: int
    """Before `limit` and `offset`."""
