"""Whether simulated gliders entered a keep-out region, at a time step or between two."""

from collections.abc import Sequence

import numpy as np

from api_schemas.frame import Frame
from api_schemas.outcomes import Outcome
from api_schemas.regions import AnyRegion
from api_schemas.studies.loiter_plan import LOOKS_ALONG_A_STEP
from worker.flows.metric import unit_lengths
from worker.flows.regions import shape_of, signed_distance
from worker.kernels.compiler import Floats
from worker.kernels.stepping.swarm import Swarm

_OUT_OF_REACH_SPREADS = 4


class KeepOut:
    def __init__(self, regions: Sequence[AnyRegion], frame: Frame) -> None:
        self._shapes = [shape_of(region, frame) for region in regions]
        self._frame = frame

    def stop(
        self, swarm: Swarm, steps: range, variance: float, random: np.random.Generator
    ) -> None:
        """`swarm.trail` holds these steps' starts, and `variance` is the noise's in one step."""
        moved = np.flatnonzero(np.isfinite(swarm.trail[0, :, 0]))
        last = np.column_stack([swarm.x[moved], swarm.y[moved]])
        path = np.concatenate([swarm.trail[: len(steps), moved], last[None]])
        taken = np.isfinite(path[:-1, :, 0])
        path = np.where(np.isnan(path), last, path)
        per_x, per_y = unit_lengths(self._frame, last[:, 1])
        across, along = np.moveaxis(np.diff(path, axis=0), -1, 0)
        lengths = np.sqrt((across * per_x) ** 2 + (along * per_y) ** 2)
        reach = lengths.sum(axis=0) + _OUT_OF_REACH_SPREADS * np.sqrt(variance)
        near = self._clearance(last) <= reach
        path = path[:, near]
        lengths = lengths[:, near]
        clearance = self._clearance(path).clip(0)
        before, after = clearance[:-1], clearance[1:]
        # A Brownian bridge between distances a and b touches with chance exp(-2 a b / variance).
        entered = before * after <= 0.5 * variance * random.standard_exponential(before.shape)
        # A step that is longer than both distances may have crossed something thin.
        long = ~entered & (before + after < lengths)
        between = np.linspace(path[:-1][long], path[1:][long], LOOKS_ALONG_A_STEP + 1)
        entered[long] = (self._clearance(between) <= 0).any(axis=0)
        entered &= taken[:, near]
        lost = entered.any(axis=0)
        gliders = moved[near][lost]
        step = entered.argmax(axis=0)[lost]
        swarm.outcome[gliders] = Outcome.ESCAPED
        swarm.stopped_after[gliders] = steps.start + step + 0.5
        swarm.x[gliders], swarm.y[gliders] = path[step + 1, lost].T

    def _clearance(self, points: Floats) -> Floats:
        x, y = points.reshape(-1, 2).T
        inside: Floats = np.maximum.reduce([signed_distance(shape, x, y) for shape in self._shapes])
        return -inside.reshape(points.shape[:-1])
