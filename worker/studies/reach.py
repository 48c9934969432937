"""The `reach` study: a map of least times, and its isochrones."""

import math
from functools import cached_property

import contourpy
import numpy as np

from api_schemas.base import required
from api_schemas.grid import Grid
from api_schemas.regions import Bounds, MultiPolygon
from api_schemas.studies.reach import ReachSpec, ReachSummary
from worker.flows.metric import unit_lengths, unwrap
from worker.flows.shallows import shallows
from worker.kernels.compiler import Floats
from worker.model.results import Arrays, Output, Result
from worker.model.shallows import shallows_outputs
from worker.numerics.layout import grid_view, node_axes
from worker.numerics.reach import Voyage, least_times
from worker.numerics.rounds import Rounds, within
from worker.studies.framework.registry import computes
from worker.studies.framework.rounds import RoundsStudy

# Fronts are run a wave at a time, by share of the duration, since they may all be needless once
# every node has its time. The work of a wave grows as the cube, and so do its chunks.
_WAVES = 0.4, 0.75, 1.0
_CHUNKS = 12, 44, 48
_WORK_OF_A_CHUNK = 5e8  # at least, as `ReachSpec.cost` counts it
_MOST_LEVELS = 10
_MARGIN = 0.15  # of the view, beyond what is reached
_WITH_TIME_LEFT = 0.95  # of the duration
_ROUND_HOURS = (0.25, 0.5, 1, 2, 3, 6, 12)


