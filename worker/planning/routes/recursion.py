"""Backward recursion for a route. Each destination has a coarse lattice over all of the waters, the
transit, and a fine one round itself, the approach. All go back through the legs together, and
trade values at each surfacing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from api_schemas.base import Point
from api_schemas.regions import Bounds
from api_schemas.studies.route_plan import APPROACH_SIDE, transit_nodes
from api_schemas.vehicles import Mode
from worker.flows.regions import shape_of, signed_distance
from worker.kernels.compiler import Floats
from worker.model.learning.policy import Policy
from worker.model.results import Arrays
from worker.model.routes import Stage, is_within
from worker.numerics.mesh import Mesh, sides_of, widened
from worker.numerics.rounds import Rounds
from worker.planning.learning.estimates import Singles, linear_weights
from worker.planning.learning.planner import COST, RISK, Planner, Sweep, finished
from worker.planning.problem import Problem
from worker.planning.routes.bands import Banded, in_bands
from worker.planning.routes.waterways import Waterways

# In legs at full power: what a loss costs beyond being late.
_LOSS = 300.0
# The share of the legs that being late costs: with a deadline, and when the plan merely ends.
_MISSED_DEADLINE = 2.0
_OUT_OF_TIME = 0.1
# Each leg's flight that is then left to go, in legs.
_LEFT_TO_GO = 2.0
# In a plan for the least time, energy only settles ties.
_WORTH_OF_ENERGY = 0.02
# The approach is used within so many of the transit's cells, or legs over the ground.
_APPROACH_CELLS = 1.75
_APPROACH_STRIDES = 1.5
_RIM_STRIDES = 1.25
# In cells: two places near one wall, whose ways differ by this much, are on opposite sides of it.
_OTHER_SIDE = 8.0
_TABLES = "cost", "risk"


class Arriving(NamedTuple):
    """The prices of a route, in legs at full power."""

    legs: int
    late: float
    farthest: float  # the cost of the longest way that can be left to go

    def loss(self, leg: int) -> float:
        """It pays for the legs that it cuts off, or else a loss would pass for a saving."""
        return _LOSS + 2 * self.late + self.farthest + self.legs - leg


class RoutePlanner:
    """For the least energy if `thrifty`, and else the least time. `stride` is how far a leg may go
    over the ground."""

    def __init__(
        self,
        problem: Problem,
        ways: Waterways,
        stride: float,
        thrifty: bool,
        tick: Callable[[], None],
    ) -> None:
        legs = len(problem.goal.surfacings) - 1
        modes = _priced(problem, thrifty)
        self._ways = ways
        self._left = [
            _LEFT_TO_GO * (to_go + sum(ways.lengths[stage + 1 :])) / ways.flight
            for stage, to_go in enumerate(ways.to_go)
        ]
        late = legs * (_MISSED_DEADLINE if thrifty else _OUT_OF_TIME)
        self._prices = Arriving(legs, late, float(np.max(self._left)))
        coarse = _transit_lattice(ways, transit_nodes(legs, len(ways.goals)), stride)
        reach = max(_APPROACH_CELLS * coarse.cell, _APPROACH_STRIDES * stride)

        def planner_on(lattice: Mesh) -> Planner:
            return Planner(problem, modes, lattice, tick, ways.thickened(lattice))

        rimmed = reach + _RIM_STRIDES * stride
        self._transit = planner_on(coarse)
        self._approaches = [planner_on(_approach_lattice(coarse, aim, rimmed)) for aim in ways.aims]
        self._zones = [_square(coarse, aim, reach) for aim in ways.aims]

    def solve(self) -> Rounds[Sequence[Arrays]]:
        return (yield [partial(self._solve, size) for size in self._transit.sizes])

    def _solve(self, size: int) -> Arrays:
        """Every lattice's tables, for one size of the error."""
        prices = self._prices
        coarse = self._transit.mesh
        pairs = list[_Pair]()
        for stage, (approach, zone) in enumerate(zip(self._approaches, self._zones, strict=True)):
            far, near = (
                _Part(each, each.sweep(prices.loss, size, layers=2), self._ways, stage, coarse)
                for each in (self._transit, approach)
            )
            pairs.append(_Pair(far, near, zone))
        for surfacing in range(prices.legs, 0, -1):
            onward = None
            for pair, rest in zip(pairs[::-1], self._left[::-1], strict=True):
                onward = pair.step(onward, prices.late + rest if surfacing == prices.legs else None)
        bands = dict[str, Any]()
        for lattice, part in enumerate(part for pair in pairs for part in pair.parts):
            tables = finished(part.sweep)
            for name in _TABLES:
                bands |= in_bands(f"{name}_{lattice}", tables[name])
        return bands

    def stages(self, solved: Sequence[Arrays]) -> list[Stage]:
        """From the tables of each size."""

        def policy(planner: Planner, lattice: int) -> Policy:
            """Its lookahead is on the true chart."""
            sweeps: list[Any] = [
                {name: Banded(size, f"{name}_{lattice}", self._prices.legs) for name in _TABLES}
                for size in solved
            ]
            found = planner.policy(self._prices.loss, sweeps)
            return replace(found, tables=found.tables._replace(chart=self._ways.distances))

        return [
            Stage(policy(self._transit, 2 * n), policy(approach, 2 * n + 1), self._zones[n])
            for n, approach in enumerate(self._approaches)
        ]


