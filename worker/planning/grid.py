"""The area on a mesh: how far each node is from a loss, and where each leg can take a glider."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from api_schemas.base import Point
from api_schemas.moving import MovingCircle
from api_schemas.regions import MultiPolygon, Polygon
from api_schemas.stepping import Timing, count_steps
from api_schemas.studies.common import closed_bounds
from api_schemas.studies.loiter_cost import (
    MOST_NODE_LEGS,
    MOST_NODE_PIECES,
    MOST_NODES,
    MOST_PIECES,
    SPEED_SAMPLE_NODES,
    SPEED_SAMPLE_TIMES,
)
from api_schemas.vehicles import DRIFT, FULL_SPEED
from worker.flows.regions import shape_of, signed_distance
from worker.kernels.compiler import Floats
from worker.kernels.lattices.legs import Leg
from worker.model.results import Arrays
from worker.numerics.mesh import Blur, Mesh, sides_of, widened
from worker.numerics.rounds import Rounds
from worker.planning.chart import Chart
from worker.planning.currents import current_speeds, drift_paths, excursions, flight_terms
from worker.planning.hazards import surfacing_shares
from worker.planning.problem import Problem

_CELLS_IN_A_SPREAD = 1.5
_FEWEST_CELLS_ACROSS = 40
_MARGIN_CELLS = 3
_NEVER = 1e12  # a cost that no price of a loss outweighs


class Option(NamedTuple):
    """A leg for one pair of the vehicle's modes, which are given by number."""

    leg: Leg
    drift: int
    flight: int


def lay_mesh(problem: Problem, coarsening: float = 1.0) -> Mesh:
    facts = problem.domain.flow.facts
    frame = facts.frame
    stay_in = problem.domain.stay_in
    bounds = closed_bounds(stay_in, facts)
    times = problem.goal.surfacings
    sides = sides_of(frame, bounds)
    wanted = min(
        problem.dynamics.sigma * math.sqrt(times[1] - times[0]) / _CELLS_IN_A_SPREAD,
        min(*sides, 4 * stay_in.half_width(frame)) / _FEWEST_CELLS_ACROSS,
        facts.feature_size / 2,
    )
    most_nodes = min(MOST_NODES, MOST_NODE_LEGS / len(times))
    spacing = max(wanted, math.sqrt(math.prod(sides) / most_nodes), 10 * max(sides) / most_nodes)
    spacing *= coarsening
    return Mesh.over(frame, widened(frame, bounds, _MARGIN_CELLS * spacing), spacing)


