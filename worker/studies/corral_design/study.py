"""The paper's design rule: the largest corral that no FTLE ridge crosses, then the least gain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from api_schemas.base import required
from api_schemas.studies.basins import BasinsSpec
from api_schemas.studies.common import UNLIMITED
from api_schemas.studies.corral_design import CorralDesignSpec, CorralDesignSummary
from api_schemas.studies.ftle import FtleSummary
from api_schemas.studies.regional import misses_ridges
from worker.flows.metric import unit_lengths
from worker.flows.simulation import Report
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import stack_lines
from worker.studies.ais.study import AisStudy
from worker.studies.basins.study import BasinsStudy
from worker.studies.corral_design.least_gain import Trial
from worker.studies.corral_design.search import LIKELY_TRIALS, GainSearch
from worker.studies.corral_design.siting import Siting
from worker.studies.framework.composite import CompositeStudy
from worker.studies.framework.packing import as_array, as_document, pack, unpack
from worker.studies.framework.registry import computes
from worker.studies.framework.series import SeriesStudy
from worker.studies.framework.staged import Plan, each
from worker.studies.framework.study import Study, joined, shared_out
from worker.studies.ftle.study import FtleStudy
from worker.studies.uncertainty import UncertaintyStudy

# Of finding its nearest ridge, in steps of the bare double gyre.
_COST_OF_A_NODE = 500
_WORRYING_RELATIVE_ERROR = 0.1
_LEAST_NOTED_BEACHING = 1e-3


@computes(CorralDesignSpec)
class CorralDesignStudy(CompositeStudy[CorralDesignSpec]):
    def build_members(self) -> Sequence[Study[Any]]:
        ftle, uncertainty, ais = self.spec.surveys(self.facts)
        ridges = (
            SeriesStudy(FtleStudy, ftle, self.flow) if ftle.frames else FtleStudy(ftle, self.flow)
        )
        return ridges, UncertaintyStudy(uncertainty, self.flow), AisStudy(ais, self.flow)

    def plan(self) -> Plan:
        grid = required(self.spec.grid, "grid")
        rows = shared_out(grid.ny, grid.size * _COST_OF_A_NODE)
        return super().plan() | {
            "surveys": [*each(self._finish_survey, range(len(self.members))), self._attractors],
            "room": each(lambda some, report: self._siting.survey(some, report), rows),
            "site": [lambda report: self._site(self._siting, self.stage("room"), report)],
            "trials": each(self._try_ahead, LIKELY_TRIALS if self._guesses else ()),
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        self.part = parts.__getitem__
        _, uncertainty, *_ = self.stage("surveys")
        (site,) = self.stage("site")
        found = self.stage("room"), site, self.stage("trials")
        return self._design(self._siting, *found, unpack(uncertainty), report)

    def conclude(self, results: list[Result], report: Report) -> Result:
        """With no stages, for a caller who has run the members."""
        ftle, uncertainty, sets = results
        count = len(ftle.summary_as(FtleSummary).frames or [])
        frames = [ftle.at_frame(index) for index in range(count)] or [ftle]
        siting = Siting(self, frames, sets, self._attractors(report)["points"])
        rows = [siting.survey(range(len(ftle["y"])), report)]
        return self._design(siting, rows, self._site(siting, rows, report), [], uncertainty, report)

    def _finish_survey(self, number: int, report: Report) -> Arrays:
        if isinstance(self.members[number], SeriesStudy):
            return {}  # its frames are never stacked
        return pack(self.result_of(number, None, report))

    def _attractors(self, report: Report) -> Arrays:
        orbits = []
        if self.spec.seeks_attractor(self.facts):
            search = BasinsSpec(flow=self.spec.flow, start=self.spec.start, grid=self.spec.grid)
            orbits = BasinsStudy(search.resolve(self.facts, UNLIMITED), self.flow).orbits(report)
        return {"points": np.array([orbit.point for orbit in orbits if orbit.attracts])}

    @cached_property
    def _siting(self) -> Siting:
        ftle, _, sets, attractors = self.stage("surveys")
        ridges = self.members[0]
        frames = ridges.frames(None) if isinstance(ridges, SeriesStudy) else [unpack(ftle)]
        return Siting(self, frames, unpack(sets), attractors["points"])

    @property
    def _guesses(self) -> bool:
        return self.facts.repeats and self.spec.min_mean_time is not None

    def _site(self, siting: Siting, rows: Sequence[Arrays], report: Report) -> Arrays:
        """The centre, the clear radii round it, and a guess of the gain."""
        center, source = siting.center(joined(rows, "room"), joined(rows, "excursion"), report)
        radii = siting.clear_radii(center)
        site = {"center": np.array(center), "source": as_array(source), "radii": radii}
        guess = self._search_at(site, report).guess() if self._guesses and radii.min() else 0.0
        return site | {"guess": np.array(guess)}

    def _search_at(self, site: Arrays, report: Report) -> GainSearch:
        return GainSearch(self, tuple(site["center"].tolist()), float(site["radii"].min()), report)

    def _try_ahead(self, trial: tuple[float, int], report: Report) -> Arrays:
        (site,) = self.stage("site")
        guess = float(site["guess"])
        return self._search_at(site, report).try_ahead(guess, *trial) if guess else {}

    def _design(
        self,
        siting: Siting,
        rows: Sequence[Arrays],
        site: Arrays,
        ahead: Sequence[Arrays],
        uncertainty: Result,
        report: Report,
    ) -> Result:
        frames = siting.frames
        ftle = frames[0]
        surveyed = [frame.summary_as(FtleSummary) for frame in frames]
        source = as_document(site["source"])
        radii = site["radii"]
        radius = float(radii.min())
        search = self._search_at(site, report)
        trial, warnings = self._gain(search, radius, float(site["guess"]), ahead)
        reason = None if trial else warnings[-1]
        if source == "open_water":
            warnings.append(
                "No localised set is clear of the edge and within `stay_in`, so the centre is "
                "only the calmest, roomiest water."
            )
        if radius < 2 * (ftle["y"][1] - ftle["y"][0]) * unit_lengths(self.frame, ftle["y"])[1]:
            warnings.append("A ridge or the coast passes right by the centre. Choose another.")
        if not any(survey.ridge_count for survey in surveyed):
            warnings.append("There are no ridges, so the radius is set by land or the grid's edge.")
        if misses_ridges(required(self.spec.grid, "grid"), self.facts):
            warnings.append(
                "The grid is coarser than the data, so it misses ridges and the radius may be far "
                "too large. Use three or more nodes to a cell, over a smaller area if need be."
            )
        summary = CorralDesignSummary(
            center=tuple(site["center"].tolist()),
            center_source=source,
            radius_at_start=radii[0],
            radius=radius,
            gain=trial.gain if trial else None,
            mean_time=trial.mean_time if trial else None,
            mean_time_kind=trial.kind if trial else None,
            mean_time_error=trial.error if trial else None,
            control=search.corral(trial.gain) if trial else None,
            no_control_reason=reason,
            warnings=warnings,
        )
        starts = np.array([self.frame.time(survey.start, "start") for survey in surveyed])
        outputs = {
            "design": Output(joined(rows, "room"), ("y", "x"), self.frame.length_unit),
            "clear_radius": Output(radii, ("time",), self.frame.length_unit),
            "time": Output(starts, ("time",), self.frame.date_unit, "Start of each frame"),
            **stack_lines(frames, "ridge_frame"),
            **self.axes(ftle["x"], ftle["y"]),
            **self._renamed(uncertainty, "uncertainty", "uncertainty_"),
            **self._renamed(siting.sets, "labels", "set_"),
        }
        return self.result(summary, outputs, ftle.view)

    def _renamed(self, result: Result, name: str, prefix: str) -> dict[str, Output]:
        field = replace(
            result.outputs[name], values=result[name], dims=(f"{prefix}y", f"{prefix}x")
        )
        return {name: field, **self.axes(result["x"], result["y"], prefix)}

    def _gain(
        self, search: GainSearch, radius: float, guess: float, ahead: Sequence[Arrays]
    ) -> tuple[Trial | None, list[str]]:
        """Without a trial, the last warning says why."""
        spec = self.spec
        frame = self.frame
        if spec.min_mean_time is None:
            return None, [
                "There is no `control`, because no gain was sought. Give `min_mean_time`, the time "
                "for which the vehicle should stay."
            ]
        if radius == 0:
            return None, ["There is no `control`, because the centre has no room. Choose another."]
        best = search.best(guess, ahead if guess else [])
        cautions = self._trial_cautions(best)
        if best.mean_time >= search.wanted:
            return best, cautions
        return None, [
            *cautions,
            f"No gain reaches min_mean_time: a gain of {frame.write_rate(best.gain)} gives only "
            f"{best.mean_time:.4g}. Widen `stay_in`, raise `max_speed` or choose another centre.",
        ]

    def _trial_cautions(self, trial: Trial) -> list[str]:
        cautions = []
        if self.facts.gridded and trial.kind == "lower_bound" and trial.left_data_fraction:
            cautions.append(
                f"{trial.left_data_fraction:.1%} of the particles leave the data while still in "
                "`stay_in`, so the mean time is only a lower bound, and a lower gain may do."
            )
        if trial.beached_fraction >= _LEAST_NOTED_BEACHING:
            cautions.append(
                f"{trial.beached_fraction:.1%} of the particles beach while still in `stay_in`. "
                "Their time ends there."
            )
        if trial.error and trial.error > _WORRYING_RELATIVE_ERROR * trial.mean_time:
            cautions.append(
                f"mean_time may be off by a factor of {1 + trial.error / trial.mean_time:.3g}, so "
                "this gain may fall short of min_mean_time. Ask for that many times longer."
            )
        return cautions
