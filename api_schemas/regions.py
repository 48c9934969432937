"""Regions of the plane or the sphere: boxes, circles and GeoJSON polygons."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from api_schemas.base import Model, OpenRange, Point, Quantity, SpecError
from api_schemas.drawings import plain_region
from api_schemas.drawings.areas import MOST_VERTICES as MOST_VERTICES
from api_schemas.frame import EARTH_RADIUS_KM, Frame

Bounds = tuple[float, float, float, float]  # west, east, south, north


class Box(Model):
    """A null or missing bound is open."""

    kind: Literal["box"] = "box"
    x: OpenRange = (None, None)
    """[min, max]; degrees east on a geographic dataset."""
    y: OpenRange = (None, None)
    """[min, max]; degrees north on a geographic dataset."""

    def check(self, frame: Frame, field: str) -> None:
        for x, y in zip(self.x, self.y, strict=True):
            frame.check_point((x or 0.0, y or 0.0), field)
        if frame.geographic and 360 <= self.bounds(frame)[1] - self.bounds(frame)[0] < math.inf:
            raise SpecError(f"{field}.x", "must span less than 360 degrees; leave it out for all")

    def bounds(self, frame: Frame) -> Bounds:
        west, south = (-math.inf if low is None else low for low, _ in (self.x, self.y))
        east, north = (math.inf if high is None else high for _, high in (self.x, self.y))
        return west, east, south, north

    def meridian(self, frame: Frame) -> float:
        given = [bound for bound in self.x if bound is not None]
        return sum(given) / len(given) if given else 0.0

    def half_width(self, frame: Frame) -> float:
        west, east, south, north = self.bounds(frame)
        per_x, per_y = frame.unit_lengths(min(max(abs(y or 0.0) for y in self.y), 80))
        return min((east - west) * per_x, (north - south) * per_y) / 2

    def contains(self, point: Point, frame: Frame) -> bool:
        west, east, south, north = self.bounds(frame)
        x = frame.unwrap(point[0], self.meridian(frame))
        return west < x < east and south < point[1] < north


class Circle(Model):
    """On a geographic dataset, the points within a great-circle distance."""

    kind: Literal["circle"] = "circle"
    center: Point
    """[x, y]: longitude first on a geographic dataset."""
    radius: Quantity
    """Such as "25km" on a geographic dataset."""

    def check(self, frame: Frame, field: str) -> None:
        frame.check_point(self.center, f"{field}.center")
        frame.radius(self.radius, f"{field}.radius")

    def bounds(self, frame: Frame) -> Bounds:
        x, y = self.center
        across = along = self.half_width(frame)
        if frame.geographic:
            angle = across / EARTH_RADIUS_KM
            sine = math.sin(angle) / max(math.cos(math.radians(y)), 1e-12)
            across = math.degrees(math.asin(sine)) if sine < 1 else 180.0
            along = math.degrees(angle)
        return x - across, x + across, y - along, y + along

    def meridian(self, frame: Frame) -> float:
        return self.center[0]

    def half_width(self, frame: Frame) -> float:
        return frame.length(self.radius, "radius", allow_zero=True)

    def contains(self, point: Point, frame: Frame) -> bool:
        return frame.distance(point, self.center) < self.half_width(frame)


def _without_altitude(position: Any) -> Any:
    has_more = isinstance(position, list | tuple) and len(position) in (3, 4)
    return position[:2] if has_more else position


def _closed(ring: list[Point]) -> list[Point]:
    if len(set(ring)) < 3:
        raise ValueError("a ring needs at least three different points")
    return ring if ring[0] == ring[-1] else [*ring, ring[0]]


Ring = Annotated[
    list[Annotated[Point, BeforeValidator(_without_altitude)]], AfterValidator(_closed)
]


class Polygon(Model):
    """A GeoJSON Polygon. Its edges are straight in x and y."""

    kind: Literal["polygon"] = "polygon"
    type: Literal["Polygon"] = "Polygon"
    coordinates: Annotated[list[Ring], Field(min_length=1)]
    """The outer ring, then any holes."""

    @property
    def edges(self) -> list[tuple[Point, Point]]:
        return [(a, b) for ring in self.coordinates for a, b in pairwise(ring) if a != b]

    def parts(self, frame: Frame) -> list[Polygon]:
        return [self]

    def check(self, frame: Frame, field: str) -> None:
        field = f"{field}.coordinates"
        if len(self.edges) > MOST_VERTICES:
            raise SpecError(field, f"has more than {MOST_VERTICES:,} vertices: simplify it")
        for a, b in self.edges:
            frame.check_point(a, field)
            if frame.geographic and abs(a[0] - b[0]) > 180:
                raise SpecError(
                    field,
                    f"the edge from {list(a)} to {list(b)} spans more than 180 degrees. "
                    "Let longitudes run on across the seam, as in 179, 181",
                )

    def bounds(self, frame: Frame) -> Bounds:
        x, y = zip(*self.coordinates[0], strict=True)
        return min(x), max(x), min(y), max(y)

    def meridian(self, frame: Frame) -> float:
        return sum(self.bounds(frame)[:2]) / 2

    def half_width(self, frame: Frame) -> float:
        """Area over perimeter: half the width of a strip, and less for rounder shapes."""
        per_x, per_y = frame.unit_lengths(self.coordinates[0][0][1])
        outer, *holes = (
            abs(sum(a[0] * b[1] - b[0] * a[1] for a, b in pairwise(ring))) / 2
            for ring in self.coordinates
        )
        perimeter = sum(
            math.hypot((b[0] - a[0]) * per_x, (b[1] - a[1]) * per_y) for a, b in self.edges
        )
        return float((outer - sum(holes)) * per_x * per_y / perimeter)

    def contains(self, point: Point, frame: Frame) -> bool:
        x, y = frame.unwrap(point[0], self.meridian(frame)), point[1]
        crossings = sum(
            (y0 > y) != (y1 > y) and x - x0 < (x1 - x0) * (y - y0) / (y1 - y0)
            for (x0, y0), (x1, y1) in self.edges
        )
        return crossings % 2 == 1


class MultiPolygon(Model):
    """Everything that lies in any of several polygons, which may touch or overlap."""

    kind: Literal["multipolygon"] = "multipolygon"
    type: Literal["MultiPolygon"] = "MultiPolygon"
    coordinates: Annotated[list[Annotated[list[Ring], Field(min_length=1)]], Field(min_length=1)]
    """For each polygon, the outer ring and then any holes."""

    def parts(self, frame: Frame) -> list[Polygon]:
        """With longitudes that keep them together, so that parts cut at 180 degrees meet."""
        parts = [Polygon.model_construct(coordinates=rings) for rings in self.coordinates]
        if not frame.geographic:
            return parts
        spans = [part.bounds(frame)[:2] for part in parts]
        first = _after_widest_gap(spans)
        return [
            _shifted(part, -360 * ((west - first) // 360))
            for part, (west, _) in zip(parts, spans, strict=True)
        ]

    def check(self, frame: Frame, field: str) -> None:
        parts = [Polygon.model_construct(coordinates=rings) for rings in self.coordinates]
        if sum(len(part.edges) for part in parts) > MOST_VERTICES:
            raise SpecError(
                f"{field}.coordinates", f"has more than {MOST_VERTICES:,} vertices: simplify it"
            )
        for part in parts:
            part.check(frame, field)
        west, east, _, _ = self.bounds(frame)
        if frame.geographic and east - west > 360:
            raise SpecError(f"{field}.coordinates", "must span at most 360 degrees: cut it")

    def bounds(self, frame: Frame) -> Bounds:
        west, east, south, north = zip(*(p.bounds(frame) for p in self.parts(frame)), strict=True)
        return min(west), max(east), min(south), max(north)

    def meridian(self, frame: Frame) -> float:
        return sum(self.bounds(frame)[:2]) / 2

    def half_width(self, frame: Frame) -> float:
        """Of the narrowest part."""
        return min(part.half_width(frame) for part in self.parts(frame))

    def contains(self, point: Point, frame: Frame) -> bool:
        return any(part.contains(point, frame) for part in self.parts(frame))


def _after_widest_gap(spans: list[tuple[float, float]]) -> float:
    """The western end of the span of longitudes that follows the widest gap between them."""
    ordered = sorted((west % 360, east - west, west) for west, east in spans)
    reached = max(start + width for start, width, _ in ordered) - 360
    gaps = []
    for start, width, west in ordered:
        gaps.append((start - reached, west))
        reached = max(reached, start + width)
    return max(gaps)[1]


def _shifted(polygon: Polygon, east: float) -> Polygon:
    if not east:
        return polygon
    rings = [[(x + east, y) for x, y in ring] for ring in polygon.coordinates]
    return Polygon.model_construct(coordinates=rings)


def intersect_bounds(a: Bounds, b: Bounds) -> Bounds:
    """Where they do not meet, west is not below east, or south not below north."""
    return max(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), min(a[3], b[3])


def shift_bounds(bounds: Bounds, east: float) -> Bounds:
    return bounds[0] + east, bounds[1] + east, bounds[2], bounds[3]


def close_open_sides(bounds: Bounds, at: Bounds) -> Bounds:
    west, east, south, north = (
        side if math.isfinite(side) else edge for side, edge in zip(bounds, at, strict=True)
    )
    return west, east, south, north


def from_geojson(region: Any) -> Any:
    """Take a region as map tools save it: GeoJSON, or the text of a file."""
    is_given = isinstance(region, dict)
    if (region.get("kind") if is_given else getattr(region, "kind", None)) == "moving_circle":
        raise ValueError(
            "cannot be a moving_circle: only the `stay_in` of `loiter-plan` and `escape-time` "
            "can move. Give a fixed region, such as an eddy's `region`"
        )
    return plain_region(region)


def _as_list(regions: Any) -> Any:
    return [regions] if isinstance(regions, str | dict) else regions


AnyRegion = Box | Circle | Polygon | MultiPolygon
Region = Annotated[AnyRegion, Field(discriminator="kind"), BeforeValidator(from_geojson)]
# One region, such as a whole file, stands for a list of one.
Regions = Annotated[list[Region], Field(max_length=32), BeforeValidator(_as_list)]
