"""The `corral-design` process."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

from api_schemas.base import Point, Quantity, Share, SpecError, required
from api_schemas.controls import Corral
from api_schemas.facts import FlowFacts
from api_schemas.grid import Grid
from api_schemas.limits import Cost, JobLimits
from api_schemas.regions import Region
from api_schemas.scales import usual_duration, usual_noise
from api_schemas.studies.ais import AisSpec, SetCount, worthwhile_boxes
from api_schemas.studies.basins import search_cost
from api_schemas.studies.common import UNLIMITED, NoisySpec
from api_schemas.studies.escape_time import MeanKind
from api_schemas.studies.ftle import FtleSpec
from api_schemas.studies.job import Summary
from api_schemas.studies.operator import operator_cost
from api_schemas.studies.regional import regional_grid
from api_schemas.studies.series import Frames
from api_schemas.studies.uncertainty import UncertaintySpec

TRIAL_PARTICLES = 2000
# Without a period, trials run for this many times the wanted time, if the flow lasts.
_TRIAL_LENGTH = 3
# The search for a gain: its trials, and the step that its highest gain needs, over the flow's.
_MOST_TRIALS = 17
_SHORTEST_TRIAL_STEP = 0.05
_PHASES = 20
_FRAMES_OF_A_FORECAST = 5
_UNCERTAINTY_NODES = 7200
_SET_BOXES = 7200
_LOCALISED_BOXES = 20_000
# The paper's ball, threshold and kick, as shares of the width of its domain.
_BALL = 0.01
_THRESHOLD = 0.4
_KICK = 0.025
_UNCERTAINTY_PERIODS = 20


class CorralDesignSummary(Summary):
    center: Point
    """[x, y]: longitude first on a geographic dataset."""
    center_source: Literal["given", "attractor", "set", "open_water"]
    radius_at_start: float
    """Of the largest circle clear of the ridges, and of land, at the start."""
    radius: float
    """The least of those over all the frames, in `length_unit`."""
    gain: float | None
    """The least that reaches `min_mean_time` with that radius, per `time_unit`."""
    mean_time: float | None
    """At that gain. On a forecast, counted only until its end."""
    mean_time_kind: MeanKind | None = None
    mean_time_error: float | None
    """In `time_unit`."""
    control: Corral | None
    """The design, ready to give to another job."""
    no_control_reason: str | None = None
    """Why `control` is null, and what would give one."""


class CorralDesignSpec(NoisySpec):
    """The paper's rule as a tool: the largest corral that is clear of the FTLE ridges, and the
    least gain with which it holds a vehicle for a wanted time."""

    process = "corral-design"
    position = 90
    form_hints: ClassVar = {"grid": {"nodes_along": 151}}
    title = "Corral design"
    summary_model = CorralDesignSummary
    remedy = "use fewer `frames` or a coarser grid"
    example: ClassVar[dict[str, Any]] = {"center": [0.48759, 0.534696], "min_mean_time": 1000}
    outputs: ClassVar[dict[str, str]] = {
        "design": "Distance from each node to the nearest ridge in any frame",
        "clear_radius": "The largest clear circle about the centre, in each frame",
        "ridges": "Vertices of the FTLE ridges of every frame",
        "uncertainty": "Where a small error in position grows large",
        "labels": "The almost-invariant set that each box belongs to",
    }

    control: None = None
    """Not used: the control is what this process finds."""
    center: Point | None = None
    """The corral's centre, [x, y]. Default: the most westerly attractor; or else, and always on
    real currents on the Earth, the calmest, roomiest point of a set."""
    grid: Grid | None = None
    """Where ridges are sought. Default: the flow's whole extent; on data too large for that to show
    ridges, 30 cells around `center`, `stay_in` or the most open water."""
    duration: Quantity | None = None
    """The length of the FTLE runs. Default: one period, or else as for `ftle`."""
    frames: Frames | None = None
    """The starts whose ridges the corral must clear. Default: 20 phases of a period; on a forecast,
    5 starts across `min_mean_time` or `duration`."""
    ridge_threshold: Share = 0.5
    """Ridges are traced where FTLE exceeds this share of its maximum."""
    sets: SetCount = 2
    """How many almost-invariant sets to find, for the picture and the default centre. On real
    currents they are localised, and if this is left out it is "auto"."""
    min_mean_time: Quantity | None = None
    """The wanted mean time to leave `stay_in`, under `noise`. Default: 1,000 on the paper's flows;
    on others no gain is sought."""
    stay_in: Region | None = None
    """The region that the vehicle must not leave. Default: the paper's on its flows, or else a
    circle of twice the corral's radius."""
    max_speed: Quantity | None = None
    """A cap on the control's speed, such as "0.25m/s". Default: no cap."""

    def dataset_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        defaults = dict[str, Any]()
        if self.duration is None and not facts.period:
            defaults["duration"] = usual_duration(facts, self.start)
        if self.min_mean_time is not None:
            defaults["noise"] = usual_noise(facts)
        if self.grid is None:
            if self.stay_in:
                self.stay_in.check(facts.frame, "stay_in")
            defaults["grid"] = regional_grid(facts, self.start, self.center or self.stay_in)
        return defaults

    def seeks_attractor(self, facts: FlowFacts) -> bool:
        """Those of one snapshot of the sea come of interpolation, or would take years to act."""
        is_sea = _is_real(facts) and facts.frame.geographic
        return facts.repeats and not self.center and not is_sea

    def own_defaults(self, facts: FlowFacts) -> dict[str, Any]:
        defaults = {**super().own_defaults(facts), "grid": facts.defaults["ftle"]["grid"]}
        escape = facts.defaults.get("escape-time", {})
        if facts.period:
            defaults["duration"] = facts.frame.write_duration(facts.period)
        if "noise" in escape:
            defaults |= {"noise": escape["noise"], "min_mean_time": 1000}
            # The paper's edge is for its left-hand gyre.
            if not self.center or self.center[0] < 1:
                defaults["stay_in"] = escape["stay_in"]
        return defaults

    def resolve(self, facts: FlowFacts, limits: JobLimits | None = None) -> Self:
        automatic = _is_real(facts) and "sets" not in self.model_fields_set
        spec = self.model_copy(update={"sets": "auto"}) if automatic else self
        spec = super(CorralDesignSpec, spec).resolve(facts, limits)
        spec = spec.model_copy(update={"frames": self.frames or spec._default_frames(facts)})
        spec = spec.model_copy(update={"frames": spec.surveys(facts, limits)[0].frames})
        spec.cost(facts).check(limits or JobLimits(), spec.costly_field(), spec.remedy)
        return spec

    def cost(self, facts: FlowFacts) -> Cost:
        total = super().cost(facts).plus(self._cost_of_trials(facts))
        for survey in self.surveys(facts):
            total = total.plus(survey.cost(facts))
        if self.seeks_attractor(facts):
            total = total.plus(search_cost(facts, facts.longest_step / 2))
        return total

    def trial_duration(self, facts: FlowFacts) -> float:
        frame = facts.frame
        end = math.inf if facts.last_time is None else facts.last_time
        wanted = frame.duration(self.min_mean_time, "min_mean_time")
        return min(_TRIAL_LENGTH * wanted, end - frame.time(self.start, "start"))

    def _cost_of_trials(self, facts: FlowFacts) -> Cost:
        if self.min_mean_time is None:
            return Cost(0, 0)
        step = min(self.sound_step(facts), _SHORTEST_TRIAL_STEP * facts.longest_step)
        if facts.repeats:
            one = operator_cost((*facts.x, *facts.y), self.sigma(facts.frame), step, facts)
        else:
            one = Cost(TRIAL_PARTICLES * self.trial_duration(facts) / step, 250 * TRIAL_PARTICLES)
        return Cost(_MOST_TRIALS * one.work, one.memory_bytes)

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        frame = facts.frame
        grid = required(self.grid, "grid")
        grid.check(facts, limits.max_grid_nodes)
        frame.duration(self.duration, "duration")
        self.check_releases(facts)
        if self.max_speed is not None:
            frame.speed(self.max_speed, "max_speed")
        if self.center:
            x, y = frame.unwrap(self.center[0], sum(grid.x) / 2), self.center[1]
            if not (grid.x[0] < x < grid.x[1] and grid.y[0] < y < grid.y[1]):
                raise SpecError("center", "must lie inside `grid`, where the ridges are sought")
            if self.stay_in and not self.stay_in.contains(self.center, frame):
                raise SpecError("center", "must lie inside `stay_in`")
        if self.min_mean_time is not None:
            end = frame.time(self.start, "start") + frame.duration(
                self.min_mean_time, "min_mean_time"
            )
            facts.check_time(end, "min_mean_time", "would end")
            if not self.sigma(frame) > 0:
                raise SpecError("noise", "must be above zero to find a gain for `min_mean_time`")
            # The operator's cost does not grow with the time wanted, as that of particles does.
            remedy = "leave `min_mean_time` out" if facts.repeats else "lower `min_mean_time`"
            self._cost_of_trials(facts).check(limits, "min_mean_time", remedy)

    def surveys(
        self, facts: FlowFacts, limits: JobLimits | None = UNLIMITED
    ) -> tuple[FtleSpec, UncertaintySpec, AisSpec]:
        """The three studies that the design rests on, resolved."""
        frame = facts.frame
        grid = required(self.grid, "grid")
        width = (grid.x[1] - grid.x[0]) * frame.unit_lengths(sum(grid.y) / 2)[0]

        def length(share: float) -> float | str:
            return frame.write_length(
                min(share * width, 2000) if frame.geographic else share * width
            )

        def coarser(nodes: int) -> Grid:
            scale = min(1, (nodes / grid.size) ** 0.5)
            counts = {"nx": max(12, round(scale * grid.nx)), "ny": max(12, round(scale * grid.ny))}
            return grid.model_copy(update=counts)

        shared: dict[str, Any] = {"flow": self.flow, "start": self.start, "duration": self.duration}
        ftle = FtleSpec(
            grid=grid, frames=self.frames, ridge_threshold=self.ridge_threshold, **shared
        )
        scales: dict[str, Any] = {"grid": coarser(_SET_BOXES), "kick": length(_KICK)}
        if _is_real(facts):
            scales = {"grid": worthwhile_boxes(coarser(_LOCALISED_BOXES), facts), "localised": True}
        ais = AisSpec(method="invariant", sets=self.sets, seed=self.seed, **scales, **shared)
        if facts.period:
            shared["duration"] = frame.write_duration(_UNCERTAINTY_PERIODS * facts.period)
        uncertainty = UncertaintySpec(
            grid=coarser(_UNCERTAINTY_NODES),
            ball_radius=length(_BALL),
            threshold=length(_THRESHOLD if facts.period else 10 * _BALL),
            seed=self.seed,
            **shared,
        )
        return (
            ftle.resolve(facts, limits),
            uncertainty.resolve(facts, limits),
            ais.resolve(facts, limits),
        )

    def particle_count(self) -> int:
        return required(self.grid, "grid").size

    def release_points(self) -> Iterator[tuple[str, Point]]:
        return iter([("center", self.center)] if self.center else [])

    def _default_frames(self, facts: FlowFacts) -> Frames | None:
        if facts.repeats:
            return None if facts.steady else Frames(count=_PHASES)
        frame = facts.frame
        duration = self.duration_in(facts.frame)
        span = frame.duration(self.min_mean_time or self.duration, "min_mean_time")
        if facts.last_time is not None:
            span = min(span, facts.last_time - duration - frame.time(self.start, "start"))
        interval = frame.write_duration(span / (_FRAMES_OF_A_FORECAST - 1))
        return (
            Frames(count=_FRAMES_OF_A_FORECAST, interval=interval)
            if span > 1e-3 * duration
            else None
        )


def _is_real(facts: FlowFacts) -> bool:
    """Only the ocean model's datasets have a period."""
    return facts.gridded and not facts.period
