"""Escape statistics over lists of noise, gain and radius, and the paper's scaling laws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from api_schemas.controls import Corral
from api_schemas.facts import FlowFacts
from api_schemas.studies.escape_time import EscapeTimeSpec, EscapeTimeSummary
from api_schemas.studies.sweep import SweepSpec, SweepSummary
from worker.flows.flow import Flow
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.results import Arrays, Output, Result
from worker.numerics.line_fit import fit_line
from worker.studies.escape_time.study import escape_study
from worker.studies.framework.composite import CompositeStudy
from worker.studies.framework.registry import computes
from worker.studies.framework.study import Study

_DIMS = ("diffusivity", "gain", "radius")
_STATISTICS = ("censored_fraction", "duty", "effort", "actuation_rate", "actuation_rate_error")


@computes(SweepSpec)
class SweepStudy(CompositeStudy[Any]):
    def __init__(self, spec: SweepSpec, flow: Flow) -> None:
        self._sweep = spec
        self._cases = spec.cases(flow.facts)
        # The case with the shortest step stands for all in what the summary shares.
        frame = flow.facts.frame
        shortest = min(self._cases, key=lambda case: case.timing(frame).dt)
        super().__init__(shortest.model_copy(update={"seed": spec.seed}), flow)

    def build_members(self) -> Sequence[Study[Any]]:
        return [escape_study(case, self.flow) for case in self._cases]

    def result_of(self, number: int, parts: Sequence[Arrays] | None, report: Report) -> Result:
        return replace(super().result_of(number, parts, report), outputs={})

    def conclude(self, results: list[Result], report: Report) -> Result:
        found = [result.summary_as(EscapeTimeSummary) for result in results]
        rows = [self._row(*pair) for pair in zip(self._cases, found, strict=True)]
        table = {
            name: np.array([row[name] for row in rows], float).reshape(self._sweep.shape())
            for name in rows[0]
        }
        noises = table["diffusivity"][:, 0, 0]
        gains = table["gain"][0, :, 0]
        radii = table["radius"][0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            trusted = np.where(table["is_lower_bound"] == 1, np.nan, table["mean_time"])
            log_time = np.log(trusted), table["mean_time_error"] / trusted
            rate = table["actuation_rate"]
            log_rate = np.log(rate), table["actuation_rate_error"] / rate
            inverse_noise = 1 / noises

        slopes = np.full((2, len(gains), len(radii)), np.nan)
        noise_fits = []
        for g, r in np.ndindex(slopes.shape[1:]):
            y, errors = (values[:, g, r] for values in log_time)
            if fit := fit_line(inverse_noise, y, errors, gain=gains[g], radius=radii[r]):
                slopes[:, g, r] = fit.slope, fit.slope_error or np.nan
                noise_fits.append(fit)
        gain_fits = [
            fit_line(gains, slopes[0, :, r], slopes[1, :, r], radius=radius)
            for r, radius in enumerate(radii)
        ]
        radius_fits = [
            fit_line(
                radii, log_rate[0][n, g], log_rate[1][n, g], diffusivity=noises[n], gain=gains[g]
            )
            for n, g in np.ndindex(rate.shape[:2])
        ]
        summary = SweepSummary(
            cases=len(rows),
            noise_fits=noise_fits,
            gain_fits=[fit for fit in gain_fits if fit],
            radius_fits=[fit for fit in radius_fits if fit],
            warnings=_cautions(table, found, self.facts),
        )
        outputs = self._outputs(table, slopes) | self._axes(noises, gains, radii)
        return self.result(summary, outputs, results[0].view, self._sweep)

    def _row(self, case: EscapeTimeSpec, summary: EscapeTimeSummary) -> dict[str, Any]:
        frame = self.frame
        corral = case.control if isinstance(case.control, Corral) else None
        return {
            "diffusivity": (case.sigma(frame) * frame.metres) ** 2 / frame.seconds / 2,
            "gain": corral.gain_in(frame) if corral else 0.0,
            "radius": corral.radius_in(frame) if corral else 0.0,
            "mean_time": summary.mean_time,
            "mean_time_error": summary.mean_time_error,
            "is_lower_bound": summary.mean_time_kind == "lower_bound",
            **{name: getattr(summary, name) for name in _STATISTICS},
            "step": summary.step,
        }

    def _outputs(self, table: dict[str, Floats], slopes: Floats) -> dict[str, Output]:
        frame = self.frame
        columns = np.column_stack([column.ravel() for column in table.values()])
        names = Output(np.arange(len(table)), ("column",), title="Columns", flags=tuple(table))
        outputs = {"table": Output(columns, ("case", "column")), "column": names}
        for name, (values, errors), dims, unit in (
            ("mean_time", (table["mean_time"], table["mean_time_error"]), _DIMS, frame.time_unit),
            ("slopes", slopes, _DIMS[1:], self._diffusivity_unit()),
            (
                "actuation_rate",
                (table["actuation_rate"], table["actuation_rate_error"]),
                _DIMS,
                frame.rate_unit,
            ),
        ):
            outputs[name] = Output(values, dims, unit)
            outputs[f"{name}_error"] = Output(errors, dims, unit, f"The error of {name}")
        return outputs

    def _axes(self, *values: Floats) -> dict[str, Output]:
        units = self._diffusivity_unit(), self.frame.rate_unit, self.frame.length_unit
        return {
            name: Output(axis, (name,), unit, name.capitalize())
            for name, axis, unit in zip(_DIMS, values, units, strict=True)
        }

    def _diffusivity_unit(self) -> str:
        return "m2 s-1" if self.frame.physical else "1"


def _cautions(
    table: dict[str, Floats], cases: list[EscapeTimeSummary], facts: FlowFacts
) -> list[str]:
    cautions = []
    if bounded := int(table["is_lower_bound"].sum()):
        remedy = "Raise max_duration" + (', or use "method": "operator".' if facts.repeats else ".")
        if any(case.left_data_fraction for case in cases):
            remedy = "Where particles leave the data, upload wider currents or shrink `stay_in`."
        cautions.append(
            f"In {bounded} cases the mean time is only a lower bound, and the fits leave it out. "
            + remedy
        )
    # The flow's own warnings are given once, for the whole sweep.
    own = ([text for text in case.warnings if text not in facts.warnings] for case in cases)
    warned = [(n, warnings) for n, warnings in enumerate(own) if warnings]
    return cautions + [f"Case {n}: {' '.join(warnings)}" for n, warnings in warned[:10]]
