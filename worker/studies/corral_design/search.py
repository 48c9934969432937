"""The search for a corral's gain, by escape times. Where the flow repeats, the coarsest lattice
gives a guess, and the finest corrects it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from api_schemas.base import Point, required
from api_schemas.controls import Corral
from api_schemas.regions import Circle
from api_schemas.stepping import step_for_rate
from api_schemas.studies.common import UNLIMITED
from api_schemas.studies.corral_design import TRIAL_PARTICLES, CorralDesignSpec
from api_schemas.studies.escape_time import EscapeTimeSpec, EscapeTimeSummary
from worker.flows.simulation import Report
from worker.model.results import Arrays
from worker.studies.corral_design.least_gain import FIRST_STRIDE, Trial, least_gain
from worker.studies.escape_time.study import escape_study
from worker.studies.framework.study import Study

# What a good guess leads to, so that it can be run side by side: shares of it, and lattice levels.
LIKELY_TRIALS = (1.0, 0), (1 - FIRST_STRIDE, 0), (1.0, 1)


class GainSearch:
    def __init__(
        self, study: Study[CorralDesignSpec], center: Point, radius: float, report: Report
    ) -> None:
        self._study = study
        self._center = center
        self._radius = radius
        self._tick: Report = lambda _: report(0)
        self._rate = step_for_rate(1) / study.facts.longest_step
        self._escapes = dict[float, Any]()

    @property
    def wanted(self) -> float:
        time = required(self._study.spec.min_mean_time, "min_mean_time")
        return self._study.frame.duration(time, "min_mean_time") * (1 - 1e-9)

    def corral(self, gain: float) -> Corral:
        size = self._study.frame.write_length(self._radius)
        rate = self._study.frame.write_rate(gain)
        speed = self._study.spec.max_speed
        return Corral(center=self._center, radius=size, gain=rate, max_speed=speed)

    def guess(self) -> float:
        return least_gain(partial(self._on_one_lattice, False), self.wanted, self._rate).gain

    def try_ahead(self, guess: float, share: float, level: int) -> Arrays:
        escape = self._escape(guess * share)
        arrays: Arrays = escape.run_chunk(escape.chunks()[level], self._tick)
        return arrays

    def best(self, guess: float, ahead: Sequence[Arrays]) -> Trial:
        """`ahead` has the `LIKELY_TRIALS`, or none. They save work, and change no result."""
        if not self._study.facts.repeats:
            return least_gain(self._measure, self.wanted, self._rate)
        for (share, level), arrays in zip(LIKELY_TRIALS, ahead, strict=False):
            self._escape(guess * share).adopt(level, arrays)
        found = least_gain(partial(self._on_one_lattice, True), self.wanted, self._rate, guess)
        return self._measure(found.gain)

    def _escape(self, gain: float) -> Any:
        if gain not in self._escapes:
            spec = self._study.spec
            frame = self._study.frame
            facts = self._study.facts
            escape = EscapeTimeSpec(
                release=self._center,
                stay_in=spec.stay_in
                or Circle(center=self._center, radius=frame.write_length(2 * self._radius)),
                control=self.corral(gain),
                method="operator" if facts.repeats else "monte_carlo",
                particles=TRIAL_PARTICLES,
                max_duration=frame.write_duration(spec.trial_duration(facts)),
                **spec.model_dump(include={"flow", "start", "noise", "boundary", "seed"}),
            )
            self._escapes[gain] = escape_study(escape.resolve(facts, UNLIMITED), self._study.flow)
        return self._escapes[gain]

    def _measure(self, gain: float) -> Trial:
        found = self._escape(gain).run(self._tick).summary_as(EscapeTimeSummary)
        return Trial(
            gain,
            found.mean_time,
            found.mean_time_error,
            found.mean_time_kind,
            found.left_data_fraction or 0.0,
            found.beached_fraction or 0.0,
        )

    def _on_one_lattice(self, finest: bool, gain: float) -> Trial:
        return Trial(gain, self._escape(gain).mean_time(finest, self._tick), None)
