"""A track flown again in a forecast. Each path has its own clock, unlike a kernel's particles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from api_schemas.frame import SECONDS_PER_DAY
from api_schemas.outcomes import Outcome
from api_schemas.sphere import KM_PER_DEGREE
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.datasets import StoredDataset
from worker.studies.forecast_check.legs import Legs

FEWEST_LEG_STEPS = 12
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Forecast:
    dataset: StoredDataset
    cubic: bool

    def leg_means(self, legs: Legs, step: float, report: Report) -> Floats:
        """The mean current along each leg, in m/s. NaN if any of it is out of the water."""
        means = np.empty((len(legs), 2))
        days = legs["end"] - legs["start"]
        # A power of two, so that legs of much the same length go together.
        counts = FEWEST_LEG_STEPS * 2 ** np.ceil(np.log2(days / step / FEWEST_LEG_STEPS).clip(0))
        done = 0
        for count in np.unique(counts).astype(int):
            (alike,) = np.nonzero(counts == count)
            parts = min(math.ceil(len(alike) * count / _POINTS_AT_ONCE), len(alike))
            for chosen in np.array_split(alike, parts):
                means[chosen] = self._means(legs[chosen], count)
                report((done := done + len(chosen)) / len(legs))
        return means

    def paths(self, first: Floats, times: Floats, flight: Floats, report: Report) -> Floats:
        """[path, time, (x, y)], for a flight of [path, step, (east, north)] in m/s. A path that
        beaches stays there, and one that leaves the data is NaN from then on."""
        if not len(first):
            return np.empty((*times.shape, 2))
        paths = [first]
        for step in range(times.shape[1] - 1):
            report(step / times.shape[1])
            here = paths[-1]
            ground = self.ground(here, times[:, step])[:, None]
            moved = self._step(here, times[:, step], times[:, step + 1], flight[:, step])
            paths.append(np.where(ground == Outcome.INSIDE, moved, here))
        joined = np.stack(paths, axis=1)
        left = np.logical_or.accumulate(self.ground(joined, times) == Outcome.LEFT_DATA, axis=1)
        return np.where(left[..., None], np.nan, joined)

    def ground(self, at: Floats, time: Floats) -> NDArray[np.uint8]:
        """As `StoredDataset.ground_at`, with a time for each point."""
        dataset, facts = self.dataset, self.dataset.facts
        x, y = at[..., 0], at[..., 1]
        if len(dataset.ground) == 1:
            ground = dataset.ground_at(x, y, facts.first_time)
        else:
            halves = np.ceil(self._time_index(time) - 1e-6) + np.floor(
                self._time_index(time) + 1e-6
            )
            ground = np.zeros(time.shape, np.uint8)
            # Points at one of the data's times, or between the same two, share a mask.
            for half in np.unique(halves):
                alike = halves == half
                ground[alike] = dataset.ground_at(x[alike], y[alike], time[alike][0])
        if facts.last_time is not None:
            ground[(time < facts.first_time - 1e-6) | (time > facts.last_time + 1e-6)] = (
                Outcome.LEFT_DATA
            )
        return ground

    def current(self, at: Floats, time: Floats) -> Floats:
        """[..., (u, v)] in m/s, interpolated as the kernels do."""
        info = self.dataset.info
        column, row = self.dataset.node_position(at[..., 0], at[..., 1])
        moments = _weights(self._time_index(time), len(info.times), cubic=False)
        total = np.zeros(at.shape)
        for j, along_y in _weights(row, info.ny, self.cubic):
            for i, along_x in _weights(column, info.nx, self.cubic):
                for n, in_time in moments:
                    weight = in_time * along_y * along_x
                    total += weight[..., None] * self.dataset.velocity[n, j + 1, i + 1]
        return total

    def _means(self, legs: Legs, steps: int) -> Floats:
        """The true path is taken as the forecast one, with its miss spread evenly along it."""
        shares = np.linspace(0, 1, steps + 1)
        times = legs["start"][:, None] + (legs["end"] - legs["start"])[:, None] * shares
        path = [legs["first"]]
        for step in range(steps):
            path.append(self._step(path[-1], times[:, step], times[:, step + 1], legs["flight"]))
        true = np.stack(path, axis=1) + shares[:, None] * (legs["last"] - path[-1])[:, None]
        means = np.asarray(np.trapezoid(self.current(true, times), shares, axis=1))
        means[self.ground(true, times).any(axis=1)] = np.nan
        return means

    def _step(self, at: Floats, start: Floats, end: Floats, flight: Floats) -> Floats:
        """Classical Runge-Kutta."""

        def move(point: Floats, time: Floats) -> Floats:
            metres = (self.current(point, time) + flight) * (SECONDS_PER_DAY * (end - start))[
                :, None
            ]
            metres[:, 0] /= np.cos(np.radians(point[:, 1].clip(-89, 89)))
            return np.asarray(metres / (1000 * KM_PER_DEGREE))

        middle = (start + end) / 2
        k1 = move(at, start)
        k2 = move(at + k1 / 2, middle)
        k3 = move(at + k2 / 2, middle)
        return at + (k1 + 2 * k2 + 2 * k3 + move(at + k3, end)) / 6

    def _time_index(self, time: Floats) -> Floats:
        times = self.dataset.info.times
        return np.interp(time, times, np.arange(len(times)))


def _weights(position: Floats, count: int, cubic: bool) -> list[tuple[NDArray[np.intp], Floats]]:
    """Each node in use, and its weight: linear, or Catmull-Rom."""
    node = np.minimum(position.astype(np.intp), max(count - 2, 0))
    s = position - node
    if not cubic:
        return [(node, 1 - s), (np.minimum(node + 1, count - 1), s)]
    before = -s * (1 - s) ** 2 / 2
    beyond = -(s**2) * (1 - s) / 2
    after = s + before - 2 * beyond
    weights = before, 1 - before - after - beyond, after, beyond
    return [(node + offset, weight) for offset, weight in enumerate(weights, -1)]