@computes(ReachSpec)
class ReachStudy(RoundsStudy[ReachSpec]):
    def stages(self) -> list[int]:
        if not self._in_waves:
            return [1]
        share = min(self._work / _WORK_OF_A_CHUNK / sum(_CHUNKS), 1)
        return [2 * math.ceil(share * chunks / 2) for chunks in _CHUNKS]

    def rounds(self) -> Rounds[Result]:
        solving = self.least_times()
        found = yield from solving if self._in_waves else within(1, solving)
        return self._conclude(found["times"])

    @cached_property
    def _work(self) -> float:
        return self.spec.cost(self.facts).work

    @property
    def _in_waves(self) -> bool:
        """Otherwise there is one front, or too little to share."""
        has_many_fronts = self.spec.destination is not None and not self.facts.steady
        return has_many_fronts and self._work > 16 * _WORK_OF_A_CHUNK

    def least_times(self) -> Rounds[Arrays]:
        spec = self.spec
        speed = spec.vehicle.speed_in(self.frame)
        timing = self.timing
        keep_out = [*spec.keep_out, self._shallows] if self._shallows else spec.keep_out
        voyage = Voyage(speed, timing.start, timing.duration, keep_out, timing.dt)
        grid = required(spec.grid, "grid")
        report, waves = (lambda _: self.tick(), _WAVES) if self._in_waves else (self.report, ())
        to_place = spec.destination is not None
        times = yield from least_times(self.flow, spec.place, grid, voyage, report, to_place, waves)
        return {"times": times}

    def _conclude(self, times: Floats) -> Result:
        frame = self.frame
        grid = required(self.spec.grid, "grid")
        x, y = node_axes(grid)
        reached = np.isfinite(times)
        longest = float(times[reached].max()) if reached.any() else None
        per_x, per_y = unit_lengths(frame, y)
        cell_areas = (x[1] - x[0]) * per_x * (y[1] - y[0]) * per_y
        summary = ReachSummary(
            speed=self.spec.vehicle.speed_in(frame) * frame.metres / frame.seconds,
            reached_area=reached.sum(axis=1) @ cell_areas,
            longest_time=longest,
            resolution=self.spec.scales(self.facts).spacing,
            warnings=self.spec.vehicle.doubts(frame) + self._cautions(grid, times),
        )
        outputs = {"arrival_time": Output(times, ("y", "x"), frame.time_unit)}
        outputs |= self._isochrones(x, y, times, longest or 0.0) | self.axes(x, y)
        outputs |= shallows_outputs(self._shallows, self.position_unit)
        return self.result(summary, outputs, _view(grid, reached))

    @cached_property
    def _shallows(self) -> MultiPolygon | None:
        if (depth := self.spec.vehicle.least_water) is None:
            return None
        window = self.spec.scales(self.facts).window
        return shallows(self.flow, depth, window, "vehicle.min_water_depth")

    def _isochrones(self, x: Floats, y: Floats, times: Floats, longest: float) -> dict[str, Output]:
        contours = contourpy.contour_generator(x, y, times, line_type="Separate")
        found = [(level, line) for level in self._levels(longest) for line in contours.lines(level)]
        lines = [np.asarray(line) for _, line in found]
        index = np.repeat(np.arange(len(lines), dtype=np.int32), [len(line) for line in lines])
        vertices = np.vstack([np.empty((0, 2)), *lines])
        levels = np.array([level for level, _ in found], float)
        return {
            "isochrones": Output(vertices, ("vertex", "xy"), self.position_unit),
            "isochrone_index": Output(index, ("vertex",)),
            "isochrone_time": Output(levels, ("isochrone",), self.frame.time_unit),
        }

    def _levels(self, longest: float) -> list[float]:
        """Round times, short of the longest."""
        if longest <= 0:
            return []
        least = longest / _MOST_LEVELS
        choices = [digit * 10.0 ** math.floor(math.log10(least)) for digit in (1, 2, 5, 10)]
        if self.frame.dated and least < 1:
            choices = [*(hours / 24 for hours in _ROUND_HOURS), 1.0]
        gap = min(choice for choice in choices if choice >= least * (1 - 1e-6))
        return [float(f"{gap * n:.15g}") for n in range(1, math.ceil(0.999 * longest / gap))]

    def _cautions(self, grid: Grid, times: Floats) -> list[str]:
        reached = np.isfinite(times)
        cautions = []
        if not reached.any():
            cautions.append(
                f"No node is within `duration` of `{self.spec.place_field}`. Lengthen it, or move "
                "or refine the grid."
            )
        else:
            at_flows_edge = self._sides_at_flows_edge(grid, reached)
            early = times < _WITH_TIME_LEFT * self.timing.duration
            at_grids_edge = [side.any() for side in (*early.T[[0, -1]], *early[[0, -1]])]
            if self.facts.wraps and grid.x[1] - grid.x[0] >= 360:
                at_grids_edge[:2] = False, False
            if at_flows_edge.any():
                cautions.append(
                    "The map meets the edge of the flow. Routes stay inside that edge, so a "
                    "quicker one that goes beyond it is missed."
                )
            if (at_grids_edge & ~at_flows_edge).any():
                cautions.append(
                    "Places beyond `grid` are also within `duration`, and the map and "
                    "`reached_area` leave them out. Widen `grid` to see them."
                )
        if self.flow.dataset and len(self.flow.dataset.ground) > 1:
            cautions.append(
                "The data have gaps that come and go. Routes avoid every cell that has one at any "
                "time of the run, so a shorter `duration` may open more water."
            )
        return cautions

    def _sides_at_flows_edge(self, grid: Grid, reached: np.ndarray) -> np.ndarray:
        """West, east, south and north."""
        facts = self.facts
        x, y = node_axes(grid)
        dx, dy = x[1] - x[0], y[1] - y[0]
        x = unwrap(self.frame, x, facts.meridian)[reached.any(axis=0)]
        y = y[reached.any(axis=1)]
        west, east, south, north = (
            (*facts.x, *facts.y) if facts.gridded else self.spec.scales(facts).window
        )
        across = [False, False] if facts.wraps else [x.min() - dx < west, x.max() + dx > east]
        return np.array([*across, y.min() - dy < south, y.max() + dy > north])


def _view(grid: Grid, reached: np.ndarray) -> Bounds:
    """The part of the grid around the nodes that have a time."""
    rows, columns = np.nonzero(reached)
    if not len(rows):
        return grid_view(grid)
    margin = _MARGIN * max(np.ptp(rows), np.ptp(columns)) + 2
    west, east = np.interp(
        [columns.min() - margin, columns.max() + margin], [0, grid.nx - 1], grid.x
    )
    south, north = np.interp([rows.min() - margin, rows.max() + margin], [0, grid.ny - 1], grid.y)
    return float(west), float(east), float(south), float(north)
