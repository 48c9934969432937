"""FSLE = ln(final_separation / separation) / t, where t is the time that a pair takes to part."""

import math
from collections.abc import Sequence

import numpy as np

from api_schemas.base import required
from api_schemas.outcomes import Outcome
from api_schemas.studies.fsle import FsleSpec, FsleSummary
from worker.flows.metric import travel, unit_lengths
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.kernels.stepping.swarm import new_swarm
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes, nodes_at
from worker.studies.framework.registry import computes
from worker.studies.framework.study import (
    Study,
    joined,
    loss_warnings,
    name_outcomes,
    outcome_output,
    tally_outcomes,
)

# East, west, north and south.
_BEARINGS = np.pi * np.array([[0.5], [-0.5], [0.0], [1.0]])
_FEWEST_STEPS_TO_PART = 2
# Of measuring the pairs, for each particle and step, in steps of the bare double gyre.
_COST_OF_MEASURING = 3


@computes(FsleSpec)
class FsleStudy(Study[FsleSpec]):
    def work(self) -> float:
        return super().work() + _COST_OF_MEASURING * self.particle_count() * self.timing.steps

    def chunks(self) -> list[range]:
        return self.split(required(self.spec.grid, "grid").size)

    def run_chunk(self, items: range, report: Report) -> Arrays:
        """Two pairs straddle each node, and are followed until they part or a particle is lost."""
        first, final = self._separations()
        x, y = nodes_at(required(self.spec.grid, "grid"), items)
        x, y = travel(self.frame, x, y, np.array(first / 2), _BEARINGS)
        released = self.simulation.can_release(x.ravel(), y.ravel()).reshape(4, -1).all(axis=0)
        outcome = np.where(released, Outcome.INSIDE, Outcome.NOT_RELEASED).astype(np.int8)
        steps = np.full(len(items), np.nan)
        nodes = np.flatnonzero(released)
        x, y = x[:, nodes], y[:, nodes]
        before = np.full(len(nodes), first)
        for step in range(self.timing.steps):
            if not len(nodes):
                break
            report(step / self.timing.steps)
            swarm = new_swarm(x.ravel(), y.ravel(), None, self.simulation.motion.controlled)
            self.simulation.run(swarm, steps=range(step, step + 1))
            x, y = swarm.x.reshape(4, -1), swarm.y.reshape(4, -1)
            after = self._widest(x, y)
            fate = swarm.outcome.reshape(4, -1).max(axis=0)
            parted = (after >= final) & (fate == Outcome.INSIDE)
            # Within the step, the separation is taken to grow exponentially.
            low, high = before[parted], after[parted]
            steps[nodes[parted]] = step + np.log(final / low) / np.log(high / low)
            outcome[nodes] = fate
            going = np.flatnonzero(~parted & (fate == Outcome.INSIDE))
            nodes, before = nodes[going], after[going]
            x, y = x.take(going, axis=1), y.take(going, axis=1)
        return {"time": steps * abs(self.timing.dt), "outcome": outcome}

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        grid = required(self.spec.grid, "grid")
        time, outcome = (joined(parts, n).reshape(grid.ny, grid.nx) for n in ("time", "outcome"))
        first, final = self._separations()
        growth = math.log(final / first)
        fsle = np.where(outcome == Outcome.INSIDE, np.nan_to_num(growth / time), np.nan)
        values = fsle[np.isfinite(fsle)]
        tally = tally_outcomes(outcome)
        summary = FsleSummary(
            min=values.min() if values.size else None,
            mean=values.mean() if values.size else None,
            max=values.max() if values.size else None,
            least_resolved=growth / abs(self.timing.duration),
            separated_fraction=np.mean(fsle > 0),
            valid_fraction=values.size / fsle.size,
            outcomes=name_outcomes(tally),
            warnings=loss_warnings(
                tally, "Their pairs had not parted, and their nodes have no FSLE."
            )
            + self._cautions(values, time),
        )
        outputs = {
            "fsle": Output(fsle, ("y", "x"), self.frame.rate_unit),
            "separation_time": Output(time, ("y", "x"), self.frame.time_unit),
            "outcome": outcome_output(outcome, ("y", "x")),
            **self.axes(*node_axes(grid)),
        }
        return self.result(summary, outputs, grid_view(grid))

    def _separations(self) -> tuple[float, float]:
        return (
            self.frame.length(self.spec.separation, "separation"),
            self.frame.length(self.spec.final_separation, "final_separation"),
        )

    def _widest(self, x: Floats, y: Floats) -> Floats:
        """The separation of the pair that began in the direction of fastest growth: the larger
        singular value of the two pairs' vectors. So the grid's axes make no difference."""
        per_x, per_y = unit_lengths(self.frame, (y[::2] + y[1::2]) / 2)
        (a, b), (c, d) = (x[::2] - x[1::2]) * per_x, (y[::2] - y[1::2]) * per_y
        twice = np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)
        return np.asarray(twice / 2)

    def _cautions(self, values: Floats, time: Floats) -> list[str]:
        if not values.size:
            return ["No node has a value. Lower `final_separation`, or move the grid offshore."]
        if not values.any():
            return [
                "No pair reaches `final_separation`, so the field is 0. Lower that, or lengthen "
                "the run."
            ]
        if np.nanmin(time) < _FEWEST_STEPS_TO_PART * abs(self.timing.dt):
            return [
                "Some pairs part within two steps, so the highest values are rough. Raise "
                "`final_separation`, or shorten `step`."
            ]
        return []
