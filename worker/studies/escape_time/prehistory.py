"""The paths that lead to escape. Each particle keeps a ring of its last positions, so memory
does not grow with the time that it takes to escape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from api_schemas.grid import Grid
from api_schemas.outcomes import Outcome
from api_schemas.studies.common import UNLIMITED
from api_schemas.studies.ftle import FtleSpec
from api_schemas.studies.prehistory import (
    DENSITY_BOXES,
    MOST_SAMPLES_IN_A_WINDOW,
    RIDGE_NODES,
    Prehistory,
)
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.kernels.stepping.swarm import Swarm
from worker.model.results import Arrays, Output
from worker.numerics.layout import square_grid, stack_lines
from worker.studies.ais.boxes import Boxes
from worker.studies.framework.study import Study, joined
from worker.studies.ftle.study import FtleStudy

_PHASE_BINS = 20


def phase_of(times: Floats, period: float) -> Floats:
    return times / period % 1


def escape_phase_outputs(escape_times: Floats, period: float) -> dict[str, Output]:
    counts, edges = np.histogram(phase_of(escape_times, period), _PHASE_BINS, (0, 1))
    return {
        "escape_phases": Output(counts / max(int(counts.sum()), 1), ("phase_bin",)),
        "phase_bin": Output(edges[:-1], ("phase_bin",), title="The phase at which each bin starts"),
    }


class Recorder:
    def __init__(self, study: Study[Any], options: Prehistory) -> None:
        self._study = study
        self._options = options
        facts = study.facts
        dt = study.timing.dt
        self._phases = np.array(options.phases_in(facts), float)
        self._window_steps = min(options.window_in(facts) / dt, study.timing.steps)
        self._stride = math.ceil(self._window_steps / MOST_SAMPLES_IN_A_WINDOW)
        # One more on each side, to interpolate between.
        self._slots = math.ceil(self._window_steps / self._stride) + 2
        self._boxes = Boxes.of(options.grid or self._default_grid(), study.frame)

    def attach(self, swarm: Swarm) -> Swarm:
        return swarm.with_trail(self._slots, self._stride)

    def harvest(self, swarm: Swarm) -> Arrays:
        (chosen,) = np.nonzero((swarm.outcome == Outcome.ESCAPED) & self._in_phase(swarm))
        stopped = swarm.stopped_after[chosen]
        newest = (np.maximum(np.ceil(stopped) - 1, 0) // self._stride).astype(int)
        samples = newest - np.arange(self._slots)[:, None]
        wanted = (samples >= 0) & (samples * self._stride >= stopped - self._window_steps)
        x, y = swarm.trail[samples % self._slots, chosen][wanted].T
        boxes = self._boxes.index_of(x, y)
        visited, visits = np.unique(boxes[boxes >= 0], return_counts=True)
        positions = np.empty((len(chosen), len(self._phases), 2))
        for index, phase in enumerate(self._phases):
            positions[:, index] = self._position_at(phase, swarm, chosen, newest)
        return {"visited": visited, "visits": visits, "positions": positions}

    def outputs(self, parts: Sequence[Arrays], report: Report) -> dict[str, Output]:
        study = self._study
        boxes = self._boxes
        visits = np.bincount(joined(parts, "visited"), joined(parts, "visits"), boxes.count)
        density = (visits / max(visits.sum(), 1) / boxes.areas()).reshape(boxes.shape)
        outputs = {
            "prehistory": Output(density, ("prehistory_y", "prehistory_x"), study.frame.per_area),
            **study.axes(*boxes.centers(), "prehistory_"),
        }
        if len(self._phases):
            positions = joined(parts, "positions").swapaxes(0, 1)
            outputs |= {
                "phase": Output(self._phases, ("phase",), title="The phases that are shown"),
                "positions": Output(positions, ("phase", "escape", "xy"), study.position_unit),
                **stack_lines([self._ftle(p, report) for p in self._phases], "ridge_phase"),
            }
        return outputs

    def _in_phase(self, swarm: Swarm) -> Any:
        if not (self._options.escape_phase and self._study.facts.period):
            return True
        timing = self._study.timing
        low, high = self._options.escape_phase
        phase = phase_of(timing.start + timing.dt * swarm.stopped_after, self._study.facts.period)
        after, before = phase >= low, phase < high
        return after & before if low < high else after | before

    def _position_at(self, phase: float, swarm: Swarm, chosen: Any, newest: Any) -> Floats:
        """The last time that each particle was at this phase; NaN if that was before release."""
        timing = self._study.timing
        period = self._study.facts.period or 1.0
        stopped = swarm.stopped_after[chosen]
        ago = (phase_of(timing.start + timing.dt * stopped, period) - phase) % 1 * period
        step = stopped - ago / timing.dt + 1e-9
        sample = np.minimum(step // self._stride, newest).astype(int)
        before = swarm.trail[sample % self._slots, chosen]
        is_last = sample == newest
        end = np.column_stack([swarm.x, swarm.y])[chosen]
        after = np.where(is_last[:, None], end, swarm.trail[(sample + 1) % self._slots, chosen])
        span = np.where(is_last, stopped - sample * self._stride, self._stride)
        share = np.where(step >= 0, step - sample * self._stride, np.nan) / np.maximum(span, 1e-9)
        return before + share[:, None] * (after - before)

    def _ftle(self, phase: float, report: Report) -> Any:
        """Of the currents alone, over one period, as in the paper."""
        study = self._study
        period = self._study.facts.period or 1.0
        x, y = self._boxes.x_edges, self._boxes.y_edges
        spec = FtleSpec(
            flow=study.spec.flow,
            start=study.frame.write_time(phase * period),
            duration=study.frame.write_duration(period),
            grid=square_grid((x[0], x[-1], y[0], y[-1]), study.frame, RIDGE_NODES),
        )
        return FtleStudy(spec.resolve(study.facts, UNLIMITED), study.flow).run(lambda _: report(0))

    def _default_grid(self) -> Grid:
        facts = self._study.facts
        region = self._study.stay_in()
        bounds = (*facts.x, *facts.y)
        if facts.frame.physical and region and np.isfinite(region.bounds(facts.frame)).all():
            bounds = region.bounds(facts.frame)
        return square_grid(bounds, facts.frame, DENSITY_BOXES)
