"""Backward recursion over position and the estimated error, and the policy that it gives."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from api_schemas.stepping import count_steps
from api_schemas.studies.loiter_cost import MOST_LOOKS, lattice_nodes
from api_schemas.vehicles import Mode
from worker.kernels.compiler import Floats
from worker.kernels.lattices import learning as kernels
from worker.model.learning.belief import Span
from worker.model.learning.forecast import axis_of
from worker.model.learning.lookahead import PLACE, Clearance, Dive, distance_at
from worker.model.learning.policy import RISK_STEPS, Policy, Tables, clearance_of
from worker.model.results import Arrays
from worker.numerics.mesh import Mesh, sides_of, widened
from worker.planning.chart import Chart
from worker.planning.hazards import surfacing_shares
from worker.planning.learning.estimates import Estimates, Singles, Transition
from worker.planning.learning.sizes import BySize
from worker.planning.problem import Problem

# The layers of a table: what is minimised, the chance of a loss, and the modes' own costs.
COST, RISK, EFFORT = range(3)
_HEADINGS = 16
_FEWEST_LOOKS = 2
_LOOKS_BY_KEEP_OUTS = 8
_CHART_CELLS_ACROSS = 100
_MOST_CHART_VALUES = 4_000_000
# Legs whose errors differ by less than this share one transition.
_SAME_SIZE = 1.08
_COST_STEPS = np.iinfo(np.uint16).max
_TINY = 1e-9  # keeps a risk from ever being a denormal number


class Objective(Protocol):
    """What a plan is for. Costs are in the unit of its modes' costs."""

    def loss(self, leg: int) -> float:
        """The cost of a loss in this leg, or of not having finished by the last surfacing. Nothing
        that may follow the leg costs more."""

    def finish(self, surfacing: int, mesh: Mesh, values: Singles) -> None:
        """Overwrite [layer, y, x, lane] wherever the mission is over at this surfacing."""


# Yields [layer, y, x, lane] at each surfacing from the last to the second, to be changed in place.
# It returns `cost` and `risk` as in `Tables`, and `first`: every layer after the first leg.
Sweep = Generator[Singles, None, Arrays]


def finished(sweep: Sweep) -> Arrays:
    try:
        next(sweep)
    except StopIteration as end:
        tables: Arrays = end.value
        return tables
    raise ValueError("This sweep has surfacings left.")


class _Waters(NamedTuple):
    """The nodes that are clear of any loss."""

    places: Floats  # [node, (x, y)]
    nearest: np.ndarray  # [y, x]: the nearest of them


