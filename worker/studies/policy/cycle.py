"""One period of the flow, cut into stages on a mesh."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from api_schemas.outcomes import Outcome
from api_schemas.regions import Bounds
from api_schemas.stepping import Timing
from api_schemas.studies.policy import MOST_NODE_PHASES, MOST_NODES, PolicySpec
from worker.flows.regions import clip_to_walls, signed_distance
from worker.flows.simulation import Simulation
from worker.kernels.compiler import Floats
from worker.numerics.mesh import Blur, Mesh, sides_of, widened

_CELLS_IN_A_SPREAD = 2.5
_STAGES_OF_A_STEADY_CYCLE = 60
# Testing once a stage misses crossings. Moving the edge in by this many spreads makes up
# for it (Siegmund's correction, -zeta(1/2) / sqrt(2 pi)).
_EDGE_SHIFT = 0.5826


class Cycle:
    def __init__(
        self,
        spec: PolicySpec,
        simulation: Simulation,
        report: Callable[[], None],
        coarsening: float = 1.0,
    ) -> None:
        self._report = report
        self._simulation = simulation
        facts = simulation.flow.facts
        self.period = facts.period
        self.start = simulation.timing.start
        self.phases, self.dt = spec.phases(facts)
        self.stages = self.phases if self.period else _STAGES_OF_A_STEADY_CYCLE
        spread = simulation.motion.sigma * math.sqrt(self.dt)
        self.max_speed = spec.control_speed(facts)
        self.mesh = self._make_mesh(spec.extent(facts), spread, coarsening)
        # A stage reads its table three times, between two blurs.
        self.half_blur = Blur(self.mesh, spread**2 / 2, 1.5)
        self.signed_distance = self._signed_distance()
        self.survival = np.clip(
            (self.signed_distance - _EDGE_SHIFT * spread) / self.mesh.cell + 0.5, 0, 1
        )

    @cached_property
    def half_moves(self) -> list[NDArray[np.float32]]:
        return [self._advect(self.start + half * self.dt / 2) for half in range(2 * self.phases)]

    @property
    def reaches_past_data(self) -> bool:
        """Whether the data end, or have a gap, within the region."""
        dataset = self._simulation.flow.dataset
        limits = self._simulation.limits
        if dataset is None:
            return False
        x, y = self.mesh.nodes
        inside = (signed_distance(limits.stay_in, x, y) > 0) & (
            signed_distance(limits.mirrors, x, y) > 0
        )
        return bool(np.any(dataset.ground_at(x, y, self.start)[inside] == Outcome.LEFT_DATA))

    def _make_mesh(self, extent: Bounds, spread: float, coarsening: float) -> Mesh:
        facts = self._simulation.flow.facts
        mirrors = self._simulation.limits.mirrors
        frame = facts.frame
        margin = 2 * spread + facts.max_speed * self.dt / 2
        most_nodes = min(MOST_NODES, MOST_NODE_PHASES / self.phases)
        area = math.prod(sides_of(frame, widened(frame, extent, margin)))
        spacing = coarsening * max(spread / _CELLS_IN_A_SPREAD, math.sqrt(area / most_nodes))
        bounds = widened(frame, extent, margin + 3 * spacing)
        bounds = clip_to_walls(bounds, mirrors, frame, sum(bounds[:2]) / 2)
        return Mesh.over(frame, bounds, spacing)

    def _signed_distance(self) -> Floats:
        mesh = self.mesh
        limits = self._simulation.limits
        clearance = np.minimum(
            signed_distance(limits.stay_in, *mesh.nodes), signed_distance(limits.walls, *mesh.nodes)
        )
        shore = mesh.shore_distance(self._simulation.flow, self.start)
        return np.minimum(clearance.reshape(mesh.shape), shore)

    def _advect(self, time: float) -> NDArray[np.float32]:
        """Where the current alone takes each node in half a stage."""
        self._report()
        drift = self._simulation.drift(Timing(time, self.dt / 4, 2))
        return self.mesh.positions(*drift.carry(*self.mesh.nodes))
