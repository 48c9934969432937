"""The `policy` study: solve on a mesh, then measure the policy as `escape-time` would."""

import copy
import math
from functools import cache, cached_property, partial

import numpy as np

from api_schemas.studies.escape_time import EscapeTimeSpec, EscapeTimeSummary, ExitProblem
from api_schemas.studies.policy import MOST_ATTEMPTS, PolicySpec, PolicySummary
from worker.flows.controls import policy_field
from worker.flows.flow import Flow
from worker.kernels.compiler import Floats
from worker.kernels.controls.steering import tabled_control
from worker.model.errors import StudyError
from worker.model.results import Arrays, Output, Result
from worker.numerics.rounds import Rounds, once, within
from worker.studies.escape_time.study import EscapeTimeStudy
from worker.studies.framework.packing import pack, unpack
from worker.studies.framework.registry import computes
from worker.studies.framework.rounds import RoundsStudy
from worker.studies.framework.study import even_ranges, loss_warnings
from worker.studies.policy.cycle import Cycle
from worker.studies.policy.solver import Solution, ValueIteration

# Room for the mesh's error, and for that of a thousand particles. It costs 2% more effort or so.
_MARGIN = 1.15
_MOST_STARTS = 4096
_FEWEST_LOSSES = 30
_COARSENING = 2.0
# A step of a block costs as much as thirty particles do, so blocks are no smaller than this.
_FEWEST_PARTICLES = 125
_STEPS_IN_A_BLOCK = 2e7  # of its particles
_MOST_BLOCKS = 64


