"""A flow as the studies see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from api_schemas.facts import FlowFacts
from worker.kernels.compiler import Floats
from worker.kernels.stepping.block import Field
from worker.kernels.stepping.motion import FieldFunction
from worker.model.datasets import StoredDataset
from worker.model.results import Result
from worker.model.tracks import Track


@dataclass(frozen=True)
class Flow:
    velocity: FieldFunction
    field: Field
    facts: FlowFacts
    dataset: StoredDataset | None = None
    # In single precision, for runs with noise, where it costs no accuracy.
    rough_velocity: FieldFunction | None = None
    policy: Result | None = None  # of the job that the spec's control names
    track: Track | None = None  # the one that the spec names
    others: tuple[Flow, ...] = ()  # the spec's `other_flows`, in order
    # `velocity` and the classical scheme fused into one faster kernel, for particles that drift.
    rk4_step: FieldFunction | None = None

    @cached_property
    def has_obstacles(self) -> bool:
        """Whether any node is land or lacks data, at any time."""
        if self.dataset is None:
            return False
        # A mask is stored for each time only if it changes, so then it is not empty.
        return len(self.dataset.ground) > 1 or bool(self.dataset.ground.any())

    def is_water(self, x: Floats, y: Floats, time: float) -> NDArray[np.bool_]:
        if self.dataset is None:
            return np.ones(x.shape, bool)
        return np.asarray(self.dataset.ground_at(x, y, time) == 0)