class _Part:
    """One lattice's recursion, on the way to one destination."""

    def __init__(
        self, planner: Planner, sweep: Sweep, ways: Waterways, stage: int, coarse: Mesh
    ) -> None:
        self.mesh = mesh = planner.mesh
        self._ways = ways
        self.sweep = sweep
        self._walls = _wall_sides(
            ways.sample(np.max(planner.chart.distinct, axis=0), mesh) > 0,
            ways.sample(ways.to_go[stage], mesh) / mesh.cell,
        )
        inside = signed_distance(shape_of(ways.goals[stage], mesh.frame), *mesh.nodes)
        # A destination that is smaller than a cell still has the node that is nearest to it.
        self._ends = np.flatnonzero((inside > 0) | (inside == inside.max()))
        shares = (0.5 + inside[self._ends] / mesh.cell).clip(0, 1)
        self._shares = shares[:, None].astype(np.float32)
        self._onward = _Reading(coarse, mesh, self._ends)

    def step(self, onward: Singles | None, unfinished: Floats | None) -> Singles:
        """[layer, node, lane] at the surfacing before the last one that was given. `onward` is the
        same for the next destination's transit, and `unfinished` maps the cost at the end."""
        whole = next(self.sweep)
        if unfinished is not None:
            whole[COST] = self._ways.sample(unfinished, self.mesh)[..., None]
            whole[RISK] = 1
        values = whole.reshape(len(whole), -1, whole.shape[-1], copy=False)
        walls, worse_sides = self._walls
        values[:, walls] = values[:, worse_sides]
        later = 0 if onward is None else self._onward(onward)
        values[:, self._ends] += self._shares * (later - values[:, self._ends])
        return values


class _Pair:
    def __init__(self, transit: _Part, approach: _Part, zone: Bounds) -> None:
        self.parts = transit, approach
        self._inner = np.flatnonzero(is_within(zone, *transit.mesh.nodes))
        self._rim = np.flatnonzero(~is_within(zone, *approach.mesh.nodes))
        self._from_approach = _Reading(approach.mesh, transit.mesh, self._inner)
        self._from_transit = _Reading(transit.mesh, approach.mesh, self._rim)

    def step(self, onward: Singles | None, unfinished: Floats | None) -> Singles:
        transit, approach = (part.step(onward, unfinished) for part in self.parts)
        transit[:, self._inner] = self._from_approach(approach)
        approach[:, self._rim] = self._from_transit(transit)
        return transit


class _Reading:
    """Bilinear, from one lattice's [layer, node, lane] to some nodes of another."""

    def __init__(self, source: Mesh, target: Mesh, nodes: NDArray[np.intp]) -> None:
        places = source.positions(*(along[nodes] for along in target.nodes))
        across, along = (
            linear_weights(at.astype(np.float64), count)
            for at, count in zip(places.T, source.shape[::-1], strict=True)
        )
        weights = along[:, :, None] * across[:, None, :]
        self._matrix = sparse.csr_array(weights.reshape(-1, len(source.nodes[0])), dtype=np.float32)

    def __call__(self, values: Singles) -> Singles:
        return np.array([self._matrix @ layer for layer in values])


def _wall_sides(is_open: NDArray[np.bool_], to_go: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in walls whose two sides differ, and for each an open node on the worse side. With
    the better side's value, interpolation would draw a glider against the wall and hold it."""
    numbers = np.arange(is_open.size).reshape(is_open.shape)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(numbers, 2, "edge"), (5, 5))
    near = near[~is_open].reshape(-1, 25)
    most, least = (np.where(is_open, to_go, none).ravel()[near] for none in (-np.inf, np.inf))
    differ = most.max(axis=1) > least.min(axis=1) + _OTHER_SIDE
    return numbers[~is_open][differ], near[differ, most[differ].argmax(axis=1)]


def _priced(problem: Problem, thrifty: bool) -> list[Mode]:
    modes = problem.dynamics.modes
    most = max(mode.watts for mode in modes)
    weight = 1.0 if thrifty else _WORTH_OF_ENERGY
    return [
        mode._replace(cost=1 - weight * (1 - mode.watts / most if most else 0)) for mode in modes
    ]


def _transit_lattice(ways: Waterways, nodes: float, stride: float) -> Mesh:
    frame = ways.mesh.frame
    sides = sides_of(frame, ways.bounds)
    # No finer than the approach.
    finest = 2 * (_APPROACH_STRIDES + _RIM_STRIDES) * stride / (APPROACH_SIDE - 1)
    spacing = max(math.sqrt(math.prod(sides) / nodes), 10 * max(sides) / nodes, finest)
    return Mesh.over(frame, widened(frame, ways.bounds, spacing / 2), spacing)


def _approach_lattice(coarse: Mesh, aim: Point, reach: float) -> Mesh:
    west, east, south, north = _square(coarse, aim, reach)
    x, y = np.linspace(west, east, APPROACH_SIDE), np.linspace(south, north, APPROACH_SIDE)
    return Mesh(coarse.frame, x, y)


def _square(mesh: Mesh, middle: Point, reach: float) -> Bounds:
    x, y = middle
    return widened(mesh.frame, (x, x, y, y), reach)