class PlanningGrid:
    def __init__(self, problem: Problem, tick: Callable[[], None], coarsening: float = 1.0) -> None:
        """`tick` is called often, and may raise to cancel."""
        self.problem = problem
        self.flow = flow = problem.domain.flow
        self.frame = flow.facts.frame
        self.tick = tick
        self.mesh = lay_mesh(problem, coarsening)
        self.times = problem.goal.surfacings
        self.interval = self.times[1] - self.times[0]
        self.speed = problem.dynamics.speed
        self.chart = Chart(problem, self.mesh, tick)
        self.may_surface = surfacing_shares(problem.domain.no_surfacing, self.mesh)
        self.leg_count = len(self.times) - 1
        self.clearance = self.chart.distances(0)
        self._variance = problem.dynamics.sigma**2 * self.interval
        self._traced: Sequence[Arrays] | None = None
        self._ways_back = dict[int, NDArray[np.float32]]()

    def trace_apart(self) -> Rounds[None]:
        """Or else the legs are traced here, on first use."""
        self._traced = yield [partial(self._trace, leg) for leg in range(self.leg_count)]

    def with_variance(self, share: float) -> PlanningGrid:
        """The same grid, with this share of the problem's noise."""
        other = copy(self)
        other._traced = self._traces()
        other._variance = share * self.problem.dynamics.sigma**2 * self.interval
        for name in ("options", "legs", "blurs"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def options(self) -> list[list[Option]]:
        """By leg: the first drift with full speed, then one for each further mode."""
        return [self._options(leg, arrays) for leg, arrays in enumerate(self._traces())]

    @cached_property
    def legs(self) -> list[Leg]:
        """For the first drift, and full speed."""
        return [options[0].leg for options in self.options]

    @cached_property
    def blurs(self) -> list[Blur]:
        first, last = (self.legs[end].share for end in (0, -1))
        blurs = {share: Blur(self.mesh, self._variance * share, 1) for share in {first, last}}
        return [blurs[first]] * (self.leg_count - 1) + [blurs[last]]

    @property
    def fallback_headings(self) -> list[NDArray[np.float32]]:
        """Back to open water, or else upstream."""
        return [arrays["fallback"] for arrays in self._traces()]

    @cached_property
    def center(self) -> Point:
        """The middle of the area, or its most open water where the middle is close to a loss."""
        x, y = self.mesh.nodes
        clearance = self.clearance.ravel()
        stay_in = self.problem.domain.stay_in
        middle: tuple[float, float] = x.mean(), y.mean()
        if isinstance(stay_in, Polygon | MultiPolygon):
            inside = signed_distance(shape_of(stay_in, self.frame), x, y) > 0
            middle = x[inside].mean(), y[inside].mean()
        elif isinstance(stay_in, MovingCircle):
            first = stay_in.at(self.times[0], self.frame).center
            middle = self.frame.unwrap(first[0], x.mean()), first[1]
        if np.ptp(self.may_surface):
            is_clear = self.may_surface == self.may_surface.max()
            cells = self.mesh.height, self.mesh.widths.mean()
            clearance = np.minimum(
                clearance, ndimage.distance_transform_edt(is_clear, cells).ravel()
            )
        if clearance[np.hypot(x - middle[0], y - middle[1]).argmin()] < clearance.max() / 2:
            middle = x[clearance.argmax()], y[clearance.argmax()]
        return float(middle[0]), float(middle[1])

    @cached_property
    def shifts(self) -> Floats:
        """[surfacing, (x, y)]: how far the area has moved since the start."""
        stay_in = self.problem.domain.stay_in
        if not isinstance(stay_in, MovingCircle):
            return np.zeros((len(self.times), 2))
        centers = np.array([stay_in.at(time, self.frame).center for time in self.times])
        return np.asarray(centers - centers[0])

    @property
    def widest_clearance(self) -> float:
        """At the start. Zero or less if no node is in open water."""
        return float(self.clearance.max())

    def sample_speeds(self) -> Floats:
        """Of the current, over the area and the time, at instants: a tide's net drift is none."""
        # One time at random in each stretch, since even times could keep step with a tide.
        random = np.random.default_rng(0)
        edges, stretch = np.linspace(
            self.times[0], self.times[-1], SPEED_SAMPLE_TIMES + 1, retstep=True
        )
        x, y = self.mesh.nodes
        speeds = []
        for time in edges[:-1] + stretch * random.uniform(0, 0.99, SPEED_SAMPLE_TIMES):
            self.tick()
            leg = int(np.searchsorted(self.times, time, "right")) - 1
            if len(inside := np.flatnonzero(self.chart.distances(leg) > 0)):
                nodes = random.choice(inside, SPEED_SAMPLE_NODES)
                speeds.append(current_speeds(self.flow, x[nodes], y[nodes], time))
        return np.concatenate(speeds) if speeds else np.zeros(1)

    def displacement(
        self, leg: int, headings: NDArray[np.float32], modes: NDArray[np.int8]
    ) -> NDArray[np.float32]:
        """[y, x, (x, y)] in the flow's coordinates."""
        moves = self.legs[leg].moves
        for number, option in enumerate(self.options[leg][1:], start=FULL_SPEED + 1):
            moves = np.where((modes == number)[..., None, None], option.leg.moves, moves)
        drift, constant, east, north = np.moveaxis(moves, 2, 0)
        angle = np.radians(headings)[..., None]
        mesh = self.mesh
        cells = np.where(
            np.isnan(angle), drift, constant + east * np.sin(angle) + north * np.cos(angle)
        )
        return (cells * (mesh.x[1] - mesh.x[0], mesh.y[1] - mesh.y[0])).astype(np.float32)

    def _way_back(self, signed_distance: Floats) -> NDArray[np.float32]:
        """The heading to the nearest open water, and NaN in it."""
        is_open = signed_distance >= min(
            signed_distance.max() / 2, 2 * self.speed * self.interval, signed_distance.max()
        )
        rows, columns = ndimage.distance_transform_edt(
            ~is_open, (self.mesh.height, self.mesh.widths.mean()), False, True
        ) - np.indices(signed_distance.shape)
        return np.where(is_open, np.float32(np.nan), self._bearing(columns, rows))

    def _bearing(self, columns: np.ndarray, rows: np.ndarray) -> NDArray[np.float32]:
        angle = np.arctan2(columns * self.mesh.widths[:, None], rows * self.mesh.height)
        return (np.degrees(angle) % 360).astype(np.float32) % np.float32(360)

    def _traces(self) -> Sequence[Arrays]:
        if self._traced is None:
            self._traced = [self._trace(leg) for leg in range(self.leg_count)]
        return self._traced

    def _pairs(self) -> list[tuple[int, int, float]]:
        """Each option's drift, flight, and cost of flight."""
        return [
            (DRIFT, number, mode.cost) if mode.speed else (number, FULL_SPEED, _NEVER)
            for number, mode in enumerate(self.problem.dynamics.modes)
            if number != DRIFT
        ]

    def _trace(self, leg: int) -> Arrays:
        self.tick()
        mesh = self.mesh
        modes = self.problem.dynamics.modes
        start, end = self.times[leg : leg + 2]
        clearance = self.chart.distances(leg)
        steps = count_steps(end - start, self.problem.numerics.grid_step)
        timing = Timing(start, (end - start) / steps, steps)
        affordable = max(MOST_NODE_PIECES // (clearance.size * len(self.times)), 1)
        paths = [
            drift_paths(layer, mesh, timing, min(affordable, MOST_PIECES))
            for layer in self.problem.domain.layers
        ]
        flights = {
            m.speed: flight_terms(self.flow, mesh, timing, m.speed) for m in modes if m.speed
        }
        inside = clearance.ravel() > 0
        arrays = {}
        for number, (drift, flight, _) in enumerate(self._pairs()):
            layer = modes[drift].layer
            moves = np.stack([paths[layer][-1], *flights[modes[flight].speed]], axis=1)
            both = np.concatenate([paths[0], paths[layer]], axis=2) if layer else paths[0]
            off_chord = excursions(both, inside)
            arrays[f"moves_{number}"] = moves.reshape(*mesh.shape, *moves.shape[1:])
            arrays[f"excursions_{number}"] = off_chord.reshape(*mesh.shape, *off_chord.shape[1:])
            arrays[f"widest_{number}"] = np.array(
                [np.linalg.norm(off_chord[inside], axis=2).max(initial=0)]
            )
        if (chart := min(leg, len(self.chart.distinct) - 1)) not in self._ways_back:
            self._ways_back[chart] = self._way_back(clearance)
        way_back = self._ways_back[chart]
        upstream = self._bearing(*np.moveaxis(-arrays["moves_0"][:, :, 0], -1, 0))
        return arrays | {"fallback": np.where(np.isnan(way_back), upstream, way_back)}

    def _options(self, leg: int, arrays: Arrays) -> list[Option]:
        cell = self.mesh.cell
        share = (self.times[leg + 1] - self.times[leg]) / self.interval
        options = []
        for number, (drift, flight, flight_cost) in enumerate(self._pairs()):
            traced = Leg(
                moves=arrays[f"moves_{number}"],
                excursions=arrays[f"excursions_{number}"],
                widest_excursion=float(arrays[f"widest_{number}"][0]) * cell,
                signed_distance=self.chart.distances(leg),
                cell=cell,
                spread=max(math.sqrt(self._variance * share), cell / 2),
                share=share,
                drift_cost=float(self.problem.dynamics.modes[drift].cost),
                flight_cost=float(flight_cost),
            )
            options.append(Option(traced, drift, flight))
        return options
