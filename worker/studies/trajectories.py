"""Paths from points, or from the water of a lattice."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas.base import required
from api_schemas.studies.trajectories import TrajectoriesSpec, TrajectoriesSummary
from worker.flows.regions import shape_of, signed_distance
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import nodes_at, view_around
from worker.numerics.releases import run_to_one_end, steps_before
from worker.studies.framework.registry import computes
from worker.studies.framework.study import (
    Study,
    joined,
    loss_warnings,
    name_outcomes,
    outcome_output,
    tally_outcomes,
)

_COST_OF_A_SAVED_POSITION = 10


@computes(TrajectoriesSpec)
class TrajectoriesStudy(Study[TrajectoriesSpec]):
    def particle_count(self) -> int:
        return len(self._origins)

    def work(self) -> float:
        saved = self.particle_count() * len(self._saved_steps())
        return super().work() + _COST_OF_A_SAVED_POSITION * saved

    def chunks(self) -> list[range]:
        return self.split(self.particle_count())

    def run_chunk(self, items: range, report: Report) -> Arrays:
        points = self._origins[items.start : items.stop]
        times = self._release_times[items.start : items.stop]
        swarm = self.simulation.release(points[:, 0], points[:, 1], items.start)
        saved_steps = self._saved_steps()
        swarm = swarm.with_trail(len(saved_steps), stride=saved_steps[1])
        if self.spec.release_times:
            run_to_one_end(self.simulation, swarm, times, report)
        else:
            self.simulation.run(swarm, report)
        waited = steps_before(self.timing, times) * abs(self.timing.dt)
        # Each path ends where its particle does, in the first slot that is left.
        paths = swarm.trail.swapaxes(0, 1)
        final = np.column_stack([swarm.x, swarm.y])
        steps = np.ceil(np.nan_to_num(self.simulation.steps_taken(swarm)) - 1e-9)
        paths[np.arange(len(final)), np.searchsorted(saved_steps, steps)] = final
        paths[np.isinf(paths)] = np.nan
        return {
            "paths": self.piece(paths, self.particle_count() * paths[0].size),
            "corners": np.array(
                [
                    [bound.reduce(paths[..., n], None) for n in (0, 1)]
                    for bound in (np.fmin, np.fmax)
                ]
            ),
            "final": final,
            "outcome": swarm.outcome,
            "elapsed": self.simulation.elapsed(swarm) - waited,
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        outcome = joined(parts, "outcome")
        times = self.timing.start + self.timing.dt * np.array(self._saved_steps())

        def each_particles(name: str, *shape: int) -> Floats:
            return self.in_pieces((len(outcome), *shape), lambda: (part[name] for part in parts))

        paths = each_particles("paths", len(times), 2)
        outputs = {
            "paths": Output(paths, ("particle", "time", "xy"), self.position_unit),
            "time": Output(times, ("time",), self.frame.date_unit),
            "origin": Output(self._origins, ("particle", "xy"), self.position_unit),
            "release_time": Output(self._release_times, ("particle",), self.frame.date_unit),
            "final": Output(each_particles("final", 2), ("particle", "xy"), self.position_unit),
            "outcome": outcome_output(outcome, ("particle",)),
            "elapsed": Output(each_particles("elapsed"), ("particle",), self.frame.time_unit),
        }
        tally = tally_outcomes(outcome)
        summary = TrajectoriesSummary(
            particles=len(outcome),
            outcomes=name_outcomes(tally),
            warnings=loss_warnings(tally, "`final` is where they stopped."),
        )
        regions = [*self.spec.corrals(), *filter(None, [self.spec.release])]
        view = view_around(
            self.facts, np.vstack([joined(parts, "corners"), self._origins]), regions
        )
        return self.result(summary, outputs, view)

    @cached_property
    def _origins(self) -> Floats:
        """[particle, (x, y)]. A lattice's nodes go along x first, without those on land."""
        if self.spec.points:
            return np.array(self.spec.points, float)
        lattice = self.spec.lattice(self.facts)
        x, y = nodes_at(lattice, range(lattice.size))
        kept = self.simulation.can_release(x, y)
        kept &= signed_distance(shape_of(self.spec.release, self.frame), x, y) > 0
        if not kept.any():
            remedy = "lower `spacing`" if self.spec.release else "move `grid`"
            raise StudyError(f"No node of the lattice is in the water to release in: {remedy}.")
        return np.column_stack([x[kept], y[kept]])

    @cached_property
    def _release_times(self) -> Floats:
        if self.spec.release_times:
            return np.array(self.spec.point_times(self.frame))
        return np.full(self.particle_count(), self.timing.start, float)

    def _saved_steps(self) -> list[int]:
        """Evenly spaced, apart from a last stretch that may be shorter."""
        steps = self.timing.steps
        stride = -(-steps // (required(self.spec.path_points, "path_points") - 1))
        return [*range(0, steps, stride), steps]
