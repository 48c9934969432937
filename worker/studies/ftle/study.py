"""Finite-time Lyapunov exponents, from differences of the flow map."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from api_schemas.base import required
from api_schemas.grid import Grid
from api_schemas.studies.ftle import FtleSpec, FtleSummary
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.kernels.lattices.stretching import exponents
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes
from worker.numerics.ridges import RidgeTracer
from worker.numerics.tiles import suits_tiles, tiled_flow_map
from worker.studies.framework.registry import computes
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import (
    even_ranges,
    loss_warnings,
    name_outcomes,
    outcome_output,
    tally_outcomes,
)
from worker.studies.ftle.bands import BandedField, Totals

# The auxiliary particles' distance from their node, in grid spacings. Data are in single
# precision, whose rounding would show across the shorter one.
_AUXILIARY_REACH = 0.01
_AUXILIARY_REACH_ON_DATA = 0.05
# Providers round currents to about 1 mm/s, which alone can part neighbours by a few percent.
_LEAST_LOG_STRETCH_ON_DATA = 0.05
# Roundings of the velocity mostly cancel along a path, and smoothing removes more. On linear
# flows, the crests that are left reach under 0.01 of the worst case.
_SHARE_OF_WORST_ROUNDING = 0.03
# On fewer, finding the crests takes less time than two more stages do.
_NODES_FOR_STAGES = 2**20
_STENCIL_X, _STENCIL_Y = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])


@computes(FtleSpec)
class FtleStudy(StagedStudy[FtleSpec]):
    """A chunk gives the FTLE of a band of rows. The rows where two bands meet are then
    differenced across that seam, which fixes the maximum, and so the level of the ridges."""

    single_precision = False  # of the flow map itself, as when it is composed

    def plan(self) -> Plan:
        plan = {"bands": each(self._band, self._bands)}
        if self._is_staged:
            plan["seams"] = [lambda _: self._seams(self.stage("bands"))]
            plan["crests"] = each(self._stored_crests, self._tracer.strips())
        return plan

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        grid = self._grid
        bands = self.stage("bands", parts)
        seams = self.stage("seams", parts)[0] if self._is_staged else self._seams(bands)
        field = BandedField(self._bands, bands, seams)
        if self._is_staged:
            crests = self.stage("crests", parts)
        else:
            crests = [self._crests(field, strip) for strip in self._tracer.strips()]
        ridges, ridge_index = self._tracer.join(crests)
        shape = grid.ny, grid.nx
        ftle = self.in_pieces(shape, partial(map, field.read, self._bands))
        outcome = self.in_pieces(shape, lambda: (band["outcome"] for band in bands))
        outputs = {
            "ftle": Output(ftle, ("y", "x"), self.frame.rate_unit),
            "ridges": Output(ridges, ("vertex", "xy"), self.position_unit),
            "ridge_index": Output(ridge_index.astype(np.int32), ("vertex",)),
            "outcome": outcome_output(outcome, ("y", "x")),
            **self.axes(*node_axes(grid)),
        }
        totals = field.totals
        tally = seams["tally"]
        summary = FtleSummary(
            min=totals.least if totals.size else None,
            mean=totals.total / totals.size if totals.size else None,
            max=totals.most if totals.size else None,
            valid_fraction=totals.size / grid.size,
            ridge_count=ridge_index.max(initial=-1) + 1,
            ridge_level=self._level(totals) if totals.size else None,
            outcomes=name_outcomes(tally),
            warnings=loss_warnings(tally, "Their nodes have no FTLE.") + self._cautions(totals),
        )
        return self.result(summary, outputs, grid_view(grid))

    def flow_map(self, x: Floats, y: Floats, report: Report) -> tuple[Floats, np.ndarray]:
        """End positions as [2, particle], NaN for a particle that did not last the run."""
        return self.simulation.flow_map_with_outcomes(x, y, report)

    def around(
        self, x: Floats, y: Floats, reach: float, report: Report
    ) -> tuple[Floats, np.ndarray]:
        """FTLE and outcome at any points, from four particles `reach` spacings from each."""
        dx, dy = (reach * spacing for spacing in self._spacing())
        end, outcome = self.flow_map(
            np.ravel(x + dx * _STENCIL_X[:, None]), np.ravel(y + dy * _STENCIL_Y[:, None]), report
        )
        stencil = tuple(range(0, 5 * len(x), len(x)))
        return self._exponents(end, stencil, y, dx, dy), outcome[: len(x)]

    @cached_property
    def _grid(self) -> Grid:
        return required(self.spec.grid, "grid")

    @cached_property
    def _bands(self) -> list[range]:
        """Each has two rows or more, so that no row is on two seams."""
        return even_ranges(self._grid.ny, len(self.split(self._grid.ny // 2)))

    @cached_property
    def _tracer(self) -> RidgeTracer:
        return RidgeTracer(*node_axes(self._grid), self.frame, self._rounding_error())

    @property
    def _is_staged(self) -> bool:
        return self._grid.size > _NODES_FOR_STAGES

    def _band(self, rows: range, report: Report) -> Arrays:
        x, y = node_axes(self._grid)
        y = y[rows.start : rows.stop]
        nodes = np.tile(x, len(y)), np.repeat(y, len(x))
        if self.spec.stencil == "auxiliary":
            ftle, outcome = self.around(*nodes, self._reach(), report)
            band = {"ftle": ftle.reshape(len(y), -1), "totals": np.array(Totals.of(ftle))}
        else:
            if suits_tiles(self.simulation, x, y) and not self.single_precision:
                end, outcome = tiled_flow_map(self.simulation, x, y, report)
            else:
                end, outcome = self.flow_map(*nodes, report)
            end = end.reshape(2, len(y), -1)
            ftle = self._from_neighbours(end, y)
            off_seams = slice(int(rows.start > 0), len(y) - (rows.stop < self._grid.ny))
            band = {"ftle": ftle, "totals": np.array(Totals.of(ftle[off_seams]))}
            band |= {"south": end[:, :2].copy(), "north": end[:, -2:].copy()}
        return band | {"outcome": outcome, "tally": tally_outcomes(outcome)}

    def _seams(self, bands: Sequence[Arrays]) -> Arrays:
        """As `BandedField` takes them, and the tally of the whole grid's outcomes."""
        _, y = node_axes(self._grid)
        seams = dict[str, np.ndarray]()
        if self.spec.stencil == "grid":
            for rows, below, above in zip(self._bands[1:], bands, bands[1:], strict=False):
                end = np.hstack([below["north"], above["south"]])
                ftle = self._from_neighbours(end, y[rows.start - 2 : rows.start + 2])
                seams[str(rows.start - 1)], seams[str(rows.start)] = ftle[1:3]
        totals = [*(band["totals"] for band in bands), *map(Totals.of, seams.values())]
        tally = np.sum([band["tally"] for band in bands], axis=0)
        return seams | {"totals": np.array(Totals.over(totals)), "tally": tally}

    def _stored_crests(self, strip: range, report: Report) -> Arrays:
        field = BandedField(self._bands, self.stage("bands"), *self.stage("seams"))
        return self._crests(field, strip)

    def _crests(self, field: BandedField, strip: range) -> Arrays:
        return self._tracer.crests(field.read, strip, self._level(field.totals))

    def _level(self, totals: Totals) -> float:
        """Infinite if no node has a value."""
        if not totals.size:
            return np.inf
        return max(self.spec.ridge_threshold * totals.most, self._least_level())

    def _reach(self) -> float:
        """From a node to the particles that it is differenced with, in grid spacings."""
        if self.spec.stencil == "grid":
            return 1.0
        return _AUXILIARY_REACH_ON_DATA if self.facts.gridded else _AUXILIARY_REACH

    def _least_level(self) -> float:
        duration = abs(self.timing.duration)
        return _LEAST_LOG_STRETCH_ON_DATA / duration if self.facts.gridded else -np.inf

    def _rounding_error(self) -> float:
        """In FTLE: the error in a particle's end, over the stencil's size and the duration."""
        grid = self._grid
        facts = self.facts
        duration = self.timing.duration
        lengths = self.frame.unit_lengths(sum(grid.y) / 2)
        stencil = self._reach() * np.multiply(self._spacing(), lengths).min()
        path = facts.max_speed * abs(duration)
        position = abs(np.array([grid.x, grid.y])).max() * lengths[1] + path
        error = np.finfo(np.float64).eps * position * self.timing.steps
        worst = float(np.finfo(np.float32).eps) * path
        if self.single_precision:
            error += worst
        elif facts.gridded:
            error += _SHARE_OF_WORST_ROUNDING * worst
        return float(2 * error / min(stencil, facts.feature_size) / abs(duration))

    def _spacing(self) -> tuple[float, float]:
        grid = self._grid
        return (grid.x[1] - grid.x[0]) / (grid.nx - 1), (grid.y[1] - grid.y[0]) / (grid.ny - 1)

    def _from_neighbours(self, end: Floats, y: Floats) -> Floats:
        """From the ends [(x, y), row, column]. Beyond them, particles count as lost."""
        width = end.shape[2] + 1
        padded = np.full((2, len(y) + 2, width), np.nan)
        padded[:, 1:-1, :-1] = end
        stencil = width, width - 1, width + 1, 0, 2 * width
        start_y = np.repeat(y, width)
        ftle = self._exponents(padded.reshape(2, -1), stencil, start_y, *self._spacing())
        return ftle.reshape(len(y), width)[:, :-1]

    def _exponents(
        self, end: Floats, stencil: tuple[int, ...], y: Floats, dx: float, dy: float
    ) -> Floats:
        ftle = np.empty(len(y))
        duration = abs(self.timing.duration)
        exponents(end, stencil, y, dx, dy, duration, self.frame.geographic, ftle)
        return ftle

    def _cautions(self, totals: Totals) -> list[str]:
        cautions = []
        if not totals.size:
            cautions.append("No node has a value. Shorten the duration, or move the grid offshore.")
        elif totals.most < self._least_level():
            cautions.append(
                f"No neighbours part by even {_LEAST_LOG_STRETCH_ON_DATA:.0%}, which rounding in "
                "the data can cause, so no ridges are drawn. A longer duration may show some."
            )
        elif 0 < self.spec.ridge_threshold * totals.most < self._least_level():
            cautions.append(
                f"Ridges are drawn only where neighbours part by {_LEAST_LOG_STRETCH_ON_DATA:.0%}, "
                "which is above `ridge_threshold`. A longer duration may show more."
            )
        if self.spec.control:
            cautions.append(
                "The control switches abruptly, so FTLE is rough where particles ride its edge."
            )
        return cautions
