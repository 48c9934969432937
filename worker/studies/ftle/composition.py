"""A series of FTLE frames from short flow maps that the frames share.

Each frame's run is cut into legs. A leg's map is smooth, so it is integrated once on a coarse
grid and then interpolated. Frames a whole leg apart use the same maps.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from api_schemas.base import required
from api_schemas.outcomes import Outcome
from api_schemas.stepping import count_steps
from api_schemas.studies.composition import CHECKED_NODES, MOST_MAPS_IN_A_CHUNK
from api_schemas.studies.ftle import FtleSpec, FtleSummary
from worker.flows.flow import Flow
from worker.flows.simulation import Report, ignore_progress
from worker.kernels.compiler import Floats
from worker.kernels.flows.gridded import GridLayout
from worker.kernels.lattices.compose import apply_maps
from worker.kernels.stepping.block import Field, make_field, new_block
from worker.model.results import Arrays, Result
from worker.numerics.layout import nodes_at
from worker.studies.framework.registry import computes_series
from worker.studies.framework.series import SeriesStudy
from worker.studies.framework.staged import Plan, each
from worker.studies.framework.study import even_ranges, shared_out
from worker.studies.ftle.study import FtleStudy

Leg = tuple[float, float]  # start and duration
LegKey = tuple[int, int]

# In steps of the bare double gyre: taking a node through one map, and all else that it needs.
_COST_OF_A_LEG = 1.5
_COST_OF_A_NODE = 8


@computes_series(FtleSpec)
def ftle_series(spec: FtleSpec, flow: Flow) -> SeriesStudy:
    if required(spec.frames, "frames").compose:
        return ComposedSeriesStudy(spec, flow)
    return SeriesStudy(FtleStudy, spec, flow)


class ComposedSeriesStudy(SeriesStudy):
    def __init__(self, spec: FtleSpec, flow: Flow) -> None:
        super().__init__(FtleStudy, spec, flow)
        sizes = spec.composition(self.facts)
        self._stride = sizes.stride
        self._leg = sizes.leg
        (west, dx, nx), (south, dy, ny) = sizes.x, sizes.y
        self._lattice = GridLayout(west, south, dx, dy, nx, ny, geographic=False, speed_scale=1)
        self._map_shape = ny + 2, nx + 2, 2
        self._held = dict[int, Arrays]()
        self._latest: tuple[int, Field] | None = None

    def frame_study(self, index: int) -> ComposedFrame:
        spec = self.spec.single(self.starts[index], self.frame)
        assert isinstance(spec, FtleSpec)
        legs = count_steps(self.timing.duration, self._leg)
        return ComposedFrame(spec, self.flow, index, legs, partial(self._maps_of, index))

    def frame_order(self) -> Sequence[int]:
        return sorted(range(len(self.starts)), key=lambda index: index % self._stride)

    def plan(self) -> Plan:
        return {"maps": each(self._integrate, self._batches)} | super().plan()

    def run(self, report: Report) -> Result:
        furthest = 0.0

        def onward(share: float) -> None:
            nonlocal furthest
            report(furthest := max(furthest, share))

        # Not kept for the whole run, as other chunks are: see `_maps_of`.
        self.part = lambda index: self._integrate(self._batches[index], onward)
        return super().run(onward)

    def conclude(self, results: list[Result], report: Report) -> Result:
        errors = [result.summary_as(FtleSummary).composition_error or {} for result in results]
        worst = {key: max(error[key] for error in errors) for key in errors[0]}
        return _with_error(self.stack(results), worst)

    def _legs(self, start: float) -> list[Leg]:
        duration = self.timing.duration
        leg = math.copysign(self._leg, duration)
        count = count_steps(duration, self._leg)
        legs = [(start + n * leg, leg) for n in range(count)]
        return [*legs[:-1], (legs[-1][0], duration - (count - 1) * leg)]

    @cached_property
    def _batches(self) -> list[list[Leg]]:
        """Each leg once, in the order of first use."""
        runs = (self._legs(self.starts[index]) for index in self.frame_order())
        legs = list({_key(leg): leg for run in runs for leg in run}.values())
        steps = sum(count_steps(duration, self.timing.dt) for _, duration in legs)
        cost = steps * self._lattice.nx * self._lattice.ny * self.simulation.cost_per_step
        count = max(len(shared_out(len(legs), cost)), math.ceil(len(legs) / MOST_MAPS_IN_A_CHUNK))
        return [legs[batch.start : batch.stop] for batch in even_ranges(len(legs), count)]

    @cached_property
    def _homes(self) -> dict[LegKey, int]:
        return {_key(leg): index for index, batch in enumerate(self._batches) for leg in batch}

    def _integrate(self, legs: list[Leg], report: Report) -> Arrays:
        """The ghost ring is NaN, so a point that reaches the maps' edge has no value."""
        west, south, dx, dy, nx, ny = self._lattice[:6]
        x, y = np.reshape(
            np.meshgrid(west + dx * np.arange(nx), south + dy * np.arange(ny)), (2, -1)
        )
        maps = np.full((len(legs), *self._map_shape), np.nan, np.float32)
        for displacement, (start, duration) in zip(maps, legs, strict=True):
            steps = count_steps(duration, 1.1 * abs(self.timing.dt))
            timing = self.timing._replace(start=start, dt=duration / steps, steps=steps)
            ends = self.simulation.drift(timing).flow_map(x, y, lambda _: report(0))
            displacement[1:-1, 1:-1] = (ends - (x, y)).T.reshape(int(ny), int(nx), 2)
        return dict(zip((str(_key(leg)) for leg in legs), maps, strict=True))

    def _maps_of(self, index: int) -> Field:
        """In order. Only the latest frame's are held, most of which the next one uses."""
        if not (self._latest and self._latest[0] == index):
            self._latest = None
            keys = [_key(leg) for leg in self._legs(self.starts[index])]
            wanted = {self._homes[key] for key in keys}
            self._held = {home: part for home, part in self._held.items() if home in wanted}
            self._held |= {home: self.part(home) for home in wanted - self._held.keys()}
            maps = np.empty((len(keys), *self._map_shape), np.float32)
            for displacement, key in zip(maps, keys, strict=True):
                displacement[:] = self._held[self._homes[key]][str(key)]
            self._latest = index, make_field(self._lattice, (), maps)
        return self._latest[1]


