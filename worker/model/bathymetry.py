"""The depth of the water, bilinear between nodes. Depths are metres, and NaN where unknown.

bathymetry.json  a BathymetryInfo
bathymetry.npy   float32 [y, x], positive down; zero or less on land
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from api_schemas.base import Point
from api_schemas.depths import BathymetryInfo
from api_schemas.regions import Bounds
from api_schemas.sphere import near_meridian
from worker.model.documents import read_document, write_document
from worker.model.restoring import restore

if TYPE_CHECKING:  # It loads every study's schema, which each upload's new process would wait for.
    from worker.model.results import Output, Result

BATHYMETRY_INFO_FILE = "bathymetry.json"
BATHYMETRY_FILE = "bathymetry.npy"
WATER_DEPTH = "water_depth"

_TITLE = "Depth of the water; zero or less on land"
_LOWER_BOUND_TITLE = "The water is at least this deep; zero or less on land"
_MOST_NODES_A_SIDE = 1000
_MOST_COLUMNS = 10**7
# In cells. A node stands for its cell, so the grid reaches this far beyond the outermost.
_REACH = 0.501

Array = NDArray[Any]


class Shoal(NamedTuple):
    depth: float
    position: Point


@dataclass(frozen=True)
class Bathymetry:
    info: BathymetryInfo
    depths: NDArray[np.float32]

    @classmethod
    def on_grid(cls, x: Array, y: Array, depths: Array, **info: Any) -> Bathymetry:
        extent = {"x": (x[0], x[-1]), "y": (y[0], y[-1]), "nx": len(x), "ny": len(y)}
        deepest = float(np.fmax.reduce(depths, None, initial=0))
        return cls(BathymetryInfo(**extent, deepest=deepest, **info), depths)

    @classmethod
    def load(cls, folder: Path) -> Bathymetry | None:
        try:
            info = restore(BathymetryInfo, read_document(folder / BATHYMETRY_INFO_FILE))
        except FileNotFoundError:
            return None
        return cls(info, np.load(folder / BATHYMETRY_FILE, "r"))

    @classmethod
    def of_result(cls, result: Result) -> Bathymetry | None:
        """What a result keeps of its flow's bathymetry, which may since have been deleted."""
        if WATER_DEPTH not in result.outputs:
            return None
        grid = result[f"{WATER_DEPTH}_x"], result[f"{WATER_DEPTH}_y"], result[WATER_DEPTH]
        lower_bound = result.outputs[WATER_DEPTH].title == _LOWER_BOUND_TITLE
        return cls.on_grid(*grid, frame=result.frame, lower_bound=lower_bound)

    def save(self, folder: Path) -> None:
        np.save(folder / BATHYMETRY_FILE, np.ascontiguousarray(self.depths, np.float32))
        write_document(folder / BATHYMETRY_INFO_FILE, self.info.model_dump(mode="json"))

    def as_output(self) -> Output:
        from worker.model.results import Output

        title = _LOWER_BOUND_TITLE if self.info.lower_bound else _TITLE
        return Output(self.depths, (f"{WATER_DEPTH}_y", f"{WATER_DEPTH}_x"), "m", title)

    @property
    def x(self) -> Array:
        return np.linspace(*self.info.x, self.info.nx)

    @property
    def y(self) -> Array:
        return np.linspace(*self.info.y, self.info.ny)

    def depth_at(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Zero on land."""
        return np.maximum(self._surface(np.asarray(x, float), np.asarray(y, float)), 0)

    def least_along(self, points: ArrayLike) -> Shoal:
        """The exact least depth on lines, straight in x and y, through [n, (x, y)]. If any part
        is beyond the bathymetry, the depth is NaN and the position is in that part."""
        path = np.array(points, float).reshape(-1, 2)
        if self.info.frame.geographic:
            path[:, 0] = np.unwrap(path[:, 0], period=360)
        places = np.vstack([path, *(self._candidates(*ends) for ends in pairwise(path))])
        depths = self.depth_at(*places.T)
        least = int(depths.argmin())
        return Shoal(float(depths[least]), tuple(places[least].tolist()))

    def least_around(self, x: Array, y: Array, half_x: float, half_y: float) -> Array:
        """[y, x]: no point of the box about each node is shallower than this. The boxes end at the
        first and last nodes."""
        part = self.window((x[0], x[-1], y[0], y[-1]), most_nodes=math.inf)
        if part is None:
            return np.full((len(y), len(x)), np.nan, np.float32)
        least = part.depths
        for nodes, half, own in ((y, half_y, part.y), (x, half_x, part.x)):
            ends = np.clip([nodes - half, nodes + half], nodes[0], nodes[-1])
            least = _least_between(least, *(ends - own[0]) / (own[1] - own[0])).T
        return least

    def window(self, view: Bounds, most_nodes: float = _MOST_NODES_A_SIDE) -> Bathymetry | None:
        """The part that covers a view, in the view's longitudes; None if there is none. If it has
        to be coarser, it is nowhere deeper than the whole."""
        if not self.overlaps(view):
            return None
        info = self.info
        x, columns, y, rows = self._nodes_covering(view)
        depths = self.depths[np.ix_(rows, columns)]
        about = {"frame": info.frame, "lower_bound": info.lower_bound, "known_to": info.known_to}
        part = Bathymetry.on_grid(x, y, depths, **about)
        if max(depths.shape) <= most_nodes:
            return part
        x, y = (np.linspace(at[0], at[-1], int(min(len(at), most_nodes))) for at in (x, y))
        depths = part.least_around(x, y, x[1] - x[0], y[1] - y[0])
        return Bathymetry.on_grid(x, y, depths, **about | {"lower_bound": True})

    def overlaps(self, view: Bounds) -> bool:
        return min(map(len, self._nodes_covering(view))) > 1

    def _nodes_covering(self, view: Bounds) -> tuple[Array, Array, Array, Array]:
        """x in the view's longitudes, its columns, y and its rows."""
        info = self.info
        dx, dy = self._spacing
        west = info.x[0] + info.frame.turn(sum(info.x) / 2, sum(view[:2]) / 2)
        south = info.y[0]
        columns = _covering((view[0] - west) / dx, (view[1] - west) / dx)
        rows = _covering((view[2] - south) / dy, (view[3] - south) / dy)
        rows = rows[(rows >= 0) & (rows < info.ny)]
        if info.frame.geographic and info.x[1] - info.x[0] > 360 - dx / 2:
            return west + dx * columns, columns % (info.nx - 1), south + dy * rows, rows
        columns = columns[(columns >= 0) & (columns < info.nx)]
        return west + dx * columns, columns, south + dy * rows, rows

    @property
    def _spacing(self) -> tuple[float, float]:
        info = self.info
        return (info.x[1] - info.x[0]) / (info.nx - 1), (info.y[1] - info.y[0]) / (info.ny - 1)

    def _node_position(self, x: Any, y: Any) -> tuple[Any, Any]:
        info = self.info
        dx, dy = self._spacing
        x = near_meridian(x, sum(info.x) / 2) if info.frame.geographic else x
        return (x - info.x[0]) / dx, (y - info.y[0]) / dy

    def _surface(self, x: Array, y: Array) -> Array:
        column, row = self._node_position(x, y)
        left, across = _cell_of(column, self.info.nx)
        below, up = _cell_of(row, self.info.ny)
        lower, upper = (
            (1 - across) * self.depths[at, left] + across * self.depths[at, left + 1]
            for at in (below, below + 1)
        )
        return (1 - up) * lower + up * upper

    def _candidates(self, start: Array, end: Array) -> Array:
        """Within a cell the depth along a line is a parabola: its ends, and its lowest point."""
        cuts = [0.0, 1.0]
        spans = (end - start) / self._spacing
        for first, span in zip(self._node_position(*start), spans, strict=True):
            low, high = sorted((first, first + span))
            cuts += list((np.arange(math.floor(low) + 1, high) - first) / (span or 1))
        ends = np.unique(cuts)
        middles = (ends[:-1] + ends[1:]) / 2
        before, middle, after = (
            self._surface(*(start + np.outer(share, end - start)).T)
            for share in (ends[:-1], middles, ends[1:])
        )
        curvature = before - 2 * middle + after
        offset = (before - after) / (4 * np.where(curvature > 0, curvature, np.inf))
        lowest = middles + np.diff(ends) * np.clip(np.nan_to_num(offset), -0.5, 0.5)
        return start + np.outer(np.r_[ends, lowest], end - start)


def _cell_of(position: Array, count: int) -> tuple[Array, Array]:
    """The node before each position, and the share of the way to the next; NaN off the grid."""
    held = np.clip(np.nan_to_num(position), 0, count - 1)
    first = np.minimum(held.astype(np.intp), count - 2)
    return first, np.where(abs(position - held) <= _REACH, held - first, np.nan)


def _covering(low: float, high: float) -> Array:
    """A view may be vast on a flat flow, where no grid is."""
    low, high = np.clip([low, high], -_MOST_COLUMNS, _MOST_COLUMNS)
    return np.arange(math.floor(low + 1e-6), math.ceil(high - 1e-6) + 1)


def _least_between(values: Array, lows: Array, highs: Array) -> Array:
    """Along the first axis, between fractional indices, of the linear interpolant."""
    least = np.empty((len(lows), values.shape[1]), np.float32)
    firsts, shares = _cell_of(np.column_stack([lows, highs]), len(values))
    for row, (first, share) in enumerate(zip(firsts, shares[..., None], strict=True)):
        ends = (1 - share) * values[first] + share * values[first + 1]
        within = values[first[0] + 1 : first[1] + 1].min(axis=0, initial=np.inf)
        least[row] = np.minimum(ends.min(axis=0), within)
    return least
