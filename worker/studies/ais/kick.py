"""The transfer operator of a flow map followed by one Gaussian kick, never stored as a matrix.

P f is two one-dimensional blurs of f onto a lattice, then a gather at the mapped samples. The
gather's linear interpolation adds a variance of spacing^2 / 6, which the blurs leave out.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse, special

from api_schemas.regions import Bounds
from worker.flows.metric import unit_lengths
from worker.kernels.compiler import Floats
from worker.kernels.lattices.gather import gather_rows
from worker.studies.ais.boxes import Boxes
from worker.studies.ais.tiles import TiledBlur

# How far a kick is followed, in sigmas. What lies beyond the shorter, 1e-12, is below the
# eigensolver's tolerance. But a stationary density must keep its smallest entries.
SHORT_REACH = 7.0
LONG_REACH = 10.0
_MOST_LATTICE_NODES = 8e6
_MOST_NODES_PER_BOX_SIDE = 8
# On the sphere, rows of latitude share a blur while its width in degrees is within this share.
_WIDTH_TOLERANCE = 0.01
_NEGLIGIBLE_EXCHANGE = 1e-12
_MOST_COMPONENTS = 50


@dataclass(frozen=True)
class _Axis:
    edges: Floats
    walls: tuple[float, float] = (-math.inf, math.inf)
    reflects: bool = False
    period: float | None = None
    reach_sigmas: float = LONG_REACH

    def lattice(self, points: Floats, sigma: float, widest_sigma: float, finest: int) -> Floats:
        box = self.edges[1] - self.edges[0]
        spacing = max(box / min(finest, math.ceil(2 * box / sigma)), sigma / 4)
        reach = math.inf if self.reflects else self.reach_sigmas * widest_sigma
        low, high = np.clip(
            [np.nanmin(points), np.nanmax(points)], self.edges[0] - reach, self.edges[-1] + reach
        )
        first = self.edges[0] + spacing / 2
        begin, end = math.floor((low - first) / spacing), math.floor((high - first) / spacing)
        return np.asarray(first + spacing * np.arange(begin, end + 2))

    def blur(self, lattice: Floats, sigma: float) -> Any:
        """[node, box]: the Gaussian about each node, integrated over each box."""
        sigma = math.sqrt(max(sigma**2 - (lattice[1] - lattice[0]) ** 2 / 6, 1e-6 * sigma**2))
        return self.masses(lattice, sigma)

    def masses(self, centers: Floats, sigma: float) -> Any:
        period = 2 * (self.walls[1] - self.walls[0]) if self.reflects else self.period
        images = [centers]
        if period:
            sigma = min(sigma, 2 * period)  # by then the kick is uniform to rounding error
            images += [2 * self.walls[0] - centers] if self.reflects else []
            turns = 1 + math.ceil(self.reach_sigmas * sigma / period)
            images = [
                image + turn * period for image in images for turn in range(-turns, turns + 1)
            ]
        return sum(self._integrate(image, sigma) for image in images)

    def _integrate(self, centers: Floats, sigma: float) -> Any:
        count = len(self.edges) - 1
        box = self.edges[1] - self.edges[0]
        reach = self.reach_sigmas * sigma
        width = min(count, math.ceil(2 * reach / box) + 2)
        (near,) = np.nonzero((centers > self.edges[0] - reach) & (centers < self.edges[-1] + reach))
        first = np.clip((centers[near] - reach - self.edges[0]) // box, 0, count - width)
        columns = first.astype(int)[:, None] + np.arange(width)
        edges = np.clip(self.edges, *self.walls)
        low, high = ((edges[columns + side] - centers[near, None]) / sigma for side in (0, 1))
        # Always the lower tail, where tiny masses suffer no cancellation.
        low, high = np.where(low > 0, (-high, -low), (low, high))
        mass = np.where(high > -self.reach_sigmas, special.ndtr(high) - special.ndtr(low), 0)
        where = np.repeat(near, width), columns.ravel()
        return sparse.csr_array((mass.ravel(), where), (len(centers), count))


class KickTransfer:
    def __init__(
        self,
        ends: Iterable[tuple[Floats, Floats]],
        extremes: tuple[Floats, Floats],
        samples: int,
        released: np.ndarray,
        targets: Boxes,
        water_share: Floats,
        sigma: float,
        walls: Bounds,
        reflects: bool,
        reach_sigmas: float,
    ) -> None:
        """`ends` gives x and y as [box, sample], for some of the boxes at a time, with NaN for a
        particle that is lost. Longitudes lie about the targets'. Among the `extremes` are the least
        and the greatest of each."""
        self._water_share = water_share
        x, y = extremes
        period = 360.0 if targets.wraps else None
        reflects_x = reflects and math.isfinite(walls[0])
        x_axis = _Axis(targets.x_edges, walls[:2], reflects_x, period, reach_sigmas)
        y_axis = _Axis(targets.y_edges, walls[2:], reflects, None, reach_sigmas)
        finest = int(
            np.clip((_MOST_LATTICE_NODES / targets.count) ** 0.5, 1, _MOST_NODES_PER_BOX_SIDE)
        )

        sigma_y = sigma / unit_lengths(targets.frame, y[:0])[1]
        rows = y_axis.lattice(y, sigma_y, sigma_y, finest)
        sigma_x = sigma / unit_lengths(targets.frame, np.clip(rows, -89, 89))[0]
        columns = x_axis.lattice(x, sigma_x.min(), sigma_x.max(), finest)
        self._gather = _gather_matrix(ends, samples, columns, rows, released)
        self._scatter = self._gather.T
        used = np.zeros((len(rows), len(columns)), bool)
        used.ravel()[self._gather.indices] = True
        blurs_x = (
            (band, x_axis.blur(columns, float(sigma_x[band].mean()))) for band in _bands(sigma_x)
        )
        self._blur = TiledBlur(y_axis.blur(rows, sigma_y), blurs_x, used, targets.shape[1])

    def expect(self, values: Floats) -> Floats:
        return np.asarray(self._gather @ self._blur.onto_lattice(values * self._water_share))

    def push(self, mass: Floats) -> Floats:
        return self._blur.onto_boxes(self._scatter @ mass) * self._water_share

    def count_components(self, keepers: np.ndarray) -> int:
        """By flooding, up to a limit. Boxes are joined when their particles end together."""
        unseen = np.ones(len(keepers), bool)
        count = 0
        while (seeds := unseen & keepers).any() and count < _MOST_COMPONENTS:
            front = np.arange(len(seeds)) == np.argmax(seeds)
            while front.any():
                unseen &= ~front
                arrived = self.push(1.0 * front)
                joined = self.expect(arrived) + (arrived if len(arrived) == len(front) else 0)
                front = unseen & (joined > _NEGLIGIBLE_EXCHANGE)
            count += 1
        return count


def reflected_gaussians(centers: Floats, sigma: float, edges: Floats) -> Floats:
    """[centre, interval]: each Gaussian's mass in intervals whose two ends reflect."""
    return _Axis(edges, (edges[0], edges[-1]), reflects=True).masses(centers, sigma).toarray()


