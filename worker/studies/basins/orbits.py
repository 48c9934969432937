"""Fixed points of the map over one period, by Newton's method with multiple shooting.

The gyre's saddles stretch by 3e8 in a period, far too much for Newton on the whole map. Each
orbit is therefore cut into short segments, which are solved for together. With F_k the map
of segment k, and k + 1 wrapping round to 0, Newton's moves d solve

    grad F_k(x_k) d_k - d_k+1 = x_k+1 - F_k(x_k)
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from api_schemas.regions import Bounds
from api_schemas.stepping import Timing
from worker.flows.simulation import Report, Simulation
from worker.kernels.compiler import Floats

_SEEDS_A_SIDE = 16
_STEPS_IN_A_SEGMENT = 10
_MOST_SEGMENTS = 64
_SETTLING_PERIODS = 30
_SETTLING_STEPS = 6000
_MOST_ITERATIONS = 25
# Each of these is a share of the search area's smaller side.
_DIFFERENCE_STEP = 1e-6
_CONVERGED = 1e-9
_SAME_ORBIT = 1e-5
_LONGEST_MOVE = 0.15
_MARGIN = 0.05
_NEUTRAL = 1e-4
# Data are in single precision, so the difference step and the tolerance are this much larger.
_COARSER_ON_DATA = 30
# Divergence is measured this often in a period at most, each time over this share of a step.
_MOST_SAMPLES = 256
_SAMPLE_LENGTH = 1 / 16


class Orbit(NamedTuple):
    point: tuple[float, float]
    multipliers: tuple[complex, complex]  # larger first
    contracts: bool = True  # area shrinks about it, by more than steps or interpolation explain

    @property
    def attracts(self) -> bool:
        return self.contracts and abs(self.multipliers[0]) < 1 - _NEUTRAL

    @property
    def is_saddle(self) -> bool:
        return abs(self.multipliers[0]) > 1 + _NEUTRAL and abs(self.multipliers[1]) < 1 - _NEUTRAL


def find_orbits(one_period: Simulation, area: Bounds, report: Report) -> list[Orbit]:
    """The isolated orbits in or just beside the area, in order of x."""
    size = min(area[1] - area[0], area[3] - area[2])
    timing = one_period.timing
    count = min(math.ceil(timing.steps / _STEPS_IN_A_SEGMENT), _MOST_SEGMENTS)
    cuts = np.linspace(0, timing.steps, count + 1).round().astype(int).tolist()
    segments = [
        one_period.drift(Timing(timing.start + first * timing.dt, timing.dt, last - first))
        for first, last in pairwise(cuts)
    ]
    paths = _guesses(one_period, segments, area, report)
    orbits = list[Orbit]()
    scale = size * (_COARSER_ON_DATA if one_period.flow.dataset else 1)
    for _ in range(_MOST_ITERATIONS):
        report(0)
        ends, jacobians = _linearise(segments, paths, _DIFFERENCE_STEP * scale)
        residuals = ends - np.roll(paths, -1, axis=1)
        finite = np.isfinite(residuals).all(axis=(1, 2)) & np.isfinite(jacobians).all(
            axis=(1, 2, 3)
        )
        closed = finite & (abs(residuals).max(axis=(1, 2)) < _CONVERGED * scale)
        for path, chain in zip(paths[closed], jacobians[closed], strict=True):
            known = any(math.dist(path[0], orbit.point) < _SAME_ORBIT * size for orbit in orbits)
            if not known and _is_near(path[0], area, _MARGIN * size):
                orbits.append(Orbit((float(path[0, 0]), float(path[0, 1])), _multipliers(chain)))
        if not (unconverged := finite & ~closed).any():
            break
        moves = _newton_moves(jacobians[unconverged], residuals[unconverged])
        excess = abs(moves).max(axis=(1, 2), keepdims=True) / (_LONGEST_MOVE * size)
        paths = paths[unconverged] + moves / np.maximum(excess, 1)
    # A multiplier of one means a whole curve of fixed points, such as still water or a wall.
    isolated = [o for o in orbits if min(abs(m - 1) for m in o.multipliers) > _NEUTRAL]
    if points := [orbit.point for orbit in isolated if orbit.attracts]:
        contract = dict(zip(points, _contracts(one_period, np.array(points), size), strict=True))
        isolated = [o._replace(contracts=contract.get(o.point, True)) for o in isolated]
    return sorted(isolated, key=lambda orbit: (round(orbit.point[0] / size, 6), orbit.point[1]))


def _contracts(period: Simulation, at: Floats, size: float) -> list[bool]:
    """By Liouville's formula: ln det grad F is the integral of div u along the orbit.

    A centre's multipliers can fall short of 1, as Runge-Kutta steps damp a rotation, and as
    interpolation gives each cell a divergence of its own. So use very short steps, and
    differences across whole cells. Those across twice as many give the error.
    """
    timing = period.timing
    dataset = period.flow.dataset
    spacing = np.array(dataset.info.spacing if dataset else (100 * _DIFFERENCE_STEP * size,) * 2)
    reaches = np.array([1, 2])[:, None, None] * spacing
    stencil = reaches * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    samples = min(timing.steps, _MOST_SAMPLES)
    interval = timing.duration / samples
    short_step = _SAMPLE_LENGTH * timing.dt
    steps = math.ceil(timing.steps / samples)
    log_area = np.zeros((len(at), 2))
    for time in timing.start + interval * np.arange(samples):
        starts = at[:, None, None] + stencil
        moved = period.drift(Timing(time, short_step, 1)).carry(*starts.reshape(-1, 2).T)
        ends = np.column_stack(moved).reshape(starts.shape)
        jacobians = (ends[:, :, :2] - ends[:, :, 2:]) / (2 * reaches)
        log_area += np.log(abs(np.linalg.det(jacobians))) * interval / short_step
        at = np.column_stack(period.drift(Timing(time, interval / steps, steps)).carry(*at.T))
    near, far = log_area.T
    return list(map(bool, near < -_NEUTRAL - abs(far - near)))


def _guesses(
    period: Simulation, segments: list[Simulation], area: Bounds, report: Report
) -> Floats:
    """[guess, segment, (x, y)]: points that stand still, which find saddles, and the paths of
    particles left to settle, which find attractors."""
    x, y = (np.linspace(*ends, _SEEDS_A_SIDE) for ends in (area[:2], area[2:]))
    seeds = np.reshape(np.meshgrid(x, y), (2, -1))
    returns = max(_SETTLING_PERIODS, _SETTLING_STEPS // period.timing.steps)
    long_run = period.drift(period.timing._replace(steps=period.timing.steps * returns))
    settled = long_run.flow_map(seeds[0], seeds[1], lambda _: report(0))
    followed = [settled[:, np.isfinite(settled).all(axis=0)]]
    for segment in segments[:-1]:
        followed.append(segment.flow_map(*followed[-1]))
    standing = np.repeat(seeds.T[:, None], len(segments), axis=1)
    paths = np.concatenate([standing, np.transpose(followed, (2, 0, 1))])
    return paths[np.isfinite(paths).all(axis=(1, 2))]


def _linearise(segments: list[Simulation], paths: Floats, offset: float) -> tuple[Floats, Floats]:
    """Where each segment ends, and its Jacobian."""
    stencil = offset * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    ends = np.empty((*paths.shape[:2], len(stencil), 2))
    for index, segment in enumerate(segments):
        x, y = (paths[:, index, None] + stencil).reshape(-1, 2).T
        ends[:, index] = segment.flow_map(x, y).T.reshape(len(paths), -1, 2)
    return ends[:, :, 0], (ends[:, :, 1:3] - ends[:, :, 3:]).swapaxes(2, 3) / (2 * offset)


def _newton_moves(jacobians: Floats, residuals: Floats) -> Floats:
    guesses, count = residuals.shape[:2]
    system = np.zeros((guesses, count, 2, count, 2))
    for index in range(count):
        system[:, index, :, index] = jacobians[:, index]
        # Slightly more than one, so that the system is regular even in still water.
        system[:, index, :, (index + 1) % count] -= (1 + 1e-9) * np.eye(2)
    moves = np.linalg.solve(
        system.reshape(guesses, 2 * count, -1), -residuals.reshape(guesses, -1, 1)
    )
    return np.asarray(moves, float).reshape(residuals.shape)


def _multipliers(chain: Floats) -> tuple[complex, complex]:
    """The small one comes from the determinant, since rounding hides it in the product."""
    product = np.eye(2)
    for jacobian in chain:
        product = np.clip(jacobian @ product, -1e150, 1e150)
    larger = complex(max(np.linalg.eigvals(product), key=lambda value: (abs(value), value.imag)))
    determinant = float(np.prod(np.linalg.det(chain)))
    return larger, determinant / larger if larger else 0j


def _is_near(point: Floats, area: Bounds, margin: float) -> bool:
    return bool(
        np.all((np.add(area[::2], -margin) <= point) & (point <= np.add(area[1::2], margin)))
    )
