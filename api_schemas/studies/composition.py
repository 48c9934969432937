"""The sizes of a composed series of FTLE frames: its legs, its maps, and what they cost."""

import math
from typing import NamedTuple

from api_schemas.facts import FlowFacts
from api_schemas.grid import Grid
from api_schemas.limits import Cost
from api_schemas.stepping import Timing, count_steps

MOST_MAPS_IN_A_CHUNK = 16
CHECKED_NODES = 200

_LEG_IN_FLOW_STEPS = 25
_MAP_NODES_PER_FEATURE = 24
_MARGIN_NODES = 6
_BYTES_PER_MAP_NODE = 8
_BYTES_PER_MOVING_NODE = 150
_BYTES_PER_LEG = 400


class Axis(NamedTuple):
    first: float
    spacing: float
    nodes: int


class Composition:
    def __init__(self, grid: Grid, timing: Timing, interval: float, facts: FlowFacts) -> None:
        self._timing = timing
        wanted = _LEG_IN_FLOW_STEPS * facts.longest_step
        # Frames this many apart are a whole number of legs apart, and so share their maps.
        self.stride = max(1, round(wanted / interval))
        self._legs_apart = count_steps(self.stride * interval, 1.5 * wanted)
        self.leg = self.stride * interval / self._legs_apart
        self.x, self.y = _map_axes(grid, facts, facts.max_speed * abs(timing.duration))

    def cost(self, frames: int) -> Cost:
        """Of the maps and the checks, without the frames themselves."""
        legs = count_steps(self._timing.duration, self.leg)
        # Frames that share no map bring a whole run of them, and the others only a few more.
        apart = min(self.stride, frames)
        maps = apart * legs + (frames - apart) * min(legs, self._legs_apart + 1)
        nodes = (self.x.nodes + 2) * (self.y.nodes + 2)
        steps = count_steps(min(self.leg, abs(self._timing.duration)), abs(self._timing.dt))
        work = maps * nodes * steps + frames * 5 * CHECKED_NODES * self._timing.steps
        # One frame's in a row, and the chunks that they and the last frame's came in.
        held = legs + min(maps, legs + self._legs_apart + 3 * MOST_MAPS_IN_A_CHUNK)
        memory = nodes * (_BYTES_PER_MAP_NODE * held + _BYTES_PER_MOVING_NODE)
        return Cost(work, memory + _BYTES_PER_LEG * maps)


def _map_axes(grid: Grid, facts: FlowFacts, reach: float) -> list[Axis]:
    """Over as much of the flow's domain as the particles can reach."""
    turn = facts.frame.turn(facts.meridian, sum(grid.x) / 2)
    axes = []
    for (low, high), count, domain, length in zip(
        (grid.x, grid.y),
        (grid.nx, grid.ny),
        ((facts.x[0] + turn, facts.x[1] + turn), facts.y),
        facts.frame.unit_lengths(sum(grid.y) / 2),
        strict=True,
    ):
        feature = facts.feature_size / length
        spacing = max(2 * (high - low) / (count - 1), feature / _MAP_NODES_PER_FEATURE)
        if facts.gridded:
            spacing = min(spacing, feature / 2)  # to miss no island
        room = min(reach / length, high - low)
        first = min(low, max(low - room, domain[0])) - _MARGIN_NODES * spacing
        last = max(high, min(high + room, domain[1])) + _MARGIN_NODES * spacing
        axes.append(Axis(first, spacing, math.ceil((last - first) / spacing) + 1))
    return axes