def _bands(widths: Floats) -> list[slice]:
    level = np.floor(np.log(widths) / (2 * _WIDTH_TOLERANCE))
    runs = (list(run) for _, run in groupby(range(len(widths)), key=level.__getitem__))
    return [slice(run[0], run[-1] + 1) for run in runs]


def _gather_matrix(
    ends: Iterable[tuple[Floats, Floats]],
    samples: int,
    columns: Floats,
    rows: Floats,
    released: np.ndarray,
) -> Any:
    """[box, lattice node]: bilinear weights, averaged over each box's samples."""
    shares = 1 / np.maximum(released, 1)
    latest = np.full((len(rows), len(columns)), -1, np.int32)
    starts = np.zeros(len(released) + 1, np.int32)
    # Room for the worst case costs nothing until it is touched.
    nodes = np.empty(4 * samples * len(released), np.int32)
    weights = np.empty(len(nodes))
    first = 0
    for x, y in ends:
        across = (x - columns[0]) / (columns[1] - columns[0])
        up = (y - rows[0]) / (rows[1] - rows[0])
        gather_rows(across, up, shares[first:], latest, starts[first:], nodes, weights)
        first += len(x)
    entries = weights[: starts[-1]], nodes[: starts[-1]], starts
    return sparse.csr_array(entries, (len(released), latest.size))
