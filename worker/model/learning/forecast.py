"""The part of a forecast that a plan keeps, so that it can advise without its dataset."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.frame import Frame
from api_schemas.regions import Bounds
from api_schemas.sphere import KM_PER_DEGREE, near_meridian
from api_schemas.studies.loiter_cost import MOST_FORECAST_VALUES
from worker.model.datasets import StoredDataset
from worker.model.learning.belief import Floats
from worker.model.learning.lookahead import Axis, Currents
from worker.model.results import Arrays, Output

# Two cycles of the main tide, and about one of the daily ones.
TIDAL_DAY = 24.84 / 24
_MOST_TIMES = 5000


@dataclass(frozen=True)
class Forecast:
    """On even axes of two nodes or more, and held at their ends."""

    frame: Frame
    times: Floats
    y: Floats
    x: Floats
    velocity: NDArray[np.float32]  # [time, y, x, (u, v)], as in a dataset, but NaN off the water
    drifts: tuple[NDArray[np.float32], ...] = ()  # the same at each drift depth: layers 1 and on

    @classmethod
    def cut(cls, dataset: StoredDataset, view: Bounds, start: float, end: float) -> Forecast:
        """At the dataset's own nodes and times, or at fewer if those are too many."""
        times = _times_over(dataset, start, end)
        x, y, _ = dataset.ground_in(view, start)
        stride = math.ceil(math.sqrt(len(times) * len(y) * len(x) / MOST_FORECAST_VALUES))
        x, y = _thinned(x, stride), _thinned(y, stride)
        column, row = (np.rint(at).astype(np.intp) + 1 for at in dataset.node_position(x, y))
        velocity = np.empty((len(times), len(y), len(x), 2), np.float32)
        for field, time in zip(velocity, times, strict=True):
            earlier, later, weight = dataset.bracket(time)
            before, after = (dataset.velocity[at][row[:, None], column] for at in (earlier, later))
            field[:] = before + np.float32(weight) * (after - before)
            field[dataset.ground_at(x[None, :], y[:, None], time) > 0] = np.nan
        return cls(dataset.info.frame, times, y, x, velocity)

    @classmethod
    def of_arrays(cls, frame: Frame, arrays: Arrays) -> Forecast:
        names = "forecast_time", "forecast_y", "forecast_x", "forecast"
        times, y, x, velocity = (np.asarray(arrays[name]) for name in names)
        return cls(frame, times, y, x, velocity, tuple(arrays.get("forecast_drift", ())))

    def outputs(self) -> dict[str, Output]:
        frame = self.frame
        dims = "forecast_time", "forecast_y", "forecast_x", "xy"
        title = "The times of `forecast`"
        unit = "m s-1" if frame.physical else "1"
        drifts = Output(np.array(self.drifts), ("drift_depth", *dims), unit)
        return {
            "forecast": Output(self.velocity, dims, unit),
            **({"forecast_drift": drifts} if self.drifts else {}),
            "forecast_time": Output(self.times, dims[:1], frame.date_unit, title),
            **axis_outputs(frame, "forecast", self.x, self.y),
        }

    @cached_property
    def currents(self) -> Currents:
        """Land and gaps are still water, as they are to the dataset's own particles."""
        frame = self.frame
        layers = np.concatenate([self.velocity, *self.drifts], axis=-1)
        velocity = np.nan_to_num(layers, copy=False) * np.float32(frame.seconds / frame.metres)
        time, y, x = map(axis_of, (self.times, self.y, self.x))
        return Currents(velocity, time, y, x, KM_PER_DEGREE if frame.geographic else 0.0)

    def local(self, x: Any) -> Any:
        """In this forecast's longitudes."""
        return near_meridian(x, float(self.x.mean())) if self.frame.geographic else x

    def at(self, time: Floats, x: Floats, y: Floats, layer: int = 0) -> Floats:
        """[..., (u, v)], in the frame's length per time."""
        (k, later), (j, up), (i, right) = map(
            _located, (time, y, x), (self.times, self.y, self.x), strict=True
        )
        _, rows, columns, _ = self.velocity.shape
        flat = self.currents.velocity.view(np.complex64).reshape(-1, 1 + len(self.drifts))[:, layer]
        first = (k * rows + j) * columns + i

        def along_x(node: NDArray[np.intp]) -> Any:
            return flat[node] * (1 - right) + flat[node + 1] * right

        def in_space(node: NDArray[np.intp]) -> Any:
            return along_x(node) * (1 - up) + along_x(node + columns) * up

        both = in_space(first) * (1 - later) + in_space(first + rows * columns) * later
        return np.stack([both.real, both.imag], axis=-1)

    def knows(self, time: Floats, x: Floats, y: Floats, layer: int = 0) -> NDArray[np.bool_]:
        """Whether each place is in the window, and its nearest node is water."""
        located = map(_located, (time, y, x), (self.times, self.y, self.x), strict=True)
        k, j, i = (node + (beyond > 0.5) for node, beyond in located)
        within = (self.x[0] <= x) & (x <= self.x[-1]) & (self.y[0] <= y) & (y <= self.y[-1])
        return within & np.isfinite((self.velocity, *self.drifts)[layer][k, j, i, 0])

    def lasting_speed(self, x: Floats, y: Floats, start: float, end: float) -> float:
        """The root mean square at these places, with any tide averaged out."""
        day = min(TIDAL_DAY if self.frame.dated else (end - start) / 16, end - start)
        times = np.linspace(start, end - day, 8)[:, None] + day * (np.arange(24) + 0.5) / 24
        means = self.at(times[..., None], x, y).mean(axis=1)
        return math.sqrt(2 * np.mean(means**2))


def axis_of(nodes: Floats) -> Axis:
    return Axis(float(nodes[0]), float(nodes[-1] - nodes[0]) / (len(nodes) - 1))


def axis_outputs(frame: Frame, name: str, x: Floats, y: Floats) -> dict[str, Output]:
    units = ("degrees_east", "degrees_north") if frame.geographic else [frame.length_unit] * 2
    return {
        f"{name}_{axis}": Output(nodes, (f"{name}_{axis}",), unit, f"The {axis} of `{name}`")
        for axis, nodes, unit in zip("xy", (x, y), units, strict=True)
    }


def _located(values: Floats, nodes: Floats) -> tuple[NDArray[np.intp], Floats]:
    first, step = axis_of(nodes)
    at = np.clip((values - first) / step, 0, len(nodes) - 1)
    node = np.minimum(at.astype(np.intp), len(nodes) - 2)
    return node, at - node


def _thinned(nodes: Floats, stride: int) -> Floats:
    first, step = axis_of(nodes)
    return first + stride * step * np.arange(2 + (len(nodes) - 2) // stride)


def _times_over(dataset: StoredDataset, start: float, end: float) -> Floats:
    facts = dataset.facts
    if facts.time_spacing is None:
        return np.array([start, end])
    known = np.array(dataset.info.times)
    if facts.last_time is not None:
        start = max(start, facts.first_time)
        known = known[max(known.searchsorted(start, "right") - 1, 0) : known.searchsorted(end) + 1]
    # Forecasts often thin out with lead time, so the shortest gap is the one to keep.
    step = max(np.diff(known).min(initial=facts.time_spacing), (end - start) / _MOST_TIMES)
    first = math.floor((start - known[0]) / step + 1e-6)
    last = max(math.ceil((end - known[0]) / step - 1e-6), first + 1)
    return known[0] + step * np.arange(first, last + 1)
