"""Each forecast's error along a track. All are judged on the same legs, and the same starts."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from api_schemas.base import required
from api_schemas.studies.forecast_check import (
    MOST_PATH_POINTS,
    USUAL_SPEED,
    ForecastCheckSpec,
    ForecastCheckSummary,
    RankedScore,
)
from worker.flows.flow import Flow
from worker.flows.metric import distance
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import view_around
from worker.studies.forecast_check.legs import SOURCES, Course, Legs, legs_of
from worker.studies.forecast_check.replay import FEWEST_LEG_STEPS, Forecast
from worker.studies.forecast_check.scoring import cautions, root_mean_square, score, verdict
from worker.studies.forecast_check.starts import Stretches, possible_starts, stretches
from worker.studies.framework.registry import computes
from worker.studies.framework.staged import Plan, StagedStudy, Task
from worker.studies.framework.study import even_ranges, joined, shared_out

_MOST_STARTS = 2000
_MOST_DRAWN = 60
# In steps of the bare double gyre.
_COST_OF_A_STEP = 800
# In a chunk. With fewer, the time goes on the calls to NumPy.
_FEWEST_STARTS = 250


@computes(ForecastCheckSpec)
class ForecastCheckStudy(StagedStudy[ForecastCheckSpec]):
    def __init__(self, spec: ForecastCheckSpec, flow: Flow) -> None:
        super().__init__(spec, flow)
        self._track = required(flow.track, "track")
        self._named = [("flow", spec.flow), *spec.other_flows()]
        self._flows = [flow, *flow.others]
        self._leads = np.linspace(0, spec.duration_in(self.frame), self.timing.steps + 1)
        speed = self.frame.speed(spec.speed or USUAL_SPEED, "speed")
        speed *= self.frame.metres / self.frame.seconds
        first, last = self._common_times()
        self._courses = []
        legs = []
        for fixes, vehicle in zip(self._track.by_vehicle(), self._track.info.vehicles, strict=True):
            self._courses.append(Course.of(fixes, self.facts.meridian))
            own = legs_of(fixes, vehicle, self._courses[-1], speed)
            legs.append(own[(own["start"] > first - 1e-6) & (own["end"] < last + 1e-6)])
        self._legs: Legs = np.concatenate(legs)
        self._stretches = self._choose_stretches(legs)

    def plan(self) -> Plan:
        """For each forecast, the same shares of the legs and of the starts."""
        steps = np.maximum(
            (self._legs["end"] - self._legs["start"]) / self.timing.dt, FEWEST_LEG_STEPS
        )
        legs = shared_out(len(self._legs), _COST_OF_A_STEP * steps.sum())
        times = self._stretches.times
        starts = shared_out(len(times), _COST_OF_A_STEP * times.size)
        starts = even_ranges(len(times), min(len(starts), 1 + len(times) // _FEWEST_STARTS))
        replays = list[Task]()
        for flow, (_, named) in zip(self._flows, self._named, strict=True):
            forecast = Forecast(required(flow.dataset, "flow"), named.interpolation == "cubic")
            shares = [(range(0), some) for some in starts] + [(some, range(0)) for some in legs]
            replays += [partial(self._replay, forecast, *share) for share in shares]
        return {"replays": replays}

    def _replay(self, forecast: Forecast, legs: range, starts: range, report: Report) -> Arrays:
        own = self._legs[legs.start : legs.stop]
        times, truth, flight, _ = (each[starts.start : starts.stop] for each in self._stretches)
        return {
            "means": forecast.leg_means(own, self.timing.dt, lambda done: report(done / 2)),
            "paths": forecast.paths(
                truth[:, 0], times, flight, lambda done: report(0.5 + done / 2)
            ),
            "afloat": forecast.ground(truth[:, 0], times[:, 0]) == 0,
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        def of_each_flow(name: str) -> np.ndarray:
            values = joined(parts, name)
            flows = len(self._flows)
            return values.reshape(flows, len(values) // flows, *values.shape[1:])

        means = of_each_flow("means")
        wet = np.isfinite(means).all(axis=(0, 2))
        if not wet.any():
            raise StudyError(
                "No leg of the track lies wholly within the days and the water of each forecast. "
                "A leg counts if its current is known, and it lasts from 15 minutes to 2 days. "
                "Give a forecast that covers the track."
            )
        legs = self._legs[wet]
        means = means[:, wet]
        paths = of_each_flow("paths")
        afloat = of_each_flow("afloat").all(axis=0)
        whole = afloat & np.isfinite(paths).all(axis=(0, 2, 3))
        paths = paths[:, whole]
        truth = self._stretches.truth[whole]
        apart = distance(self.frame, paths[..., 0], paths[..., 1], truth[..., 0], truth[..., 1])
        separation = _mean(apart.swapaxes(0, 1))
        no_motion = _mean(self._stretches.carried[whole])

        scores = [
            score(legs, legs["current"] - mean, curve[-1], no_motion[-1])
            for mean, curve in zip(means, separation, strict=True)
        ]
        ranked = [
            RankedScore(**dict(each), input=field, dataset=flow.id)
            for each, (field, flow) in zip(scores, self._named, strict=True)
        ]
        ranked.sort(key=lambda each: each.velocity_error)
        counts = np.bincount(legs["source"], minlength=len(SOURCES)).tolist()
        summary = ForecastCheckSummary(
            **dict(scores[0]),
            verdict=verdict(self.spec, scores[0], no_motion[-1], ranked),
            observed_speed=root_mean_square(legs, legs["current"]),
            no_motion_separation=no_motion[-1] if whole.any() else None,
            legs=dict(zip(SOURCES, counts, strict=True)),
            days=np.sum(legs["end"] - legs["start"]),
            starts=np.count_nonzero(whole),
            ranking=ranked,
        )
        lost = int(np.sum(~wet)), int(np.sum(afloat & ~whole))
        warnings = cautions(self.spec, self._track.info, summary, *lost)
        for field, facts in self.facts.others.items():
            warnings += [f"`{field}`: {warning}" for warning in facts.warnings]

        drawn = paths[0, :: max(1, math.ceil(len(truth) / _MOST_DRAWN))]
        position = (legs["first"] + legs["last"]) / 2
        outputs = {
            "observed": Output(legs["current"], ("leg", "uv"), "m s-1"),
            "forecast": Output(means[0], ("leg", "uv"), "m s-1"),
            "time": Output((legs["start"] + legs["end"]) / 2, ("leg",), self.frame.date_unit),
            "position": Output(position, ("leg", "xy"), self.position_unit),
            "vehicle": Output(legs["vehicle"], ("leg",)),
            "separation": Output(separation, ("flow", "lead"), self.frame.length_unit),
            "no_motion": Output(no_motion, ("lead",), self.frame.length_unit),
            "lead": Output(self._leads, ("lead",), self.frame.time_unit),
            "predicted": Output(drawn, ("path", "lead", "xy"), self.position_unit),
        }
        view = view_around(self.facts, np.vstack([position, drawn.reshape(-1, 2)]), ())
        return self.result(summary.model_copy(update={"warnings": warnings}), outputs, view)

    def _common_times(self) -> tuple[float, float]:
        first, last = self.timing.start, math.inf
        if first < self._track.fixes["time"].min() + 1e-6:
            first = -math.inf  # the dive before the first fix counts too
        for flow in self._flows:
            if flow.facts.last_time is not None:
                first, last = max(first, flow.facts.first_time), min(last, flow.facts.last_time)
        return first, last

    def _choose_stretches(self, legs: list[Legs]) -> Stretches:
        starts = [
            possible_starts(own[own["start"] >= course.time[0]], self._leads[-1])
            for own, course in zip(legs, self._courses, strict=True)
        ]
        most = min(_MOST_STARTS, MOST_PATH_POINTS // len(self._leads))
        stride = max(1, math.ceil(sum(map(len, starts)) / most))
        before = np.cumsum([0, *map(len, starts)])
        found = [
            stretches(own, course, times[-count % stride :: stride], self._leads)
            for own, course, times, count in zip(legs, self._courses, starts, before, strict=False)
            if len(own)
        ]
        if not found:
            none = np.zeros((0, len(self._leads), 2))
            return Stretches(none[..., 0], none, none[:, 1:], none[..., 0])
        return Stretches(*map(np.concatenate, zip(*found, strict=True)))


def _mean(values: Floats) -> Floats:
    """Over the first axis, which may be empty."""
    return values.mean(axis=0) if len(values) else np.full(values.shape[1:], np.nan)
