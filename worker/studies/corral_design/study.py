"""The paper's design rule: the largest corral that no FTLE ridge crosses, then the least gain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from api_schemas.base import Point, required
from api_schemas.controls import Corral
from api_schemas.regions import Circle
from api_schemas.stepping import step_for_rate
from api_schemas.studies.basins import BasinsSpec
from api_schemas.studies.common import UNLIMITED
from api_schemas.studies.corral_design import TRIAL_PARTICLES, CorralDesignSpec, CorralDesignSummary
from api_schemas.studies.escape_time import EscapeTimeSpec, EscapeTimeSummary
from api_schemas.studies.ftle import FtleSummary
from api_schemas.studies.regional import misses_ridges
from worker.flows.metric import unit_lengths
from worker.flows.simulation import Report
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import stack_lines
from worker.studies.ais.study import AisStudy
from worker.studies.basins.study import BasinsStudy
from worker.studies.corral_design.least_gain import Trial, least_gain
from worker.studies.corral_design.siting import Siting
from worker.studies.escape_time.study import escape_study
from worker.studies.framework.composite import CompositeStudy
from worker.studies.framework.packing import pack, unpack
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
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        self.part = parts.__getitem__
        _, uncertainty, *_ = self.stage("surveys")
        return self._design(self._siting, self.stage("room"), unpack(uncertainty), report)

    def conclude(self, results: list[Result], report: Report) -> Result:
        """With no stages, for a caller who has run the members."""
        ftle, uncertainty, sets = results
        count = len(ftle.summary_as(FtleSummary).frames or [])
        frames = [ftle.at_frame(index) for index in range(count)] or [ftle]
        siting = Siting(self, frames, sets, self._attractors(report)["points"])
        survey = siting.survey(range(len(ftle["y"])), report)
        return self._design(siting, [survey], uncertainty, report)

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

    def _design(
        self, siting: Siting, rows: Sequence[Arrays], uncertainty: Result, report: Report
    ) -> Result:
        frames = siting.frames
        ftle = frames[0]
        surveyed = [frame.summary_as(FtleSummary) for frame in frames]
        room, excursion = (joined(rows, name) for name in ("room", "excursion"))
        center, source = siting.center(room, excursion, report)
        radii = siting.clear_radii(center)
        radius = float(radii.min())
        trial, warnings = self._gain(center, radius, report)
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
            center=center,
            center_source=source,
            radius_at_start=radii[0],
            radius=radius,
            gain=trial.gain if trial else None,
            mean_time=trial.mean_time if trial else None,
            mean_time_kind=trial.kind if trial else None,
            mean_time_error=trial.error if trial else None,
            control=self._corral(center, radius, trial.gain) if trial else None,
            no_control_reason=reason,
            warnings=warnings,
        )
        starts = np.array([self.frame.time(survey.start, "start") for survey in surveyed])
        outputs = {
            "design": Output(room, ("y", "x"), self.frame.length_unit),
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

    def _corral(self, center: Point, radius: float, gain: float) -> Corral:
        size = self.frame.write_length(radius)
        rate = self.frame.write_rate(gain)
        return Corral(center=center, radius=size, gain=rate, max_speed=self.spec.max_speed)

    def _gain(self, center: Point, radius: float, report: Report) -> tuple[Trial | None, list[str]]:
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
        wanted = frame.duration(spec.min_mean_time, "min_mean_time")
        best = self._search(center, radius, wanted * (1 - 1e-9), lambda _: report(0))
        cautions = self._trial_cautions(best)
        if best.mean_time >= wanted * (1 - 1e-9):
            return best, cautions
        return None, [
            *cautions,
            f"No gain reaches min_mean_time: a gain of {frame.write_rate(best.gain)} gives only "
            f"{best.mean_time:.4g}. Widen `stay_in`, raise `max_speed` or choose another centre.",
        ]

    def _search(self, center: Point, radius: float, wanted: float, tick: Report) -> Trial:
        spec = self.spec
        frame = self.frame
        facts = self.facts
        shared = spec.model_dump(include={"flow", "start", "noise", "boundary", "seed"})

        @cache
        def trial(gain: float) -> Any:
            escape = EscapeTimeSpec(
                release=center,
                stay_in=spec.stay_in
                or Circle(center=center, radius=frame.write_length(2 * radius)),
                control=self._corral(center, radius, gain),
                method="operator" if facts.repeats else "monte_carlo",
                particles=TRIAL_PARTICLES,
                max_duration=frame.write_duration(spec.trial_duration(facts)),
                **shared,
            )
            return escape_study(escape.resolve(facts, UNLIMITED), self.flow)

        def measure(gain: float) -> Trial:
            found = trial(gain).run(tick).summary_as(EscapeTimeSummary)
            return Trial(
                gain,
                found.mean_time,
                found.mean_time_error,
                found.mean_time_kind,
                found.left_data_fraction or 0.0,
                found.beached_fraction or 0.0,
            )

        def on_one_lattice(finest: bool, gain: float) -> Trial:
            return Trial(gain, trial(gain).mean_time(finest, tick), None)

        rate = step_for_rate(1) / facts.longest_step
        if not facts.repeats:
            return least_gain(measure, wanted, rate)
        guess = least_gain(partial(on_one_lattice, False), wanted, rate).gain
        return measure(least_gain(partial(on_one_lattice, True), wanted, rate, guess).gain)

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
