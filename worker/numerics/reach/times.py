"""Maps of the least time from a place, and to one."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from api_schemas.grid import Grid
from api_schemas.regions import AnyRegion
from api_schemas.stepping import Timing, count_steps
from api_schemas.studies.front import Place, front_scales
from worker.flows.flow import Flow
from worker.flows.metric import distance
from worker.flows.simulation import Report, Simulation, ignore_progress
from worker.kernels.compiler import Floats
from worker.kernels.fronts.sides import FARTHEST
from worker.kernels.fronts.sweep import Nodes
from worker.model.results import Arrays
from worker.numerics.layout import nodes_at
from worker.numerics.reach.tracker import Tracker
from worker.numerics.rounds import Rounds, alone, each_of, together

_FIRST_ARRIVAL = 1 / 64  # of a step


class Voyage(NamedTuple):
    """In the flow's units. The vehicle leaves at `start`, and has `duration` to arrive."""

    speed: float
    start: float
    duration: float
    keep_out: Sequence[AnyRegion] = ()
    step: float | None = None  # the longest; by default, what the flow and the grid need


def arrival_times(
    flow: Flow, release: Place, grid: Grid, voyage: Voyage, report: Report = ignore_progress
) -> Floats:
    """The least time from the release to each node, as [y, x]; NaN where there is none."""
    return alone(least_times(flow, release, grid, voyage, report, to_place=False))


def times_to_go(
    flow: Flow, destination: Place, grid: Grid, voyage: Voyage, report: Report = ignore_progress
) -> Floats:
    """The least time from each node to the destination, in the form of `arrival_times`."""
    return alone(least_times(flow, destination, grid, voyage, report, to_place=True))


def least_times(
    flow: Flow,
    place: Place,
    grid: Grid,
    voyage: Voyage,
    report: Report,
    to_place: bool,
    waves: Sequence[float] = (),
) -> Rounds[Floats]:
    """Where there is a front for each time of arrival, `waves` are the shares of the duration at
    which each round of them ends. By default a round has one. The times are the same either way."""
    facts = flow.facts
    speed, start, duration, keep_out, step = voyage
    scales = front_scales(facts, place, grid, speed, duration)
    tracker = Tracker(flow, place, speed, keep_out, scales, start, start + duration)
    steps = count_steps(duration, step or min(scales.longest_step, facts.longest_step))
    dt = duration / steps

    def on_turn(turn: float) -> Rounds[Floats]:
        nodes, is_open = tracker.lay_out(grid, turn)
        if to_place and not facts.steady:
            arrivals = _arrivals(duration, dt, speed / (speed + facts.max_speed))
            fronts = _Fronts(tracker, nodes, _is_calm(flow, grid, voyage, dt), voyage, dt, report)
            times = yield from _by_time_of_arrival(fronts, is_open, arrivals, waves)
        else:
            front = partial(
                tracker.first_passages, nodes, is_open, start, steps=steps, report=report
            )
            (times,) = yield from each_of(front, [-dt if to_place else dt])
        return np.where(is_open & (times <= duration * (1 + 1e-9)), times, np.nan)

    nearest = facts.frame.turn(sum(grid.x) / 2, sum(scales.window[:2]) / 2)
    turns = (nearest - 360, nearest, nearest + 360) if facts.frame.geographic else [0.0]
    west, east = scales.window[:2]
    seen = (turn for turn in turns if grid.x[0] + turn <= east and grid.x[1] + turn >= west)
    least = np.full((grid.ny, grid.nx), np.nan)
    for times in (yield from together(*map(on_turn, seen))):
        least = np.fmin(least, times)
    return least


def _arrivals(duration: float, dt: float, own_share: float) -> Iterator[float]:
    """Times of arrival a step apart. The first are closer, so that their small sets overlap though
    the current carries them."""
    arrival = 0.0
    while arrival < duration:
        gap = min(max(0.5 * own_share * arrival, _FIRST_ARRIVAL * dt), dt)
        arrival = min(arrival + gap, duration)
        yield arrival


def _is_calm(flow: Flow, grid: Grid, voyage: Voyage, dt: float) -> np.ndarray:
    """Whether the vehicle could wait at each node for the first step."""
    x, y = nodes_at(grid, range(grid.size))
    ends = Simulation(flow, Timing(voyage.start, dt, 1)).carry(x.copy(), y.copy())
    drift = distance(flow.facts.frame, x, y, *ends)
    return (drift <= voyage.speed * dt).reshape(grid.ny, grid.nx)


class _Fronts(NamedTuple):
    tracker: Tracker
    nodes: Nodes
    calm: np.ndarray
    voyage: Voyage
    dt: float
    report: Report

    def run_back(self, wanted: np.ndarray, earlier: float, arrival: float) -> Arrays:
        """Which nodes it holds, the distances of those near it, and the times of those that it has
        just passed. They are by flat index, since most nodes are far from a front."""
        tracker, nodes, calm, voyage, dt, report = self
        report((arrival / voyage.duration) ** 2)
        steps = count_steps(arrival, dt)
        end = voyage.start + arrival
        outside, passed = tracker.signed_distances(nodes, wanted, end, -arrival / steps, steps)
        held = wanted & (outside < 0)
        near = wanted & (abs(outside) != FARTHEST)
        # A front that has just passed a node may since have ended, on a wall or on another front.
        just_passed = wanted & (earlier - dt / 2 <= passed) & (passed <= arrival)
        just_passed &= tracker.beside_walls(nodes) | (calm & ~held)
        return {
            "held": np.packbits(held),
            "near": np.array([np.flatnonzero(near), outside[near]]),
            "passed": np.array([np.flatnonzero(just_passed), passed[just_passed]]),
        }


def _by_time_of_arrival(
    fronts: _Fronts, is_open: np.ndarray, arrivals: Iterator[float], waves: Sequence[float]
) -> Rounds[Floats]:
    """A front run back from each time of arrival to the start bounds the places that can arrive
    just then. A node's time lies between the last front that missed it and the first to hold it."""
    times = fronts.nodes.times.flatten()
    missed_by = np.full(times.shape, FARTHEST)
    ends = fronts.voyage.duration * np.array(waves)

    def wave_of(span: tuple[float, float]) -> float:
        return int(ends.searchsorted(span[1])) if waves else span[1]

    for _, wave in groupby(pairwise([0.0, *arrivals]), wave_of):
        wanted = is_open & np.isinf(times).reshape(is_open.shape)
        if not wanted.any():
            break
        spans = list(wave)
        found = yield [partial(fronts.run_back, wanted, *span) for span in spans]
        for (earlier, arrival), front in zip(spans, found, strict=True):
            unknown = np.isinf(times)
            held = unknown & np.unpackbits(front["held"], count=len(times)).view(bool)
            outside = np.where(held, -FARTHEST, FARTHEST)
            near, distances = front["near"]
            outside[near.astype(np.intp)] = distances
            share = missed_by[held] / (missed_by[held] - outside[held])
            times[held] = earlier + share * (arrival - earlier)
            nodes, passed = front["passed"][:, unknown[front["passed"][0].astype(np.intp)]]
            times[nodes.astype(np.intp)] = np.maximum(passed, earlier)
            missed_by = outside
    return times.reshape(is_open.shape)
