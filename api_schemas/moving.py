"""A region that moves, such as the circle of an eddy."""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from api_schemas.base import Model, Point, Quantity, SpecError
from api_schemas.drawings import plain_region
from api_schemas.facts import FlowFacts
from api_schemas.frame import Frame
from api_schemas.regions import AnyRegion, Bounds, Circle

_FIELD = "stay_in.path"
_MOST_KNOTS = 500
_ROUNDING = 1e-6  # of the path's span


class TimedCircle(Model):
    time: Quantity
    """ISO 8601 on dated currents."""
    center: Point
    """[x, y]: longitude first on a geographic dataset."""
    radius: Quantity
    """Such as "25km" on a geographic dataset."""


class Knot(NamedTuple):
    """A `TimedCircle` in the frame's units."""

    time: float
    x: float
    y: float
    radius: float


class MovingCircle(Model):
    """A circle whose centre and radius change evenly between listed times. Each eddy that `eddies`
    finds has one, as `moving_region`."""

    kind: Literal["moving_circle"] = "moving_circle"
    path: Annotated[list[TimedCircle], Field(min_length=2, max_length=_MOST_KNOTS)]
    """Earliest first. It must span the whole run."""

    def check(self, frame: Frame) -> None:
        for number, each in enumerate(self.path):
            frame.check_point(each.center, f"{_FIELD}.{number}.center")
            frame.radius(each.radius, f"{_FIELD}.{number}.radius")
        for number, (before, knot) in enumerate(pairwise(self.knots(frame)), start=1):
            if knot.time <= before.time:
                raise SpecError(f"{_FIELD}.{number}.time", "must be later than the one before it")

    def check_time(self, time: float, frame: Frame, field: str, subject: str = "is") -> None:
        first, last = self.span(frame)
        slack = _ROUNDING * (last - first)
        if not first - slack <= time <= last + slack:
            beyond = f"{subject} outside the times of `stay_in`, whose path runs"
            raise SpecError(field, f"{beyond} {self._describe_span(frame)}")

    def narrow(self, facts: FlowFacts) -> FlowFacts:
        """The flow over the path's times alone, from which a run takes its defaults."""
        first, last = self.span(facts.frame)
        if facts.last_time is not None:
            first, last = max(first, facts.first_time), min(last, facts.last_time)
            if first >= last:
                data = " to ".join(
                    str(facts.frame.write_time(end)) for end in (facts.first_time, facts.last_time)
                )
                span = self._describe_span(facts.frame)
                raise SpecError(_FIELD, f"runs {span}, and the data from {data}: they must overlap")
        return replace(facts, first_time=first, last_time=last)

    def span(self, frame: Frame) -> tuple[float, float]:
        knots = self.knots(frame)
        return knots[0].time, knots[-1].time

    def knots(self, frame: Frame) -> list[Knot]:
        """Longitudes run on across the seam."""
        knots = []
        x = self.path[0].center[0]
        for number, each in enumerate(self.path):
            x = frame.unwrap(each.center[0], x)
            time = frame.time(each.time, f"{_FIELD}.{number}.time")
            radius = frame.length(each.radius, f"{_FIELD}.{number}.radius")
            knots.append(Knot(time, x, each.center[1], radius))
        return knots

    def knots_during(self, start: float, end: float, frame: Frame) -> list[Knot]:
        """With one at each end."""
        knots = self.knots(frame)
        between = (knot for knot in knots if start < knot.time < end)
        return [_interpolate(knots, start), *between, _interpolate(knots, end)]

    def during(self, start: float, end: float, frame: Frame) -> MovingCircle:
        knots = self.knots_during(start, end, frame)
        # Dates are written to the millisecond, so two knots may come to share one.
        distinct = {frame.write_time(knot.time): knot for knot in knots}
        return self.through(list(distinct.values()), frame)

    @classmethod
    def through(cls, knots: list[Knot], frame: Frame) -> MovingCircle:
        path = [
            TimedCircle(time=frame.write_time(time), center=(x, y), radius=frame.write_length(r))
            for time, x, y, r in knots
        ]
        return cls.model_construct(path=path)

    def at(self, time: float, frame: Frame) -> Circle:
        return _circle(_interpolate(self.knots(frame), time), frame)

    def circles_during(self, start: float, end: float, frame: Frame) -> list[Circle]:
        """What is inside all of these is inside throughout: the distance to the edge is concave
        in time between them."""
        return [_circle(knot, frame) for knot in self.knots_during(start, end, frame)]

    def edge_travel(self, start: float, end: float, frame: Frame) -> float:
        """The farthest that any part of the edge gets from where it was at `start`."""
        first, *later = self.knots_during(start, end, frame)
        return max(
            frame.distance((first.x, first.y), (knot.x, knot.y)) + abs(knot.radius - first.radius)
            for knot in later
        )

    def bounds(self, frame: Frame) -> Bounds:
        """Of all that it sweeps over."""
        each = (_circle(knot, frame).bounds(frame) for knot in self.knots(frame))
        west, east, south, north = zip(*each, strict=True)
        return min(west), max(east), min(south), max(north)

    def meridian(self, frame: Frame) -> float:
        return sum(self.bounds(frame)[:2]) / 2

    def half_width(self, frame: Frame) -> float:
        """At its smallest."""
        return min(knot.radius for knot in self.knots(frame))

    def _describe_span(self, frame: Frame) -> str:
        first, last = map(frame.write_time, self.span(frame))
        return f"from {first} to {last}"


Area = AnyRegion | MovingCircle
StayIn = Annotated[Area, Field(discriminator="kind"), BeforeValidator(plain_region)]


def region_at(area: Area, time: float, frame: Frame) -> AnyRegion:
    return area.at(time, frame) if isinstance(area, MovingCircle) else area


def regions_during(area: Area, start: float, end: float, frame: Frame) -> list[AnyRegion]:
    """Their overlap is what lies in the area throughout."""
    return [*area.circles_during(start, end, frame)] if isinstance(area, MovingCircle) else [area]


def _interpolate(knots: list[Knot], time: float) -> Knot:
    later = min(max(bisect_right(knots, time, key=lambda knot: knot.time), 1), len(knots) - 1)
    a, b = knots[later - 1], knots[later]
    share = min(max((time - a.time) / (b.time - a.time), 0.0), 1.0)
    return Knot(time, *(p + share * (q - p) for p, q in zip(a[1:], b[1:], strict=True)))


def _circle(knot: Knot, frame: Frame) -> Circle:
    return Circle(center=(knot.x, knot.y), radius=frame.write_length(knot.radius))
