"""The `eddies` study: the LAVD field, the eddies in it, and their rank as places to loiter."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas.base import required
from api_schemas.grid import Grid
from api_schemas.moving import Knot, MovingCircle
from api_schemas.studies.eddies import (
    BOUNDARY_POINTS,
    FEWEST_TURNS,
    EddiesSpec,
    EddiesSummary,
    EddySummary,
    TrackPoint,
)
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes, nodes_at
from worker.studies.eddies.boundaries import Eddy, saved_steps
from worker.studies.eddies.contours import LEAST_LAVD
from worker.studies.eddies.lavd import Lavd
from worker.studies.eddies.search import Search
from worker.studies.eddies.trials import Trial
from worker.studies.framework.registry import computes
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import (
    joined,
    loss_warnings,
    name_outcomes,
    outcome_output,
    tally_outcomes,
)

_COLUMNS = (
    *("x", "y", "radius", "sense", "lavd", "turns", "drift_x", "drift_y", "retention"),
    *("region_x", "region_y", "region_radius", "stay_probability", "residence_time"),
)


@computes(EddiesSpec)
class EddiesStudy(StagedStudy[EddiesSpec]):
    @property
    def grid(self) -> Grid:
        return required(self.spec.grid, "grid")

    @cached_property
    def _lavd(self) -> Lavd:
        return Lavd(self.simulation, self.grid)

    @cached_property
    def _times(self) -> Floats:
        return self.timing.start + self.timing.dt * np.array(saved_steps(self.simulation))

    def plan(self) -> Plan:
        field = each(self._field, self.split(self.grid.size))
        return {"field": field} | (self._search.plan() if self.spec.max_eddies else {})

    @cached_property
    def _search(self) -> Search:
        return Search(self)

    def _field(self, items: range, report: Report) -> Arrays:
        signed, outcome = self._lavd.along_paths(*nodes_at(self.grid, items), report)
        return {"signed": signed, "outcome": outcome}

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        field = self.stage("field", parts)
        shape = self.grid.ny, self.grid.nx
        signed, outcome = (joined(field, name).reshape(shape) for name in ("signed", "outcome"))
        lavd = np.abs(signed, signed)
        values = lavd[np.isfinite(lavd)]
        tally = tally_outcomes(outcome)
        warnings = loss_warnings(tally, "Their nodes have no LAVD.")
        ranked = list[tuple[Eddy, Trial]]()
        if not values.size:
            warnings.append("No node has a value. Shorten the duration, or move the grid offshore.")
        elif self.spec.max_eddies:
            ranked, cautions = Search(self, parts).ranked()
            warnings += cautions + self._cautions([eddy for eddy, _ in ranked], values)
        best = ranked[: self.spec.max_eddies]
        described = [self._describe(rank, *pair) for rank, pair in enumerate(best, start=1)]
        summary = EddiesSummary(
            centers=[eddy.center for eddy in described],
            eddies=described,
            found=len(ranked) if self.spec.max_eddies else None,
            max=values.max() if values.size else None,
            valid_fraction=values.size / lavd.size,
            outcomes=name_outcomes(tally),
            warnings=warnings,
        )
        outputs = {
            "lavd": Output(lavd, ("y", "x"), "radian"),
            **self._through_time([eddy for eddy, _ in best]),
            **self._table(described),
            "outcome": outcome_output(outcome, ("y", "x")),
            **self.axes(*node_axes(self.grid)),
        }
        return self.result(summary, outputs, grid_view(self.grid))

    def _describe(self, rank: int, eddy: Eddy, trial: Trial) -> EddySummary:
        anticlockwise = eddy.peak.lavd > 0
        cyclonic = anticlockwise == (eddy.center[0, 1] >= 0)
        lengths = self.frame.unit_lengths(eddy.center[:, 1].mean())
        drift = (eddy.center[-1] - eddy.center[0]) * lengths / self.timing.duration
        track = [
            TrackPoint(time=self.frame.write_time(time), center=center.tolist(), radius=radius)
            for time, center, radius in zip(self._times, eddy.center, eddy.radius, strict=True)
        ]
        circles = np.column_stack([self._times, eddy.center.round(6), eddy.radius]).tolist()
        return EddySummary(
            rank=rank,
            center=track[0].center,
            radius=track[0].radius,
            sense="anticlockwise" if anticlockwise else "clockwise",
            polarity=("cyclonic" if cyclonic else "anticyclonic")
            if self.frame.geographic
            else None,
            lavd=abs(eddy.peak.lavd),
            turns=eddy.turns,
            drift=drift.tolist(),
            track=track,
            moving_region=MovingCircle.through(sorted(map(Knot._make, circles)), self.frame),
            **trial._asdict(),
        )

    def _through_time(self, eddies: list[Eddy]) -> dict[str, Output]:
        shape, dims = (len(eddies), len(self._times)), ("eddy", "time")
        boundaries = np.reshape([eddy.boundary for eddy in eddies], (*shape, BOUNDARY_POINTS, 2))
        centers = np.reshape([eddy.center for eddy in eddies], (*shape, 2))
        radii = np.reshape([eddy.radius for eddy in eddies], shape)
        return {
            "boundaries": Output(boundaries, (*dims, "point", "xy"), self.position_unit),
            "center_tracks": Output(centers, (*dims, "xy"), self.position_unit),
            "radius": Output(radii, dims, self.frame.length_unit),
            "eddy": Output(np.arange(1, len(eddies) + 1, dtype=np.int32), ("eddy",), title="Rank"),
            "time": Output(self._times, ("time",), self.frame.date_unit, "The saved times"),
        }

    def _table(self, eddies: list[EddySummary]) -> dict[str, Output]:
        rows = [
            (
                *(*e.center, e.radius, 1 if e.sense == "anticlockwise" else -1, e.lavd, e.turns),
                *(*e.drift, e.retention, *e.region.center, e.region.half_width(self.frame)),
                *(e.stay_probability, e.residence_time),
            )
            for e in eddies
        ]
        count = len(_COLUMNS)
        return {
            "table": Output(np.reshape(rows, (len(rows), count)), ("eddy", "column")),
            "column": Output(np.arange(count), ("column",), title="Columns", flags=_COLUMNS),
        }

    def _cautions(self, eddies: list[Eddy], lavd: Floats) -> list[str]:
        cautions = []
        if lavd.max() < LEAST_LAVD:
            cautions.append(
                "No water turns against its surroundings, as in a uniform current or a solid "
                "rotation, so there are no eddies. If the run is short, lengthen it."
            )
        # Water turns at half of its vorticity.
        elif not eddies and np.percentile(lavd, 99) / 2 < 2 * np.pi * FEWEST_TURNS:
            cautions.append(
                "There are no eddies, but hardly any water makes half a turn in this run, which "
                "may be too short to show them. Lengthen it, if the data allow."
            )
        elif not eddies:
            cautions.append(
                "No closed convex contour of LAVD holds its water for the whole run, so there are "
                "no eddies. Try a shorter duration, a finer or wider grid, a lower `min_radius` or "
                "a higher `convexity_deficiency`."
            )
        if slow := sum(eddy.turns < FEWEST_TURNS for eddy in eddies):
            cautions.append(
                f"{slow} of the {len(eddies)} eddies make less than half a turn in this run, which "
                "is little proof that they hold water. See `turns`, or lengthen the run."
            )
        dataset = self.flow.dataset
        if dataset and eddies and not self.facts.repeats:
            cautions.append(
                f"Only eddies that hold their water for the whole run ({self.spec.duration}) are "
                "listed. One that forms, merges or leaks meanwhile is not, nor one that the data "
                "are too coarse to show, though a drifter may loop in it. A shorter `duration` "
                "lists more, on weaker evidence."
            )
        spacing = (self.grid.y[1] - self.grid.y[0]) / (self.grid.ny - 1)
        if dataset and spacing > 0.75 * dataset.info.spacing[1]:
            cautions.append(
                "The grid is hardly finer than the data, so small eddies are missed and boundaries "
                "are rough. Use three or more nodes to a cell, over a smaller area if need be."
            )
        return cautions
