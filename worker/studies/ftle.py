"""Finite-time Lyapunov exponents, from differences of the flow map."""

from collections.abc import Sequence

import numpy as np

from api_schemas.base import required
from api_schemas.outcomes import Outcome
from api_schemas.studies.ftle import FtleSpec, FtleSummary
from worker.flows.metric import unit_lengths
from worker.flows.simulation import Report
from worker.jobs.results import Arrays, Output, Result
from worker.kernels.compiler import Floats
from worker.studies.layout import grid_view, node_axes, nodes_at
from worker.studies.ridges import trace_ridges
from worker.studies.study import (
    Study,
    joined,
    loss_warnings,
    name_outcomes,
    outcome_output,
    tally_outcomes,
)

# The auxiliary particles' distance from their node, in grid spacings.
_AUXILIARY_REACH = 0.01
_STENCIL_X, _STENCIL_Y = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])


class FtleStudy(Study[FtleSpec]):
    def chunks(self) -> list[range]:
        return self.split(required(self.spec.grid, "grid").size)

    def run_chunk(self, items: range, report: Report) -> Arrays:
        x, y = nodes_at(required(self.spec.grid, "grid"), items)
        if self.spec.stencil == "grid":
            end, outcome = self._flow_map(x, y, report)
            return {"end": end.T, "outcome": outcome}
        dx, dy = (_AUXILIARY_REACH * spacing for spacing in self._spacing())
        end, outcome = self._flow_map(
            np.ravel(x + dx * _STENCIL_X[:, None]), np.ravel(y + dy * _STENCIL_Y[:, None]), report
        )
        center, west, east, south, north = end.reshape(2, 5, -1).swapaxes(0, 1)
        along_x, along_y = _slope(west, center, east) / dx, _slope(south, center, north) / dy
        ftle = self._exponent(along_x, along_y, y, center[1])
        return {"ftle": ftle, "outcome": outcome[: len(x)]}

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        grid = required(self.spec.grid, "grid")
        x, y = node_axes(grid)
        if self.spec.stencil == "grid":
            ftle = self._from_neighbours(joined(parts, "end").T.reshape(2, grid.ny, grid.nx), y)
        else:
            ftle = joined(parts, "ftle").reshape(grid.ny, grid.nx)
        outcome = joined(parts, "outcome").reshape(ftle.shape)
        values = ftle[np.isfinite(ftle)]
        level = self.spec.ridge_threshold * values.max() if values.size else None
        ridges = [] if level is None else trace_ridges(ftle, x, y, level, self.frame)
        ridge_index = np.repeat(np.arange(len(ridges)), [len(ridge) for ridge in ridges])
        outputs = {
            "ftle": Output(ftle, ("y", "x"), self.frame.rate_unit),
            "ridges": Output(
                np.vstack([np.empty((0, 2)), *ridges]), ("vertex", "xy"), self.position_unit
            ),
            "ridge_index": Output(ridge_index.astype(np.int32), ("vertex",)),
            "outcome": outcome_output(outcome, ("y", "x")),
            **self.axes(x, y),
        }
        tally = tally_outcomes(outcome)
        summary = FtleSummary(
            min=values.min() if values.size else None,
            mean=values.mean() if values.size else None,
            max=values.max() if values.size else None,
            valid_fraction=values.size / ftle.size,
            ridge_count=len(ridges),
            ridge_level=level,
            outcomes=name_outcomes(tally),
            warnings=loss_warnings(tally, "Their nodes have no FTLE.") + self._cautions(values),
        )
        return self.result(summary, outputs, grid_view(grid))

    def _spacing(self) -> tuple[float, float]:
        grid = required(self.spec.grid, "grid")
        return (grid.x[1] - grid.x[0]) / (grid.nx - 1), (grid.y[1] - grid.y[0]) / (grid.ny - 1)

    def _flow_map(self, x: Floats, y: Floats, report: Report) -> tuple[Floats, np.ndarray]:
        """End positions as [2, particle], NaN for a particle that did not last the run."""
        swarm = self.simulation.release(x, y)
        self.simulation.run(swarm, report)
        return np.where(swarm.outcome == Outcome.INSIDE, [swarm.x, swarm.y], np.nan), swarm.outcome

    def _from_neighbours(self, end: Floats, y: Floats) -> Floats:
        dx, dy = self._spacing()
        padded = np.pad(end, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
        center = padded[:, 1:-1, 1:-1]
        along_x = _slope(padded[:, 1:-1, :-2], center, padded[:, 1:-1, 2:]) / dx
        along_y = _slope(padded[:, :-2, 1:-1], center, padded[:, 2:, 1:-1]) / dy
        return self._exponent(along_x, along_y, y[:, None], center[1])

    def _exponent(self, along_x: Floats, along_y: Floats, start_y: Floats, end_y: Floats) -> Floats:
        """From the flow map's derivatives in coordinates, with the metric at both ends."""
        before, per_y = unit_lengths(self.frame, start_y)
        after, _ = unit_lengths(self.frame, end_y)
        a, b = along_x[0] * after / before, along_y[0] * after / per_y
        c, d = along_x[1] * per_y / before, along_y[1]
        # The larger singular value of [[a, b], [c, d]].
        stretch = (np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2
        known = np.isfinite(stretch) & (stretch > 0) & np.isfinite(end_y)
        return np.asarray(np.log(np.where(known, stretch, np.nan)) / abs(self.timing.duration))

    def _cautions(self, values: Floats) -> list[str]:
        cautions = []
        if not values.size:
            cautions.append("No node has a value. Shorten the duration, or move the grid offshore.")
        if self.spec.control:
            cautions.append(
                "The control switches abruptly, so FTLE is rough where particles ride its edge."
            )
        return cautions


def _slope(before: Floats, center: Floats, after: Floats) -> Floats:
    """Central where both neighbours have values, and one-sided where only one has."""
    slope = (after - before) / 2
    lacking = np.isnan(slope)
    forward, backward = after[lacking] - center[lacking], center[lacking] - before[lacking]
    slope[lacking] = np.where(np.isnan(forward), backward, forward)
    return slope
