"""`escape-time` by the operator method: three resolutions, which give the mean and its error."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas.base import required
from api_schemas.grid import Grid
from api_schemas.outcomes import Outcome
from api_schemas.regions import AnyRegion, Bounds
from api_schemas.studies.escape_time import EscapeTimeSpec, EscapeTimeSummary
from api_schemas.studies.operator import (
    MAP_NODES,
    MOST_NODE_STEPS_A_PERIOD,
    MOST_NODES,
    MOST_STRETCH_OF_THE_STEP,
)
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes, nodes_at, square_grid
from worker.numerics.scatter import scatter_in
from worker.studies.escape_time.lower_bounds import lower_bound_maps, with_lower_bounds
from worker.studies.escape_time.operator_lattice import ExitLattice, enclosure, lattice_size
from worker.studies.escape_time.operator_solve import loss_chance, mean_exit_time
from worker.studies.framework.study import Study

# Each level's step, over the finest.
_COARSENINGS = (1, 2, 4)
_FEWEST_NODES = 4e3
_FEWEST_STEADY_NODES = 1.5e4
# As likely as one of the Monte Carlo method's usual thousand particles.
_LEAST_NOTED_LOSS = 1e-3
_REGION_SAMPLES = 100_000
_LEAST_RELATIVE_ERROR = 0.01
_WORRYING_RELATIVE_ERROR = 0.1


class OperatorEscapeStudy(Study[EscapeTimeSpec]):
    def stay_in(self) -> AnyRegion:
        assert isinstance(self.spec.stay_in, AnyRegion), "the spec refuses one that moves"
        return self.spec.stay_in

    def chunks(self) -> list[range]:
        return [range(level, level + 1) for level in range(len(_COARSENINGS))]

    def run_chunk(self, items: range, report: Report) -> Arrays:
        dt = self._finest_step * _COARSENINGS[items.start]
        lattice = ExitLattice(self.simulation, self._bounds, dt, 2 * self.timing.dt, report)
        x, y = nodes_at(self._grid, range(self._grid.size))
        released = self.simulation.can_release(x, y)
        starts = (x[released], y[released]) if self.spec.grid else self._starts()
        if not starts[0].size:
            raise StudyError("No node of `grid` is in water and inside `stay_in`: move the grid.")
        fields = {"time": mean_exit_time(lattice)}
        if items.stop == len(_COARSENINGS):  # the shares need no finer lattice
            fields["beached"] = loss_chance(lattice, Outcome.BEACHED)
            fields["left_data"] = loss_chance(lattice, Outcome.LEFT_DATA)
        arrays = {"dt": np.array([lattice.dt])}
        for name, field in fields.items():
            values = np.where(released, lattice.interpolate(field, x, y), np.nan)
            arrays[f"{name}_map"] = values.reshape(self._grid.ny, self._grid.nx)
            arrays[name] = np.array([lattice.interpolate(field, *starts).mean()])
        return arrays

    def mean_time(self, finest: bool, report: Report) -> float:
        """On the finest lattice alone, or the coarsest. A later `run` does not repeat that work."""
        return float(self._computed(0 if finest else len(_COARSENINGS) - 1, report)["time"][0])

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        fine, middle, coarse = (math.log(part["time"][0]) for part in parts)
        if fine > math.log(1e250):
            raise StudyError("The mean time is beyond 1e250. Raise the noise, or lower the gain.")
        # Convergence is of first order in the step or better, so the last change is about the
        # error. The change before guards against two levels that agree by chance.
        error = max(1.5 * abs(fine - middle), 0.5 * abs(middle - coarse), _LEAST_RELATIVE_ERROR)
        mean = math.exp(fine)
        relative = math.expm1(min(error, 50))
        beached, left_data = (float(parts[-1][name][0]) for name in ("beached", "left_data"))
        cut_short = self.facts.gridded and left_data >= _LEAST_NOTED_LOSS
        summary = EscapeTimeSummary(
            mean_time=mean,
            mean_time_kind="lower_bound" if cut_short else "computed",
            estimated_error=mean * relative,
            escaped_fraction=max(0, 1 - beached - left_data),
            beached_fraction=beached,
            left_data_fraction=left_data,
            warnings=self._loss_warnings(beached, left_data),
        )
        if relative > _WORRYING_RELATIVE_ERROR:
            summary.warnings.append(
                f"The lattice barely resolves this noise, so mean_time may be off by a factor of "
                f"{1 + relative:.3g}. A smaller `stay_in` allows a finer lattice."
            )
        field = parts[0]["time_map"]
        outputs = {
            "residence_time": Output(field, ("y", "x"), self.frame.time_unit, "Mean time inside"),
            **lower_bound_maps(parts[-1]["left_data_map"], 0.0, self.facts.gridded),
            **self.axes(*node_axes(self._grid)),
        }
        result = self.result(with_lower_bounds(summary, outputs), outputs, grid_view(self._grid))
        step = float(parts[0]["dt"][0])
        return result.with_summary(
            result.summary_as(EscapeTimeSummary).model_copy(update={"step": step})
        )

    def _loss_warnings(self, beached: float, left_data: float) -> list[str]:
        edge = "reach a wall"
        if self.facts.gridded:
            edge = "leave the data, so mean_time is only a lower bound"
        return [
            f"While still inside `stay_in`, {share:.1%} of the particles {what}. "
            "Their time ends there, but they do not count as escaped."
            for share, what in ((beached, "beach"), (left_data, edge))
            if share >= _LEAST_NOTED_LOSS
        ]

    @cached_property
    def _bounds(self) -> Bounds:
        return enclosure(self.simulation, self.stay_in())

    @cached_property
    def _finest_step(self) -> float:
        """The usual step, made shorter to give a fair lattice or longer to afford one."""
        usual = self.timing.dt
        nodes, phases = lattice_size(self.simulation, self._bounds, usual)
        stretch = max(
            min(1, nodes / (_FEWEST_STEADY_NODES if self.facts.steady else _FEWEST_NODES)),
            nodes / MOST_NODES,
            0 if self.facts.steady else math.sqrt(nodes * phases / MOST_NODE_STEPS_A_PERIOD),
        )
        if usual * stretch > MOST_STRETCH_OF_THE_STEP * self.facts.longest_step:
            raise StudyError(
                "The noise is too weak for the operator method to resolve over so large a "
                "region. Raise it, or make `stay_in` smaller."
            )
        return usual * stretch

    @cached_property
    def _grid(self) -> Grid:
        west, east, south, north = self._bounds
        inset_x, inset_y = 1e-3 * (east - west), 1e-3 * (north - south)
        inside = west + inset_x, east - inset_x, south + inset_y, north - inset_y
        return self.spec.grid or square_grid(inside, self.frame, MAP_NODES)

    def _starts(self) -> tuple[Floats, Floats]:
        release = required(self.spec.release, "release")
        if isinstance(release, tuple):
            return np.array(release[:1]), np.array(release[1:])
        return scatter_in(release, self.simulation, _REGION_SAMPLES, self.random(range(1)))
