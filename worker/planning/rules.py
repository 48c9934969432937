"""The rules by which a glider chooses its heading. NaN is a drift."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Point
from worker.flows.metric import unit_lengths
from worker.kernels.compiler import Floats
from worker.kernels.lattices.legs import (
    FLOWN,
    INSIDE_FOR,
    STAY,
    Prices,
    choose_headings,
    follow_headings,
)
from worker.model.plans import interpolate_chance, nearest_nodes
from worker.planning.backward import Headings, backward_pass
from worker.planning.grid import PlanningGrid
from worker.planning.problem import ValueMaps

# The battery next to no longer counts.
_RESCUE = Prices(loss=1e6, leg_inside=100.0)

_BELOW_THE_FLOOR = 1e9
_HOPELESS = 1e-3


class Orders(NamedTuple):
    headings: NDArray[Any]
    modes: NDArray[Any]  # by their number in `Vehicle.modes`

    @classmethod
    def plain(cls, headings: NDArray[Any]) -> Orders:
        """The first drift, or full speed."""
        return cls(headings, np.isfinite(headings).astype(np.int8))


# The orders at each surfacing in turn: from the leg, x, y, and which gliders are still going.
Pilot = Callable[[int, Floats, Floats, NDArray[np.bool_]], Orders]


@runtime_checkable
class RuleWithMemory(Protocol):
    def pilot(self) -> Pilot:
        """A fresh one for each voyage."""


class Rule(Protocol):
    def orders(self, leg: int, x: Floats, y: Floats) -> Orders: ...

    @property
    def values(self) -> ValueMaps: ...

    def settings(self) -> dict[str, Any]:
        """Its fields of the summary."""


class Homing:
    """Beyond `radius`, fly at the centre. `centers` are [leg, (x, y)]."""

    def __init__(
        self, grid: PlanningGrid, centers: Floats, radius: float, **described: float
    ) -> None:
        self._grid = grid
        self._centers = centers
        self._radius = radius
        self._described = described

    def headings(self, leg: int, x: Floats, y: Floats) -> Headings:
        # Single precision is several times faster, and ample for a heading.
        east, north = (
            (to - at).astype(np.float32) for to, at in zip(self._centers[leg], (x, y), strict=True)
        )
        per_x, per_y = unit_lengths(self._grid.frame, self._centers[leg, 1:])
        east *= np.float32(per_x[0] / per_y)
        beyond = east * east + north * north >= (self._radius / per_y) ** 2
        return np.where(beyond, np.degrees(np.arctan2(east, north)), np.float32(np.nan))

    def orders(self, leg: int, x: Floats, y: Floats) -> Orders:
        return Orders.plain(self.headings(leg, x, y))

    @cached_property
    def values(self) -> ValueMaps:
        mesh = self._grid.mesh
        known = dict[bytes, Headings]()

        def step(leg: int, after: Floats, before: Floats) -> None:
            if (key := self._centers[leg].tobytes()) not in known:
                known[key] = self.headings(leg, *mesh.nodes).reshape(mesh.shape)
            follow_headings(self._grid.legs[leg], after, known[key], before)

        return backward_pass(self._grid, step)

    def settings(self) -> dict[str, Any]:
        if np.isinf(self._radius):
            return {}
        center = tuple(self._centers[0].tolist())
        return {"center": center, "radius": self._radius, **self._described}


class Optimal:
    """The least energy, given the price of a loss. Time inside is credited at `usual_duty`, or
    else leaving early would pass for a way to save battery. Wherever that would leave a chance of
    staying below `floor`, it does what is safest."""

    def __init__(self, grid: PlanningGrid, penalty: float, usual_duty: float, floor: float) -> None:
        self._floor = floor
        self._grid = grid
        self._prices = Prices(penalty, usual_duty)
        self.table = np.array(grid.fallback_headings)
        self.chances = np.empty_like(self.table)
        self.modes = np.empty(self.table.shape, np.int8)
        self.values = backward_pass(grid, self._step, self.chances)

    def orders(self, leg: int, x: Floats, y: Floats) -> Orders:
        nodes = nearest_nodes(self._grid.mesh.x, self._grid.mesh.y, x, y)
        return Orders(self.table[leg][nodes], self.modes[leg][nodes])

    def chances_at(self, leg: int, x: Floats, y: Floats) -> NDArray[Any]:
        return self.chances[leg][nearest_nodes(self._grid.mesh.x, self._grid.mesh.y, x, y)]

    def chance_at(self, leg: int, point: Point) -> float:
        grid = self._grid
        layer = grid.problem.dynamics.spread**2 / grid.interval / (2 * grid.speed)
        distances = grid.chart.distances(leg)
        return interpolate_chance(
            grid.mesh.x, grid.mesh.y, self.chances[leg], point, distances, layer
        )

    def settings(self) -> dict[str, Any]:
        return {"penalty": self._prices.loss}

    def _step(self, leg: int, after: Floats, before: Floats) -> None:
        grid = self._grid
        headings = self.table[leg]
        choose_headings(grid.legs[leg], after, self._prices, _RESCUE, self._floor, headings)
        follow_headings(grid.legs[leg], after, headings, before)
        self.modes[leg] = Orders.plain(headings).modes
        for option in grid.options[leg][1:]:
            tried = grid.fallback_headings[leg].copy()
            values = np.zeros_like(before)
            choose_headings(option.leg, after, self._prices, _RESCUE, self._floor, tried)
            follow_headings(option.leg, after, tried, values)
            better = (self._rank(values) < self._rank(before)) & (values[..., STAY] > _HOPELESS)
            headings[better] = tried[better]
            before[better] = values[better]
            self.modes[leg][better] = np.where(np.isnan(tried[better]), option.drift, option.flight)

    def _rank(self, values: Floats) -> Floats:
        """As `choose_headings` ranks the headings of one option."""
        stay = values[..., STAY]
        thrifty, safe = (
            values[..., FLOWN] - prices.loss * stay - prices.leg_inside * values[..., INSIDE_FOR]
            for prices in (self._prices, _RESCUE)
        )
        return np.where(stay >= self._floor, thrifty, _BELOW_THE_FLOOR + safe)


def safest_rule(grid: PlanningGrid) -> Optimal:
    """The highest chance of staying, whatever the battery."""
    return Optimal(grid, _RESCUE.loss, _RESCUE.leg_inside, floor=0.0)
