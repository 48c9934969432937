"""The boxes that partition a rectangle, numbered along x first."""

import math
from dataclasses import dataclass

import numpy as np

from api_schemas.frame import EARTH_RADIUS_KM, Frame
from api_schemas.grid import Grid
from worker.flows.metric import unwrap
from worker.kernels.compiler import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Boxes:
    frame: Frame
    x_edges: Floats
    y_edges: Floats

    @classmethod
    def of(cls, grid: Grid, frame: Frame) -> Boxes:
        return cls(frame, np.linspace(*grid.x, grid.nx + 1), np.linspace(*grid.y, grid.ny + 1))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def spacing(self) -> tuple[float, float]:
        return self.x_edges[1] - self.x_edges[0], self.y_edges[1] - self.y_edges[0]

    @property
    def wraps(self) -> bool:
        return self.frame.geographic and self.x_edges[-1] - self.x_edges[0] > 360 - 1e-3

    def centers(self) -> tuple[Floats, Floats]:
        dx, dy = self.spacing
        return self.x_edges[:-1] + dx / 2, self.y_edges[:-1] + dy / 2

    def centers_of(self, boxes: np.ndarray) -> tuple[Floats, Floats]:
        x, y = self.centers()
        row, column = np.divmod(boxes, len(x))
        return x[column], y[row]

    def areas(self) -> Floats:
        if self.frame.geographic:
            bands = np.diff(np.sin(np.radians(self.y_edges))) * EARTH_RADIUS_KM**2
            return np.outer(bands, np.radians(np.diff(self.x_edges))).ravel()
        return np.outer(np.diff(self.y_edges), np.diff(self.x_edges)).ravel()

    def sample_points(self, boxes: range, samples: int) -> tuple[Floats, Floats]:
        """[box, sample] positions on a golden-ratio lattice, which is even for any count."""
        row, column = np.divmod(np.arange(boxes.start, boxes.stop), self.shape[1])
        order = np.arange(samples)
        dx, dy = self.spacing
        along_y = (np.argsort(np.argsort(order * _GOLDEN % 1)) + 0.5) / samples
        x = self.x_edges[column, None] + dx * (order + 0.5) / samples
        return x, self.y_edges[row, None] + dy * along_y

    def unwrap(self, x: Floats) -> Floats:
        return unwrap(self.frame, x, (self.x_edges[0] + self.x_edges[-1]) / 2)

    def index_of(self, x: Floats, y: Floats) -> np.ndarray:
        """-1 outside every box, or for NaN."""
        ny, nx = self.shape
        dx, dy = self.spacing
        column, row = (self.unwrap(x) - self.x_edges[0]) / dx, (y - self.y_edges[0]) / dy
        inside = (column >= 0) & (column <= nx) & (row >= 0) & (row <= ny)
        index = np.minimum(np.floor(row), ny - 1) * nx + np.minimum(np.floor(column), nx - 1)
        return np.where(inside, index, -1).astype(np.int32)

    def grown_over(self, x: Floats, y: Floats, margin_x: float, margin_y: float) -> Boxes:
        """The same boxes, with more added to cover the points, up to twice the size a side."""
        x_edges = self.x_edges
        if not self.wraps:
            spare = (360 - np.ptp(x_edges)) / 2 if self.frame.geographic else math.inf
            allowed = x_edges[0] - spare, x_edges[-1] + spare
            x_edges = _grown(x_edges, self.unwrap(x), margin_x, allowed)
        allowed = (-90, 90) if self.frame.geographic else (-math.inf, math.inf)
        return Boxes(self.frame, x_edges, _grown(self.y_edges, y, margin_y, allowed))


def _grown(edges: Floats, points: Floats, margin: float, allowed: tuple[float, float]) -> Floats:
    count = len(edges) - 1
    spacing = edges[1] - edges[0]
    below, above = (
        int(np.clip(min(np.ceil((need + margin) / spacing), room // spacing), 0, 2 * count))
        for need, room in (
            (edges[0] - np.nanmin(points), min(edges[0] - allowed[0], 1e300)),
            (np.nanmax(points) - edges[-1], min(allowed[1] - edges[-1], 1e300)),
        )
    )
    return np.asarray(edges[0] + spacing * np.arange(-below, count + above + 1))