class Planner:
    def __init__(
        self,
        problem: Problem,
        modes: Sequence[Mode],
        area: Mesh,
        tick: Callable[[], None],
        chart: Chart | None = None,
    ) -> None:
        """`area` is any mesh over the waters to plan in. Given a chart, it is the lattice too."""
        self.problem = problem
        self.times = times = problem.goal.surfacings
        self._errors = problem.dynamics.errors
        self._forecast = problem.domain.forecast
        self._modes = np.array([(m.speed, m.cost, m.layer) for m in modes], np.float64)
        self._tick = tick
        interval = times[1] - times[0]
        fewest = _LOOKS_BY_KEEP_OUTS if problem.domain.keep_out else _FEWEST_LOOKS
        self._looks = min(
            max(count_steps(interval, problem.numerics.grid_step), fewest), MOST_LOOKS
        )
        stride = self._modes[:, 0].max() * interval / self._looks
        self.chart = chart or self._lay_chart(area, stride)
        self._distances = np.array(self.chart.distinct, np.float32).clip(-1e9, 1e9)
        carried = self._errors.size_at(times[-1]) * interval
        self.mesh = area if chart else self._lay_lattice(area, carried)
        self._barred = 1 - surfacing_shares(problem.domain.no_surfacing, self.mesh)
        self.sizes = range(len(self._errors.scales))
        self._waters = dict[int, _Waters]()
        self._paths = dict[int, Singles]()
        self._transitions = dict[tuple[int, int, float], tuple[Span, Transition]]()

    def solve(self, objective: Objective, size: int, layers: int = 3) -> Arrays:
        """With one layer it is quicker, and the policy can act but cannot give its chances."""
        sweep = self.sweep(objective.loss, size, layers)
        for surfacing in range(len(self.times) - 1, 0, -1):
            objective.finish(surfacing, self.mesh, next(sweep))
        return finished(sweep)

    def sweep(self, loss: Callable[[int], float], size: int, layers: int) -> Sweep:
        """For one size of the error. No leg leads from one size to another."""
        legs = len(self.times) - 1
        estimates = Estimates(self._errors, self.times[-1], slice(size, size + 1))
        lanes = estimates.count
        thrusts, costs = self._actions()
        cost = np.empty((legs, *self.mesh.shape, lanes), np.uint16)
        risk = np.empty_like(cost[: legs if layers > RISK else 0], np.uint8)
        units = self._prices(loss)[:, 0].astype(np.float32)
        scratch = np.empty((2, estimates.padded), np.float32)

        def losses(leg: int) -> Singles:
            return np.array([loss(leg), 1, 0][:layers], np.float32)

        values = np.empty((layers, *self.mesh.shape, estimates.padded), np.float32)
        values[:] = losses(legs)[:, None, None, None]
        measured = None
        for leg in reversed(range(legs)):
            self._tick()
            yield values
            if self.problem.domain.no_surfacing:
                barred = self._barred[..., None].astype(np.float32)
                values += barred * (losses(leg)[:, None, None, None] - values)
            span, transition = self._transition(leg, estimates)
            after = transition(np.maximum(values, _TINY, out=values))
            # Held to the type's range, or rounding could turn a sure loss into no cost at all.
            cost[leg] = np.rint(after[COST, ..., :lanes] / units[leg]).clip(max=_COST_STEPS)
            if layers > RISK:
                risk[leg] = np.rint(RISK_STEPS * np.sqrt(after[RISK, ..., :lanes].clip(0, 1)))
            if measured != (wanted := (self._chart_of(leg), id(span))):
                margins = self._margins(leg, span, estimates)
                least = margins.min(axis=-1)
                measured = wanted
            paths = self._trace(leg).astype(np.float64)
            now = np.float32(self._dive(leg).share) * costs[:layers]
            before = np.zeros((layers, len(paths), estimates.padded), np.float32)
            kernels.back_up(
                paths, thrusts, now, losses(leg), margins, least, after, scratch, before
            )
            # Survival already counts a loss, so beyond an edge the nearest water's value serves.
            values = before.take(self._open_waters(leg).nearest, axis=1)
        return {"cost": cost, "risk": risk, "first": after[..., :lanes]}

    def policy(self, loss: Callable[[int], float], sweeps: Sequence[Arrays]) -> Policy:
        """From what the sweep of each size returned."""
        cost: Any = BySize([tables["cost"] for tables in sweeps])
        risk: Any = BySize([tables["risk"] for tables in sweeps])
        tables = Tables(
            modes=self._modes,
            looks=np.arange(1, self._looks + 1) / self._looks,
            chart=self._distances,
            chart_x=self.chart.mesh.x,
            chart_y=self.chart.mesh.y,
            reaches=Estimates(self._errors, self.times[-1]).reaches,
            prices=self._prices(loss),
            cost=cost,
            risk=risk,
            cost_x=self.mesh.x,
            cost_y=self.mesh.y,
        )
        return Policy(self.times, self._errors, self._forecast, tables, kernels.decide)

    def _prices(self, loss: Callable[[int], float]) -> Floats:
        """One leg is added to the greatest cost, as room for rounding."""
        losses = np.array([loss(leg) for leg in range(len(self.times) - 1)])
        return np.column_stack([(losses + 1) / _COST_STEPS, losses])

    def _lay_chart(self, area: Mesh, stride: float) -> Chart:
        """Finer than the lattice, since the lookahead reads it. No keep-out is left so thin that
        it could hide between two nodes, or between two looks that are `stride` apart."""
        domain = self.problem.domain
        sides = sides_of(area.frame, area.bounds)
        maps = len(self.times) if Chart.changes(domain) else 1
        nodes = min(_CHART_CELLS_ACROSS**2, _MOST_CHART_VALUES / maps)
        spacing = min(math.sqrt(math.prod(sides) / nodes), area.cell)
        mesh = Mesh.over(area.frame, area.bounds, spacing)
        return Chart(self.problem, mesh, self._tick, thinnest=max(mesh.cell, stride))

    def _lay_lattice(self, area: Mesh, carried: float) -> Mesh:
        """With a rim for legs that the forecast ends outside, and the error brings back."""
        frame = area.frame
        is_open = self._distances.max(axis=0) > 0
        x, y = self.chart.mesh.x[is_open.any(axis=0)], self.chart.mesh.y[is_open.any(axis=1)]
        bounds = (x[0], x[-1], y[0], y[-1]) if len(x) else area.bounds
        rim = min(2 * carried, min(sides_of(frame, bounds)) / 8) + self.chart.mesh.cell
        bounds = widened(frame, bounds, rim)
        sides = sides_of(frame, bounds)
        nodes = lattice_nodes(len(self.times) - 1)
        spacing = max(math.sqrt(math.prod(sides) / nodes), 10 * max(sides) / nodes)
        return Mesh.over(frame, bounds, spacing)

    def _chart_of(self, leg: int) -> int:
        return min(leg, len(self._distances) - 1)

    def _clearance(self, leg: int) -> Clearance:
        mesh = self.chart.mesh
        return clearance_of(mesh.frame, self._distances[self._chart_of(leg)], mesh.x, mesh.y)

    def _open_waters(self, leg: int) -> _Waters:
        if (chart := self._chart_of(leg)) in self._waters:
            return self._waters[chart]
        mesh = self.mesh
        places = np.transpose(mesh.nodes)
        clearance = self._clearance(leg)
        distances = np.reshape([distance_at(clearance, *at) for at in places.tolist()], mesh.shape)
        is_open = (distances > 0) | (distances == distances.max())
        sampling = mesh.height, mesh.widths.mean()
        rows, columns = ndimage.distance_transform_edt(~is_open, sampling, False, True)
        numbers = is_open.cumsum().reshape(mesh.shape) - 1
        waters = _Waters(np.ascontiguousarray(places[is_open.ravel()]), numbers[rows, columns])
        return self._waters.setdefault(chart, waters)

    def _dive(self, leg: int) -> Dive:
        start, end = self.times[leg : leg + 2]
        share = (end - start) / (self.times[1] - self.times[0])
        speeds, costs, layers = np.array(self._modes.T, order="C")
        looks = self._looks
        step = (end - start) / looks
        white = self._errors.sigma**2
        return Dive(
            float(start), step, looks, looks - 1, share, 1.0, 0.0, white, speeds, costs, layers
        )

    def _trace(self, leg: int) -> Singles:
        """[node, current, look, row, (column, row)]."""
        if leg in self._paths:
            return self._paths[leg]
        places = self._open_waters(leg).places
        paths = np.empty((len(places), len(self.problem.domain.layers), self._looks, 3, 2))
        kernels.trace_paths(self._forecast.currents, self._dive(leg), places, paths)
        firsts, steps = np.transpose([axis_of(self.mesh.x), axis_of(self.mesh.y)])
        paths[..., PLACE, :] -= firsts
        return self._paths.setdefault(leg, (paths / steps).astype(np.float32))

    def _actions(self) -> tuple[Floats, Singles]:
        """Their velocities, [action, (east, north, current)], and their costs, [layer, action]."""
        angles = 2 * np.pi * np.arange(_HEADINGS) / _HEADINGS
        actions = np.array(
            [
                (speed * math.sin(angle), speed * math.cos(angle), current, cost, 0, cost)
                for speed, cost, current in self._modes
                for angle in (angles if speed else angles[:1])
            ]
        )
        return np.ascontiguousarray(actions[:, :3]), np.array(
            actions[:, 3:].T, np.float32, order="C"
        )

    def _transition(self, leg: int, estimates: Estimates) -> tuple[Span, Transition]:
        start, end = self.times[leg : leg + 2]
        errors = self._errors
        level = round(math.log(errors.size_at(end) / errors.size, _SAME_SIZE))
        key = estimates.sizes.start, level, round(self._dive(leg).share, 4)
        if key not in self._transitions:
            steady = replace(errors, size=errors.size * _SAME_SIZE**level, growth=0.0)
            span = steady.span(start, end)
            self._transitions[key] = span, Transition(estimates, self.mesh, span, end - start)
        return self._transitions[key]

    def _margins(self, leg: int, span: Span, estimates: Estimates) -> Singles:
        dive = self._dive(leg)
        white = dive.white / (dive.step * dive.looks)
        lanes = estimates.by_lane(span.innovation(span.settled_variances()) - white)
        lanes[:, :2] *= span.felt / np.array(self.mesh.frame.unit_lengths(self.mesh.y.mean()))
        shape = self._looks, *self.mesh.shape, estimates.padded
        margins = np.full(shape, kernels.CLEAR, np.float32)
        kernels.measure_margins(
            self._clearance(leg), dive, self.mesh.x, self.mesh.y, lanes, margins
        )
        return margins
