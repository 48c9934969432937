"""The options of an upload, which arrive as form fields."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from pydantic import ValidationInfo, field_validator, model_validator

from api_schemas import units
from api_schemas.base import LARGEST_NUMBER, Model, SpecError
from api_schemas.frame import GEOGRAPHIC, SECONDS_PER_DAY, Frame

_DEPTH = r"(\d+(?:\.\d*)?|\.\d+)\s*m?"


class UploadOptions(Model):
    depth: str | None = None
    """Metres: a level such as `15`, or `0..500` for the average over a dive. Default: surface."""
    u: str | None = None
    """The variable or column of the first component."""
    v: str | None = None
    """The variable or column of the second component."""
    units: str | None = None
    """The units of u and v, such as `cm/s`. They override the file's."""
    components: Literal["east_north", "grid"] | None = None
    """Whether u and v point east and north, or along the grid's axes."""
    land: str | None = None
    """A mask variable and its value on land, as in `mask=0`; or `none` to use gaps alone."""
    bbox: str | None = None
    """The area to keep: `west,south,east,north`."""
    start: str | None = None
    """The first time to keep."""
    end: str | None = None
    """The last time to keep."""
    max_depth: str | None = None
    """Metres: how far down to keep the file's levels, for `flow.depth`; `0` for none. Default:
    all that fit."""
    bathymetry: str | None = None
    """The variable that gives the depth of the water, or `none`."""
    positive: Literal["up", "down"] | None = None
    """Whether the bathymetry holds heights or depths. It overrides the file."""
    resolution: str | None = None
    """The spacing that an unstructured mesh is resampled at, such as `200m`."""
    member: int | None = None
    """The member of an ensemble, by the file's own number. Default: the mean of all."""
    direction: Literal["towards", "from"] | None = None
    """For a speed with a direction: whether the water flows towards it or comes from it."""
    time_origin: str | None = None
    """The date that the file's times count from, where it gives none."""

    @property
    def resolution_metres(self) -> float | None:
        return None if self.resolution is None else _spacing(self.resolution)

    @property
    def origin_seconds(self) -> float | None:
        """Since 1970."""
        return None if self.time_origin is None else _date(self.time_origin)

    @property
    def depths(self) -> tuple[float, float] | None:
        """Top and bottom in metres, which are equal for a level."""
        return None if self.depth is None else read_depths(self.depth)

    @property
    def deepest_kept(self) -> float:
        return math.inf if self.max_depth is None else _max_depth(self.max_depth)

    @property
    def box(self) -> tuple[float, float, float, float] | None:
        """West, south, east and north."""
        return None if self.bbox is None else _box(self.bbox)

    @property
    def land_mask(self) -> tuple[str, float] | None:
        return None if self.land is None else _land_mask(self.land)

    @field_validator(
        "depth", "max_depth", "bbox", "land", "units", "start", "end", "resolution", "time_origin"
    )
    @classmethod
    def _readable(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None:
            _READERS[str(info.field_name)](text)
        return text

    @model_validator(mode="after")
    def _both_components(self) -> UploadOptions:
        if (self.u is None) != (self.v is None) or (self.u is not None and self.u == self.v):
            raise ValueError("give both u and v, with different names, or neither")
        return self


def read_depths(text: str) -> tuple[float, float]:
    match = re.fullmatch(rf"{_DEPTH}(?:\s*\.\.\s*{_DEPTH})?", text.strip(), re.ASCII)
    if not match or not float(match[1]) <= float(match[2] or match[1]) <= 12_000:
        raise ValueError("must be metres below the surface: a level (15) or a range (0..500)")
    return float(match[1]), float(match[2] or match[1])


def _max_depth(text: str) -> float:
    if not (match := re.fullmatch(_DEPTH, text.strip(), re.ASCII)):
        raise ValueError("must be metres below the surface, such as 1000; or 0 to keep no levels")
    return float(match[1])


def _box(text: str) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, text.strip("[]() ").split(","))
    except ValueError:
        west = south = east = north = math.nan
    finite = all(abs(edge) <= LARGEST_NUMBER for edge in (west, south, east, north))
    if not finite or south >= north or west == east:
        raise ValueError("must be west,south,east,north with south below north: -5,35,10,44")
    return west, south, east, north


def _land_mask(text: str) -> tuple[str, float] | None:
    if text.lower() == "none":
        return None
    if not (match := re.fullmatch(r"(.+?)\s*=\s*(-?\d+)", text, re.ASCII)):
        raise ValueError("must be a mask variable and its value on land (mask=0), or none")
    return match[1], float(match[2])


def _speed(text: str) -> float:
    if (size := units.speed_in_si(text)) is None:
        raise ValueError("must be a unit of speed, such as m/s, cm/s or knots")
    return size


def _time(text: str) -> float:
    for frame in (GEOGRAPHIC, Frame()):
        with suppress(SpecError):
            return frame.query_time(text, "time")
    raise ValueError("must be an ISO 8601 time such as 2024-01-31T12:00:00Z, or a model's number")


def _spacing(text: str) -> float:
    number, unit = units.split_quantity(text if text[-1:].isalpha() else f"{text} m") or (0, "")
    if not 1e-3 <= (metres := number * units.METRES.get(unit, 0)) <= 1e6:
        raise ValueError("must be a length, such as 200m or 1.5km")
    return metres


def _date(text: str) -> float:
    try:
        return round(GEOGRAPHIC.time(text, "time") * SECONDS_PER_DAY, 3)
    except SpecError:
        raise ValueError("must be an ISO 8601 time such as 2000-01-01T00:00:00Z") from None


_READERS: dict[str, Callable[[str], object]] = {
    "depth": read_depths,
    "max_depth": _max_depth,
    "bbox": _box,
    "land": _land_mask,
    "units": _speed,
    "start": _time,
    "end": _time,
    "resolution": _spacing,
    "time_origin": _date,
}
