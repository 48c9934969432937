"""A dataset's canonical form on disk, which workers share by memory-mapping.

dataset.json  a DatasetInfo
velocity.npy  float32 [time, y + 2, x + 2, (u, v)], zero on land, with a ring of ghost nodes
ground.npy    uint8 [time or 1, y, x]: the Outcome of a particle nearest to that node

Beside them may lie bathymetry (bathymetry.py) and the file's levels (levels.py).
"""

import math
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from api_schemas.datasets import DatasetInfo
from api_schemas.depths import check_water_depth
from api_schemas.outcomes import Outcome
from api_schemas.regions import Bounds
from api_schemas.sphere import near_meridian, whole_turns
from worker.model.bathymetry import Bathymetry
from worker.model.documents import read_document, write_document
from worker.model.restoring import restore

INFO_FILE = "dataset.json"
VELOCITY_FILE = "velocity.npy"
GROUND_FILE = "ground.npy"
# A time this close to one of the data's, as a share of their spacing, uses that one alone.
_SAME_TIME = 1e-6
_MOST_DRAWN_NODES = 2000


def write_info(folder: Path, info: DatasetInfo) -> None:
    write_document(folder / INFO_FILE, info.model_dump(mode="json"))


def set_ghosts(padded: NDArray[np.float32], wraps: bool) -> None:
    """Of one time. Quadratic extrapolation keeps the cubic's order up to the edge."""
    for along, closed in ((padded.swapaxes(0, 1), wraps), (padded, False)):
        for side in (along, along[::-1]):
            if closed:
                side[0] = side[-3]
            elif len(side) > 4:
                side[0] = 3 * side[1] - 3 * side[2] + side[3]
            else:
                side[0] = 2 * side[1] - side[2]


class StoredDataset:
    min_water_depth = 0.0  # in metres; see `beaching_at`

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.bathymetry = own = Bathymetry.load(folder)
        self.info = restore(DatasetInfo, read_document(folder / INFO_FILE))
        self.facts = replace(self.info.facts(), bathymetry=own.info if own else None)
        self.velocity: NDArray[np.float32] = np.load(folder / VELOCITY_FILE, "r")
        self.ground: NDArray[np.uint8] = np.load(folder / GROUND_FILE, "r")

    @classmethod
    def for_flow(cls, data_dir: Path, dataset_id: str) -> StoredDataset:
        """For a program that is handed the data folder itself, so it checks no owner."""
        from worker.store.catalog import Catalog  # which imports this module

        return Catalog.of_folder(data_dir).dataset(dataset_id)

    def field(self, index: int) -> NDArray[np.float32]:
        """`velocity[index]`, without making the other times of a dataset at another depth."""
        return self.velocity[index]

    def with_bathymetry(self, bathymetry: Bathymetry) -> StoredDataset:
        other = copy(self)
        other.bathymetry = bathymetry
        other.facts = replace(self.facts, bathymetry=bathymetry.info)
        return other

    def beaching_at(self, depth: float, field: str) -> StoredDataset:
        """Each cell with any water shallower than `depth` metres is land, and each beyond the
        bathymetry has no data. The currents stay as they are."""
        check_water_depth(self.facts.bathymetry, depth, field)
        assert self.bathymetry
        info = self.info
        dx, dy = info.spacing
        x, y = np.linspace(*info.x, info.nx), np.linspace(*info.y, info.ny)
        least = self.bathymetry.least_around(x, y, dx / 2, dy / 2)
        other = copy(self)
        other.min_water_depth = depth
        other.ground = np.array(self.ground)
        other.ground[np.isnan(least) & (other.ground == Outcome.INSIDE)] = Outcome.LEFT_DATA
        other.ground[:, least < depth] = Outcome.BEACHED
        return other

    def node_position(self, x: ArrayLike, y: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
        """Positions in units of nodes, held to the grid."""
        info = self.info
        dx, dy = self.info.spacing
        column = np.clip((self._unwrap(x) - info.x[0]) / dx, 0, info.nx - 1)
        return column, np.clip((np.asarray(y) - info.y[0]) / dy, 0, info.ny - 1)

    def bracket(self, time: float) -> tuple[int, int, float]:
        """The two times in use at `time`, and the weight of the later one."""
        times = self.info.times
        period = self.info.period
        time = times[0] + (time - times[0]) % period if period else time
        earlier, weight = divmod(float(np.interp(time, times, range(len(times)))), 1)
        if min(weight, 1 - weight) < _SAME_TIME:
            return (index := round(earlier + weight)), index, 0.0
        return int(earlier), int(earlier) + 1, weight

    def ground_at(self, x: ArrayLike, y: ArrayLike, time: float) -> NDArray[np.uint8]:
        """INSIDE on water, BEACHED on land, and LEFT_DATA in a gap or beyond the edge."""
        column, row = (np.floor(at + 0.5).astype(np.intp) for at in self.node_position(x, y))
        earlier, later, _ = self.bracket(time) if len(self.ground) > 1 else (0, 0, 0.0)
        ground = np.maximum(self.ground[earlier, row, column], self.ground[later, row, column])
        west, east = self.facts.x
        south, north = self.facts.y
        x, y = self._unwrap(x), np.asarray(y)
        covered = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        return np.where(covered, ground, np.uint8(Outcome.LEFT_DATA))

    def ground_in(self, view: Bounds, time: float) -> tuple[NDArray[Any], ...]:
        """x, y and the ground at the nodes that cover a view, in the view's longitudes."""
        west = self.info.x[0]
        if self.info.frame.geographic:
            west += 360 * whole_turns(sum(view[:2]) / 2, self.facts.meridian)
        dx, dy = self.info.spacing
        x = _nodes_covering(west, dx, *view[:2])
        y = _nodes_covering(self.info.y[0], dy, *view[2:])
        return x, y, self.ground_at(x[None, :], y[:, None], time)

    def _unwrap(self, x: ArrayLike) -> NDArray[np.float64]:
        x = np.asarray(x, np.float64)
        if not self.info.frame.geographic:
            return x
        return np.asarray(near_meridian(x, self.facts.meridian))


def _nodes_covering(origin: float, spacing: float, low: float, high: float) -> NDArray[Any]:
    begin, end = math.floor((low - origin) / spacing), math.ceil((high - origin) / spacing)
    stride = 1 + (end - begin) // _MOST_DRAWN_NODES
    return origin + spacing * np.arange(begin, end + stride, stride)