@computes(PolicySpec)
class PolicyStudy(RoundsStudy[PolicySpec]):
    def __init__(self, spec: PolicySpec, flow: Flow) -> None:
        super().__init__(spec, flow)
        shared = {name: getattr(spec, name) for name in ExitProblem.model_fields}
        self._free = EscapeTimeStudy(EscapeTimeSpec(**shared), flow)

    def stages(self) -> list[int]:
        """Solving and measuring, twice over. A second attempt is rare, and a third is one task."""
        return [1, len(self._blocks), 1, math.ceil(len(self._blocks) / 4), 1]

    def rounds(self) -> Rounds[Result]:
        arrays = yield from within(len(self.stages()), self._attempts())
        cycle = self._cycle
        solution = _solution_in(arrays)
        outputs = self._outputs(arrays)
        trial = unpack(arrays, "trial_")
        found = trial.summary_as(EscapeTimeSummary)
        mean, _, is_known = _estimate(found)
        wanted = self.spec.min_mean_time_in(self.frame)
        met = mean >= wanted or (not is_known and solution.mean_time >= wanted)
        losses = loss_warnings(np.array([*(found.outcomes or {}).values()]), "They are lost.")
        summary = PolicySummary(
            **found.model_dump(include=set(PolicySummary.measured)),
            target_met=met,
            predicted_mean_time=solution.mean_time,
            predicted_effort=solution.effort * self._to_si**2,
            penalty=solution.penalty,
            period=cycle.period,
            max_speed_used=cycle.max_speed * self._to_si,
            warnings=self._cautions(cycle, solution, met, mean, is_known) + losses,
        )
        outputs |= {name: trial.outputs[name] for name in ("survival", "survival_time")}
        return self.result(summary, outputs, cycle.mesh.bounds)

    @property
    def _to_si(self) -> float:
        return self.frame.metres / self.frame.seconds

    @cached_property
    def _cycle(self) -> Cycle:
        return Cycle(self.spec, self._free.simulation, self.tick)

    @cached_property
    def _blocks(self) -> list[range]:
        """Of the particles that measure the policy. A long stay has more than `escape-time`'s."""
        particles = self.spec.particle_count()
        stay = min(self.spec.min_mean_time_in(self.frame), self.timing.duration)
        steps = particles * stay / self.timing.dt
        count = int(min(steps / _STEPS_IN_A_BLOCK, particles / _FEWEST_PARTICLES, _MOST_BLOCKS))
        return max(self._free.chunks(), even_ranges(particles, max(count, 1)), key=len)

    def _attempts(self) -> Rounds[Arrays]:
        wanted = self.spec.min_mean_time_in(self.frame)
        aim = _MARGIN * wanted
        for _ in range(MOST_ATTEMPTS):
            solved = yield from once(partial(self._solve, aim))
            trial = yield from self._measure(solved)
            mean, error, is_known = _estimate(trial.summary_as(EscapeTimeSummary))
            predicted = _solution_in(solved).mean_time
            if not is_known or mean - error >= wanted or predicted < aim:
                break
            aim = predicted * _MARGIN * wanted / mean
        return {**solved, **pack(trial, "trial_")}

    def _solve(self, aim: float) -> Arrays:
        sigma = self.spec.sigma(self.frame)
        cycles = self._cycle, Cycle(self.spec, self._free.simulation, self.tick, _COARSENING)
        fine, rough = (
            ValueIteration(each, self._starts(each), sigma, self.tick) for each in cycles
        )
        solution = fine.reach_from(rough, aim)
        return {"solution": np.array(solution), **self._tabulate(fine.control(solution.penalty))}

    def _starts(self, cycle: Cycle) -> np.ndarray:
        x, y = self._free.starts(range(self.spec.particle_count()))
        released = np.flatnonzero(self._free.simulation.can_release(x, y))
        if not released.size:
            raise StudyError("No node of `grid` is in water and inside `stay_in`: move the grid.")
        chosen = released[:: 1 + released.size // _MOST_STARTS]
        return cycle.mesh.positions(x[chosen], y[chosen])

    def _tabulate(self, control: Floats) -> Arrays:
        cycle = self._cycle
        middles = cycle.start + cycle.dt * (np.arange(cycle.phases) + 0.5)
        phase = middles / cycle.period % 1 if cycle.period else np.zeros(1)
        order = np.argsort(phase)
        return {"control": (control[order] * self._to_si).astype(np.float32), "phase": phase[order]}

    def _outputs(self, solved: Arrays) -> dict[str, Output]:
        unit = "m s-1" if self.frame.physical else "1"
        return {
            "control": Output(solved["control"], ("phase", "y", "x", "xy"), unit),
            "phase": Output(solved["phase"], ("phase",)),
            **self.axes(self._cycle.mesh.x, self._cycle.mesh.y),
        }

    def _measure(self, solved: Arrays) -> Rounds[Result]:
        @cache
        def steered() -> EscapeTimeStudy:
            arrays = {name: output.values for name, output in self._outputs(solved).items()}
            trial = copy.copy(self._free)
            field = policy_field(arrays, self.facts.period, self.frame)
            trial.simulation = trial.simulation.steered(tabled_control, field)
            return trial

        def run(block: range) -> Arrays:
            return steered().run_chunk(block, self.report)

        parts = yield [partial(run, block) for block in self._blocks]
        return steered().combine(parts, lambda _: self.tick())

    def _cautions(
        self, cycle: Cycle, solution: Solution, met: bool, mean: float, is_known: bool
    ) -> list[str]:
        cautions = []
        is_capped = cycle.max_speed < self.spec.max_speed_in(self.frame)
        if not met:
            cautions.append(
                "No policy was found that reaches min_mean_time. This one, which lasts "
                f"{mean if is_known else solution.mean_time:.3g}, is the best: "
                f"{'' if is_capped else 'raise max_speed, '}enlarge stay_in or ask for less."
            )
        if is_capped:
            unit = " m/s" if self.frame.physical else ""
            cautions.append(
                f"The policy keeps to {cycle.max_speed * self._to_si:.3g}{unit}, below max_speed, "
                "as its mesh cannot resolve a faster control. A faster vehicle may do better."
            )
        if cycle.reaches_past_data:
            cautions.append(
                "The data end, or have a gap, inside stay_in. The policy takes that as a loss and "
                "spends effort to avoid it, so both mean times are lower bounds on the time in "
                "stay_in. Upload wider currents, or shrink stay_in."
            )
        if not is_known:
            cautions.append(
                "Too few particles escaped by max_duration to measure the mean time, so mean_time "
                "is a lower bound and predicted_mean_time is unconfirmed."
            )
        if not solution.penalty and met:
            cautions.append("Particles stay that long with no control, so the policy is zero.")
        if not cycle.half_blur.resolved:
            cautions.append(
                "The noise is finer than the mesh, so the policy spends more than it needs to."
            )
        if not solution.settled:
            cautions.append("The iteration did not settle: trust mean_time, not the prediction.")
        return cautions


def _solution_in(solved: Arrays) -> Solution:
    penalty, mean_time, effort, settled = solved["solution"].tolist()
    return Solution(penalty, mean_time, effort, bool(settled))


def _estimate(trial: EscapeTimeSummary) -> tuple[float, float, bool]:
    """The mean time, its error, and whether the trial says enough to judge the policy by."""
    if trial.mean_time_kind != "lower_bound":
        return trial.mean_time, trial.standard_error or 0.0, True
    lost = 1 - (trial.censored_fraction or 0.0)
    if (losses := lost * (trial.particles or 0)) < _FEWEST_LOSSES:
        return trial.mean_time, 0.0, False
    # The time survived for each loss.
    return trial.mean_time / lost, trial.mean_time / lost / math.sqrt(losses), True
