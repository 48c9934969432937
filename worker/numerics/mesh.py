"""The nodes on which dynamic programming keeps its tables, and noise as a blur of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from api_schemas.frame import Frame
from api_schemas.regions import Bounds
from worker.flows.flow import Flow
from worker.flows.metric import unit_lengths, unwrap
from worker.kernels.compiler import Floats
from worker.kernels.lattices.blur import blur_rows
from worker.kernels.lattices.tables import LAYERS, read_at
from worker.kernels.maths.spline import SPLINE_VARIANCE

_FEWEST_NODES = 8
_BLUR_REACH_SPREADS = 5


@dataclass(frozen=True)
class Mesh:
    frame: Frame
    x: Floats
    y: Floats

    @classmethod
    def over(cls, frame: Frame, bounds: Bounds, spacing: float) -> Mesh:
        """Odd numbers of nodes, so that one lies at the middle."""
        nx, ny = (
            2 * math.ceil(max(side / spacing, _FEWEST_NODES) / 2) + 1
            for side in sides_of(frame, bounds)
        )
        return cls(frame, np.linspace(*bounds[:2], nx), np.linspace(*bounds[2:], ny))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def bounds(self) -> Bounds:
        return self.x[0], self.x[-1], self.y[0], self.y[-1]

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(self.x, self.y)
        return x.ravel(), y.ravel()

    @cached_property
    def widths(self) -> Floats:
        """The length of a cell along x, in each row."""
        return unit_lengths(self.frame, self.y)[0] * (self.x[1] - self.x[0])

    @cached_property
    def height(self) -> float:
        return float(unit_lengths(self.frame, self.y)[1] * (self.y[1] - self.y[0]))

    @property
    def cell(self) -> float:
        return max(float(self.widths.max()), self.height)

    def positions(self, x: Floats, y: Floats) -> NDArray[np.float32]:
        """[point, (column, row)]."""
        column = (unwrap(self.frame, x, self.x.mean()) - self.x[0]) / (self.x[1] - self.x[0])
        row = (y - self.y[0]) / (self.y[1] - self.y[0])
        return np.column_stack([column, row]).astype(np.float32)

    def shore_distance(self, flow: Flow, time: float) -> Floats:
        """[y, x]: to land or the end of the data, and negative beyond."""
        water = flow.is_water(*self.nodes, time).reshape(self.shape)
        if water.all() or not water.any():
            return np.where(water, 1e15, -1e15)
        sampling = self.height, self.widths.mean()
        wet, dry = (ndimage.distance_transform_edt(side, sampling) for side in (water, ~water))
        return np.where(water, wet - self.cell / 2, self.cell / 2 - dry)


class Blur:
    """Gaussian noise, less what `readings` of the table add to it."""

    def __init__(self, mesh: Mesh, variance: float, readings: float) -> None:
        in_cells = variance / np.append(mesh.widths, mesh.height) ** 2 - readings * SPLINE_VARIANCE
        self.resolved = bool(in_cells.min() >= 0)
        reach = 1 + math.ceil(_BLUR_REACH_SPREADS * math.sqrt(max(in_cells.max(), 0)))
        taps = {value: _gaussian_taps(value, reach) for value in set(in_cells)}
        self._across = np.array([taps[value] for value in in_cells[:-1]])
        self._along = taps[in_cells[-1]]
        self._line = np.empty(LAYERS * (len(mesh.x) + 2 * reach))

    def __call__(self, table: Floats) -> Floats:
        rows = table.reshape(len(table), -1)
        blurred = np.empty_like(rows)
        blur_rows(rows, self._across, self._along, self._line, blurred)
        return blurred.reshape(table.shape)


def read_table(table: Floats, positions: NDArray[np.float32]) -> Floats:
    """[point, layer]."""
    values = np.empty((len(positions), LAYERS))
    read_at(table, positions, values)
    return values


def sides_of(frame: Frame, bounds: Bounds) -> tuple[float, float]:
    per_x, per_y = frame.unit_lengths(sum(bounds[2:]) / 2)
    return (bounds[1] - bounds[0]) * per_x, (bounds[3] - bounds[2]) * per_y


def widened(frame: Frame, bounds: Bounds, margin: float) -> Bounds:
    west, east, south, north = bounds
    across, along = (margin / unit for unit in frame.unit_lengths((south + north) / 2))
    return west - across, east + across, south - along, north + along


def _gaussian_taps(variance: float, reach: int) -> Floats:
    """Weights with exactly this variance, which a narrow Gaussian's samples would fall short of."""
    squares = np.arange(-reach, reach + 1.0) ** 2

    def taps(width: float) -> Floats:
        weights = np.exp(-0.5 * squares / width**2)
        return weights / weights.sum()

    if variance < 1e-6:
        return 1.0 * (squares == 0)
    return taps(optimize.brentq(lambda width: taps(width) @ squares - variance, 0.05, reach))
