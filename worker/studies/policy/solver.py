"""Relative value iteration, and the search for the penalty on escape that gives a mean time.

Bellman's equation for the cost to go V, with g the cost per unit time:

    V(x, t) = min over |c| <= max_speed of (|c|^2 - g) dt + E[V(x', t + dt)]

Here x' = x + (u + c) dt + noise, V is the penalty once escaped, and V is 0 at the release. The
minimum is at c = -grad V / 2, capped. The table keeps V's parts: V = effort + penalty * escapes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.kernels.compiler import Floats
from worker.kernels.lattices.least_effort import EFFORT, ESCAPES, TIME, steer_downhill
from worker.kernels.lattices.tables import LAYERS
from worker.numerics.mesh import read_table
from worker.studies.policy.cycle import Cycle

_TOLERANCE = 2e-3
_MOST_SWEEPS = 400
_MOST_PENALTIES = 24
_TIME_TOLERANCE = 0.02
_PENALTY_GROWTH = 6.0
_MOST_CORRECTIONS = 4
_NUDGE = 1.2  # of the penalty, to find the slope
# Fewer escapes than this in a unit of `Cycle.dt` are lost in rounding.
_RAREST = 1e-15


class Solution(NamedTuple):
    penalty: float
    mean_time: float
    effort: float
    settled: bool


class ValueIteration:
    def __init__(
        self, cycle: Cycle, starts: NDArray[np.float32], sigma: float, report: Callable[[], None]
    ) -> None:
        self._cycle = cycle
        self._starts = starts
        self._report = report
        # Without a cap on speed, a penalty of 2 sigma^2 lengthens the stay about e-fold.
        self._first_penalty = 8 * sigma**2
        self._table = np.zeros((*cycle.mesh.shape, LAYERS))
        self._rates = np.zeros(TIME)

    def reach(self, mean_time: float) -> Solution:
        """The cheapest policy that lasts this long, or else the one that lasts longest."""
        short = self._solve(0.0)
        if short.mean_time >= mean_time:
            return short
        long = None
        penalty = self._first_penalty
        aim = mean_time * (1 + _TIME_TOLERANCE)
        for _ in range(_MOST_PENALTIES):
            tried = self._solve(penalty)
            if abs(tried.mean_time / aim - 1) < _TIME_TOLERANCE:
                return tried
            if tried.mean_time > aim:
                long = tried
            elif not long and short.penalty and tried.mean_time < 1.005 * short.mean_time:
                return tried
            else:
                short = tried
            penalty = _between(short, long, aim) if long else penalty * _PENALTY_GROWTH
        return self._solve((long or short).penalty)

    def reach_from(self, rough: ValueIteration, mean_time: float) -> Solution:
        """As `reach`, but the search is on a rough mesh, and Newton's method then corrects it."""
        aim = mean_time * (1 + _TIME_TOLERANCE)
        guess = rough.reach(mean_time)
        if guess.penalty and guess.mean_time >= mean_time:
            nudged = rough._solve(_NUDGE * guess.penalty)
            slope = math.log(nudged.mean_time / guess.mean_time, _NUDGE)
            penalty = guess.penalty
            for _ in range(_MOST_CORRECTIONS):
                tried = self._solve(penalty)
                if abs(tried.mean_time / aim - 1) < _TIME_TOLERANCE:
                    return tried
                # Near a plateau, or far from the aim, the slope is no guide.
                if abs(miss := math.log(aim / tried.mean_time)) > slope * math.log(_PENALTY_GROWTH):
                    break
                penalty *= math.exp(miss / slope)
        return self.reach(mean_time)

    def control(self, penalty: float) -> Floats:
        """[phase, y, x, (east, north)] in the middle of each stage, for the last solution."""
        cycle = self._cycle
        costs = list[Floats]()
        self._sweep(penalty, costs)
        cost = np.pad(costs[: -cycle.phases - 1 : -1], ((0, 0), (1, 1), (1, 1)), "reflect")
        east = (cost[:, 1:-1, :-2] - cost[:, 1:-1, 2:]) / (4 * cycle.mesh.widths[:, None])
        north = (cost[:, :-2, 1:-1] - cost[:, 2:, 1:-1]) / (4 * cycle.mesh.height)
        scale = cycle.max_speed / np.maximum(np.hypot(east, north), cycle.max_speed)
        scale *= (cycle.signed_distance > -1.5 * cycle.mesh.cell) & (penalty > 0)
        return np.stack([east * scale, north * scale], axis=-1)

    def _solve(self, penalty: float) -> Solution:
        rates = np.zeros(2)
        stable_sweeps = 0
        for _ in range(_MOST_SWEEPS):
            earlier = rates
            rates = self._sweep(penalty)
            rounding = _RAREST / self._cycle.dt
            stable_sweeps = (
                stable_sweeps + 1 if np.allclose(rates, earlier, _TOLERANCE, rounding) else 0
            )
            if stable_sweeps == 2:
                break
        mean_time = 1 / max(float(rates[ESCAPES]), rounding)
        return Solution(penalty, mean_time, max(float(rates[EFFORT]), 0), stable_sweeps == 2)

    def _sweep(self, penalty: float, costs: list[Floats] | None = None) -> Floats:
        """Go back through one cycle, and return the rates of effort and of escape."""
        cycle = self._cycle
        table = self._table
        mesh = self._cycle.mesh
        survival = cycle.survival[..., None]
        absorbed = 1 - cycle.survival
        for stage in reversed(range(cycle.stages)):
            self._report()
            first, second = cycle.half_moves[2 * (stage % cycle.phases) :][:2]
            table = table * survival
            table[..., ESCAPES] += absorbed
            after = read_table(cycle.half_blur(table), second).reshape(table.shape)
            speed = cycle.max_speed if penalty else 0.0
            steer_downhill(after, mesh.widths, mesh.height, penalty, speed, cycle.dt, table)
            for layer in (EFFORT, ESCAPES):
                table[..., layer] -= self._rates[layer] * cycle.dt
            if costs is not None:
                middle = (after + table) / 2
                costs.append(middle[..., EFFORT] + penalty * middle[..., ESCAPES])
            table = cycle.half_blur(read_table(table, first).reshape(table.shape))
        # g <- g + V(release) / E[time survived], which keeps V(release) = 0. At the fixed point g
        # is exact for the whole stay, and that is reached as fast as the flow mixes, however rare
        # escapes are.
        released = read_table(table, self._starts).mean(axis=0)
        correction = released[:TIME] / released[TIME]
        table[..., :TIME] -= correction * table[..., TIME, None]
        table[..., TIME] = 0
        self._table = table
        self._rates = self._rates + correction
        return self._rates


def _between(short: Solution, long: Solution, aim: float) -> float:
    """By interpolating logarithms, kept off the ends so that the bracket always shrinks."""
    share = math.log(aim / short.mean_time) / math.log(long.mean_time / short.mean_time)
    share = min(max(share, 0.1), 0.9)
    if not short.penalty:
        return share * long.penalty
    return short.penalty * (long.penalty / short.penalty) ** share
