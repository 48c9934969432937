"""The `loiter-plan` study: tune each strategy, measure it on fresh noise, and keep the plan."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from api_schemas.grid import Grid
from api_schemas.positions import write_position
from api_schemas.regions import Bounds
from api_schemas.studies.common import UNLIMITED
from api_schemas.studies.ftle import FtleSpec, FtleSummary
from api_schemas.studies.loiter_cost import CHECK_TIMES
from api_schemas.studies.loiter_plan import STRATEGIES, LoiterPlanSpec, LoiterPlanSummary
from worker.model.errors import StudyError
from worker.model.learning.policy import Tables
from worker.model.plans import estimate_of
from worker.model.results import Arrays, Result
from worker.numerics.mesh import Mesh, sides_of, widened
from worker.numerics.rounds import Rounds, merged, once, together, within
from worker.planning.calibration import matched_noise
from worker.planning.coast import coast_warnings
from worker.planning.fleet import Fleet
from worker.planning.grid import PlanningGrid, lay_mesh
from worker.planning.hazards import shelf_warnings
from worker.planning.learning.planner import Planner
from worker.planning.tuning import GLIDERS_IN_A_BLOCK, Tuner, tuning_gliders
from worker.studies.framework.packing import pack, unpack
from worker.studies.framework.registry import computes
from worker.studies.framework.rounds import RoundsStudy
from worker.studies.ftle.study import FtleStudy
from worker.studies.loiter.adaptive import adaptive_of, tune_adaptive
from worker.studies.loiter.measuring import LEARNERS_IN_A_BLOCK, Measured, Measurer
from worker.studies.loiter.outputs import outputs_of, safest_arrays, speed_arrays, track_arrays
from worker.studies.loiter.problem import Setting, loiter_setting
from worker.studies.loiter.strategies import TUNERS
from worker.studies.loiter.verdict import (
    battery_warnings,
    cautions,
    describe_error,
    disagreements,
    duty_saving,
    energy_saving,
    verdict,
    with_doubts,
)

# The chunks of each round, about as many as it has long tasks.
_TRACING = 10
_MATCHING = 7
_ON_MESH = 8, 8, 8, 8
_SIMULATING = 15, 9, 6  # for each block of gliders
_LEFT_OVER = 4
# In legs of one glider, where a node of the mesh counts as several. It is about four seconds.
_SMALL_PLAN = 600_000
_GLIDERS_A_NODE = 9
_COARSENING = 2.0
_RIDGE_NODES = 141
_RIDGE_LEGS = 40
_LEAST_LOG_STRETCH = 0.2
_VIEW_MARGIN = 0.1


@computes(LoiterPlanSpec)
class LoiterStudy(RoundsStudy[LoiterPlanSpec]):
    def stages(self) -> list[int]:
        """Tracing the grids, matching their noise, tuning, and measuring. A small plan tunes each
        strategy in one task, and gets the same bytes."""
        problem = self._setting.problem
        particles = self.spec.particles
        legs = len(problem.goal.surfacings) - 1
        if legs * (particles + _GLIDERS_A_NODE * len(self._mesh.nodes[0])) < _SMALL_PLAN:
            return [2, *[2] * self._learns, _LEFT_OVER, 4]
        tuned = math.ceil(len(tuning_gliders(problem, self._learns)) / GLIDERS_IN_A_BLOCK)
        blocks = len(TUNERS) * math.ceil(particles / GLIDERS_IN_A_BLOCK)
        blocks += self._learns * math.ceil(particles / LEARNERS_IN_A_BLOCK)
        measuring = (2 + len(self.flow.others)) * blocks + 4 + (CHECK_TIMES + 1) * self._learns
        tuning = [*_ON_MESH, *(tuned * chunks for chunks in _SIMULATING), _LEFT_OVER]
        return [_TRACING, *[_MATCHING] * self._learns, *tuning, measuring]

    def rounds(self) -> Rounds[Result]:
        problem = self._setting.problem
        grid = PlanningGrid(problem, self.tick)
        if grid.widest_clearance <= 0:
            raise StudyError(
                "`stay_in` has next to no water outside `keep_out` and shallows: enlarge it."
            )
        rough = PlanningGrid(problem, self.tick, _COARSENING)
        yield from together(grid.trace_apart(), rough.trace_apart())
        fleet = Fleet(problem, self._learns, self.tick)
        gliders = tuning_gliders(problem, self._learns)
        tuner = Tuner(grid, rough if rough.widest_clearance > 0 else grid, fleet, gliders)
        rounds = len(self.stages()) - 2
        searches = [self._tune_rivals(tuner, rounds - self._learns)]
        # Under white noise there is nothing to learn, and `optimal` stands for `adaptive` too.
        if self._learns:
            planner = Planner(problem, problem.dynamics.modes, grid.mesh, self.tick)
            searches.append(within(rounds, tune_adaptive(planner, fleet)))
        (grid, rivals), *learnt = yield from together(*searches)
        measurer = Measurer(self.spec, grid)
        measuring = {"adaptive": measurer.adaptive(planner, *learnt)} if learnt else {}
        measuring |= {name: measurer.rival(tuned) for name, tuned in rivals.items()}
        extras = merged([partial(safest_arrays, grid), partial(speed_arrays, grid)])
        *found, arrays, ridges = yield from together(
            *measuring.values(), extras, once(lambda: pack(self._ridges()))
        )
        tables = adaptive_of(planner, *learnt).rule.policy.tables if learnt else None
        measured = dict(zip(measuring, found, strict=True))
        return self._conclude(measured, arrays, tables, unpack(ridges))

    def _tune_rivals(self, tuner: Tuner, rounds: int) -> Rounds[Any]:
        """The grid, with the noise that they are tuned in, and each one's arrays."""
        if self._learns:
            tuner = yield from matched_noise(tuner)
        tuned = yield from together(*(within(rounds, tune(tuner)) for tune in TUNERS.values()))
        return tuner.grid, dict(zip(TUNERS, tuned, strict=True))

    def _conclude(
        self, measured: dict[str, Measured], arrays: Arrays, tables: Tables | None, ridges: Result
    ) -> Result:
        spec = self.spec
        frame = self.frame
        problem, current, learnt = self._setting
        errors = problem.dynamics.errors
        mesh = self._mesh
        optimal = measured["optimal"]
        leader = measured.get("adaptive", optimal)
        arrays = {**arrays, **optimal.maps, **leader.maps, **track_arrays(leader.voyages)}
        strategies = {name: measured.get(name, leader).strategy for name in STRATEGIES}
        plan = leader.strategy
        overpowered = float(arrays["overpowered"][0])
        doubts = spec.doubts(self.facts) + battery_warnings(plan, spec.vehicle.battery_wh)
        said = verdict(strategies, spec.stay_probability, overpowered, frame.time_unit)
        assumed = describe_error(spec, frame, errors)
        warnings = [
            *([] if plan.meets_target else [said]),
            *doubts,
            *coast_warnings(problem, spec.vehicle, leader.voyages.tracks),
            *learnt.warnings,
            *spec.vehicle.cautions(frame),
            *shelf_warnings(problem.domain, mesh, errors.start),
            *disagreements(leader.checks),
            *cautions(strategies, self._learns or bool(arrays["resolved"][0])),
        ]
        to_si = frame.metres / frame.seconds
        ftle = ridges.summary_as(FtleSummary)
        at_start = errors.advance(learnt.belief, errors.start)
        summary = LoiterPlanSummary(
            verdict=with_doubts(f"{said} {assumed}" if self._learns else said, doubts),
            target_met=plan.meets_target,
            launch=plan.launch,
            launch_text=write_position(plan.launch) if frame.geographic else None,
            strategies=strategies,
            battery_days=plan.battery_days,
            energy_saving=energy_saving(strategies),
            duty_saving=duty_saving(strategies),
            overpowered_fraction=overpowered,
            tuned_for="correlated" if self._learns else "white",
            diffusivity=problem.dynamics.sigma**2 / 2 * frame.metres * to_si,
            velocity_error=errors.size * to_si,
            correlation_time=errors.memory,
            ridge_duration=ftle.duration,
            particles=spec.particles,
            map_checks=leader.checks * self._learns + optimal.checks,
            doubts=doubts,
            peak_current=float(arrays["peak_current"][0]) * to_si,
            lasting_current=current * to_si,
            assumed_error=assumed,
            estimated_error=estimate_of(errors, at_start, learnt.legs, frame)
            if spec.track
            else None,
            warnings=warnings,
        )
        axes = self.axes(mesh.x, mesh.y)
        outputs = outputs_of(spec, problem, summary, arrays, tables, axes, self.position_unit)
        # Where nothing stretches, the crests of rounding error would pass for barriers.
        stretches = (ftle.max or 0) * ftle.duration > _LEAST_LOG_STRETCH
        for name in ("ridges", "ridge_index"):
            shown = ridges[name] if stretches else ridges[name][:0]
            outputs[name] = replace(ridges.outputs[name], values=shown)
        return self.result(summary, outputs, self._view)

    @property
    def _learns(self) -> bool:
        return self.spec.forecast_error.is_correlated

    @cached_property
    def _setting(self) -> Setting:
        return loiter_setting(self.spec, self.flow)

    @cached_property
    def _mesh(self) -> Mesh:
        return lay_mesh(self._setting.problem)

    @property
    def _view(self) -> Bounds:
        bounds = self._mesh.bounds
        return widened(self.frame, bounds, _VIEW_MARGIN * max(sides_of(self.frame, bounds)))

    def _ridges(self) -> Result:
        view = self._view
        times = self.spec.surfacings(self.frame)[: _RIDGE_LEGS + 1]
        south, north = np.clip(view[2:], *self.facts.y).tolist()
        grid = Grid(x=view[:2], y=(south, north), nx=_RIDGE_NODES, ny=_RIDGE_NODES)
        duration = self.frame.write_duration(min(times[-1] - times[0], self.timing.duration))
        spec = FtleSpec(flow=self.spec.flow, start=self.spec.start, duration=duration, grid=grid)
        return FtleStudy(spec.resolve(self.facts, UNLIMITED), self.flow).run(self.report)
