"""A spec's time step, from its flow, noise, control and region."""

from dataclasses import replace
from typing import TYPE_CHECKING

from api_schemas.base import SpecError
from api_schemas.controls import Whereabouts
from api_schemas.facts import FlowFacts
from api_schemas.frame import Frame
from api_schemas.limits import JobLimits
from api_schemas.stepping import Scheme, longest_sound_step, round_step, with_control_speed

if TYPE_CHECKING:
    from api_schemas.studies.common import StudySpec

_FEWEST_STEPS = 10


def choose_step(spec: StudySpec, facts: FlowFacts) -> float | str:
    if spec.step is not None:
        return spec.step
    frame = facts.frame
    longest = min(spec.sound_step(facts), abs(spec.duration_in(frame)) / _FEWEST_STEPS)
    stretch = _stretch(spec, facts)
    step = stretch * round_step(facts, max(longest / stretch, 1e-14))
    return frame.write_duration(spec.fit_step(step, frame))


def sound_step(spec: StudySpec, facts: FlowFacts) -> float:
    frame = facts.frame
    if facts.step_during:
        start = frame.time(spec.start, "start")
        step = facts.step_during(start, start + spec.duration_in(frame))
        facts = replace(facts, longest_step=step)
    if speed := spec.control_speed(facts):
        facts = with_control_speed(facts, speed, _highest_y(spec, facts))
    gain = spec.control.gain_in(frame) if spec.control else 0.0
    longest = longest_sound_step(facts, spec.sigma(frame), gain, spec.narrowest_region(frame))
    return longest * _stretch(spec, facts)


def control_speed(spec: StudySpec, facts: FlowFacts) -> float:
    if not spec.control:
        return 0.0
    frame = facts.frame
    stay_in = getattr(spec, "stay_in", None)
    particles = Whereabouts(
        starts=spec.release_bounds(frame),
        stay_in=stay_in.bounds(frame) if stay_in else None,
        sigma=spec.sigma(frame),
        forward=spec.duration_in(frame) > 0,
    )
    return spec.control.top_speed(facts, particles)


def scheme_of(spec: StudySpec) -> Scheme:
    return getattr(spec, "scheme", None) or "rk4"


def check_steps(spec: StudySpec, frame: Frame, limits: JobLimits) -> None:
    steps = spec.timing(frame).steps
    particles = spec.particle_count()
    if steps > limits.max_steps or steps * particles > limits.max_particle_steps:
        raise SpecError(
            spec.duration_field,
            f"{particles:,} particles for {steps:,} steps of {spec.step} is beyond the limits "
            f"of {limits.max_steps:.3g} steps and {limits.max_particle_steps:.3g} "
            "particle-steps: shorten the run, or use fewer particles or a coarser grid",
        )


def _highest_y(spec: StudySpec, facts: FlowFacts) -> float:
    """The size of y, between the release and the corral."""
    released = (spec.release_bounds(facts.frame) or (*facts.x, *facts.y))[2:]
    ends = *released, *(corral.center[1] for corral in spec.corrals())
    return min(max(map(abs, ends)), max(map(abs, facts.y)))


def _stretch(spec: StudySpec, facts: FlowFacts) -> int:
    """Kinks, as data and controls have, allow no longer a step at a higher order."""
    return 8 if scheme_of(spec) == "rk8" and not (facts.gridded or spec.control) else 1
