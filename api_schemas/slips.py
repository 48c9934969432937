"""Positions that lie far from where they should, and the slip of the hand that would explain it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from api_schemas.base import Point
from api_schemas.frame import Frame
from api_schemas.moving import Area
from api_schemas.regions import Bounds, Circle

# Likeliest first: whether x and y change places, the signs that they then take, and the name.
_SLIPS = (
    (False, -1, 1, "the sign of the longitude is lost"),
    (False, 1, -1, "the sign of the latitude is lost"),
    (True, 1, 1, "the latitude is given first"),
    (False, -1, -1, "both signs are lost"),
    (True, -1, 1, "the latitude is given first, and the sign of the longitude is lost"),
    (True, 1, -1, "the latitude is given first, and its sign is lost"),
    (True, -1, -1, "the latitude is given first, and both signs are lost"),
)
# A slip is named only if mending it leaves at most this share of the distance.
_LEFT_OVER = 0.1


class Extent(NamedTuple):
    """Everything within `radius` of a box: exact for a point, a box or a circle."""

    bounds: Bounds
    radius: float = 0.0

    @classmethod
    def of(cls, place: Area | Point, frame: Frame) -> Extent:
        if isinstance(place, Circle):
            return cls(cls.of(place.center, frame).bounds, place.half_width(frame))
        if isinstance(place, Area):
            return cls(place.bounds(frame))
        return cls((place[0], place[0], place[1], place[1]))

    @property
    def middle(self) -> Point:
        return _middle(*self.bounds[:2]), _middle(*self.bounds[2:])

    @property
    def is_on_earth(self) -> bool:
        return all(abs(y) <= 90 or math.isinf(y) for y in self.bounds[2:])

    def width(self, frame: Frame) -> float:
        west, east, south, north = self.bounds
        return frame.distance((west, south), (east, north)) + 2 * self.radius

    def distance_to(self, other: Extent, frame: Frame) -> float:
        """Zero if they overlap."""
        turn = frame.turn(other.middle[0], self.middle[0])
        x = _nearest(self.bounds[:2], (other.bounds[0] + turn, other.bounds[1] + turn))
        y = _nearest(self.bounds[2:], other.bounds[2:])
        return max(frame.distance((x[0], y[0]), (x[1], y[1])) - self.radius - other.radius, 0.0)


def likely_slip(given: Extent, target: Extent, frame: Frame, slack: float = 0.0) -> str:
    """A sentence on the slip whose mending brings `given` within `slack` of `target`, or ""."""
    if not frame.geographic:
        return ""
    if given.is_on_earth:
        if not (distance := given.distance_to(target, frame)):
            return ""
        slack = min(slack, _LEFT_OVER * distance)
    return slip_that_fits(given, lambda mended: mended.distance_to(target, frame) <= slack)


def slip_that_fits(given: Extent, fits: Callable[[Extent], bool]) -> str:
    """A sentence on the likeliest slip whose mending fits, or "". For longitudes and latitudes."""
    for swapped, x_sign, y_sign, name in _SLIPS:
        x, y = given.bounds[:2], given.bounds[2:]
        if swapped:
            x, y = y, x
        west, east = sorted(x_sign * bound for bound in x)
        south, north = sorted(y_sign * bound for bound in y)
        mended = Extent((west, east, south, north), given.radius)
        if mended.is_on_earth and fits(mended):
            return f"Perhaps {name}: {write_point(mended.middle)} would fit."
    return ""


def describe_miss(given: Extent, target: Extent, name: str, frame: Frame, slack: float = 0) -> str:
    """How far `given` is from the target of this name, and the likely slip."""
    slip = likely_slip(given, target, frame, slack)
    if frame.geographic and not given.is_on_earth:
        return slip
    distance = given.distance_to(target, frame)
    return (
        f"It is {write_distance(distance, frame)} from {name}. {slip}".strip() if distance else ""
    )


def write_distance(distance: float, frame: Frame) -> str:
    number = f"{distance:,.0f}" if distance >= 100 else f"{distance:.3g}"
    return f"{number} {frame.length_unit}" if frame.physical else number


def write_point(point: Point) -> str:
    return f"[{point[0]:.6g}, {point[1]:.6g}]"


def _middle(low: float, high: float) -> float:
    finite = [bound for bound in (low, high) if math.isfinite(bound)]
    return sum(finite) / len(finite) if finite else 0.0


def _nearest(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """The closest two values of two ranges."""
    in_second = min(max(_middle(*first), second[0]), second[1])
    return min(max(in_second, first[0]), first[1]), in_second
