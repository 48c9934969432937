"""The paper's uncertainty measure: the share of a ball's samples that part from its centre."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from api_schemas.base import required
from api_schemas.outcomes import Outcome
from api_schemas.studies.uncertainty import UncertaintySpec, UncertaintySummary
from worker.flows.metric import distance, travel
from worker.flows.simulation import Report
from worker.model.pieces import Pieces
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes, nodes_at
from worker.studies.framework.registry import computes
from worker.studies.framework.study import (
    Study,
    joined,
    loss_warnings,
    name_outcomes,
    tally_outcomes,
)


@computes(UncertaintySpec)
class UncertaintyStudy(Study[UncertaintySpec]):
    def chunks(self) -> list[range]:
        return self.split(required(self.spec.grid, "grid").size)

    def run_chunk(self, items: range, report: Report) -> Arrays:
        x, y = nodes_at(required(self.spec.grid, "grid"), items)
        shape = (len(items), 1 + self.spec.samples)
        area_share, turns = self.random(items).random((2, *shape))
        area_share[:, 0] = 0  # the centre
        reach = self.frame.length(self.spec.ball_radius, "ball_radius") * np.sqrt(area_share)
        x, y = travel(self.frame, x[:, None], y[:, None], reach, 2 * np.pi * turns)
        swarm = self.simulation.release(x.ravel(), y.ravel())
        self.simulation.run(swarm, report)

        # A beached particle's end is known. That of one that left the data is not.
        known = np.isin(swarm.outcome, (Outcome.INSIDE, Outcome.BEACHED)).reshape(shape)
        x, y = (np.where(known, end.reshape(shape), np.nan) for end in (swarm.x, swarm.y))
        gap = distance(self.frame, x[:, :1], y[:, :1], x[:, 1:], y[:, 1:])
        return {
            "diverged": (gap > self.frame.length(self.spec.threshold, "threshold")).sum(axis=1),
            "used": np.isfinite(gap).sum(axis=1),
            "tally": tally_outcomes(swarm.outcome)[None],
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        grid = required(self.spec.grid, "grid")
        diverged, used = (joined(parts, n).reshape(grid.ny, grid.nx) for n in ("diverged", "used"))
        share = diverged / np.where(used > 0, used, np.nan)
        values = share[used > 0]
        tally = joined(parts, "tally").sum(axis=0)
        summary = UncertaintySummary(
            mean=values.mean() if values.size else None,
            max=values.max() if values.size else None,
            uncertain_fraction=np.mean(values > 0) if values.size else None,
            valid_fraction=values.size / share.size,
            outcomes=name_outcomes(tally),
            warnings=loss_warnings(
                tally, "The beached count from where they lie. Those that left are left out."
            ),
        )
        outputs = {
            "uncertainty": Output(share, ("y", "x")),
            "samples_used": Output(used.astype(np.int32), ("y", "x")),
            **self.axes(*node_axes(grid)),
        }
        return self.result(summary, outputs, grid_view(grid))

    def across_frames(self, stacked: dict[str, Output]) -> dict[str, Output]:
        frames: Any = stacked["uncertainty"].values
        worst = reduce(np.fmax, frames.read() if isinstance(frames, Pieces) else frames)
        title = self.spec.outputs["uncertain_region"]
        return {"uncertain_region": Output(worst, ("y", "x"), title=title)}