class ComposedFrame(FtleStudy):
    single_precision = True

    def __init__(
        self, spec: FtleSpec, flow: Flow, index: int, legs: int, maps: Callable[[], Field]
    ) -> None:
        super().__init__(spec, flow)
        self._index = index
        self._chain: np.ndarray = np.arange(legs)
        self._maps = maps

    def work(self) -> float:
        return self.particle_count() * (_COST_OF_A_NODE + _COST_OF_A_LEG * len(self._chain))

    def flow_map(self, x: Floats, y: Floats, report: Report) -> tuple[Floats, np.ndarray]:
        report(0)
        ends = np.array([x, y])
        outcome = np.full(len(x), Outcome.INSIDE, np.int8)
        apply_maps(new_block(), self._maps(), self._chain, ends[0], ends[1])
        # Near land or off the maps, integrate after all.
        (unknown,) = np.nonzero(np.isnan(ends[0] + ends[1]))
        ends[:, unknown], outcome[unknown] = super().flow_map(x[unknown], y[unknown], report)
        return ends, outcome

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        result = super().combine(parts, report)
        return _with_error(result, self._error(result["ftle"].ravel()))

    def _error(self, ftle: Floats) -> dict[str, float]:
        """Against direct integration, at random nodes."""
        grid = required(self.spec.grid, "grid")
        nodes = np.random.default_rng(self._index).integers(0, len(ftle), CHECKED_NODES)
        study = FtleStudy(self.spec, self.flow)
        direct, _ = study.around(*nodes_at(grid, nodes), 1.0, ignore_progress)
        row, column = np.divmod(nodes, grid.nx)
        inner = (row % (grid.ny - 1) > 0) & (column % (grid.nx - 1) > 0)
        gaps = abs(ftle[nodes] - direct)[inner]
        gaps = gaps[np.isfinite(gaps)] if np.isfinite(gaps).any() else np.zeros(1)
        return {"median": float(np.median(gaps)), "p95": float(np.percentile(gaps, 95))}


def _key(leg: Leg) -> LegKey:
    """Equal for legs that differ only by rounding."""
    start, duration = leg
    return round(1e6 * start / abs(duration)), round(1e6 * math.log(abs(duration)))


def _with_error(result: Result, error: dict[str, float]) -> Result:
    summary = result.summary_as(FtleSummary)
    return result.with_summary(summary.model_copy(update={"composition_error": error}))
