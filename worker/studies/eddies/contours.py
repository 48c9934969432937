"""Closed convex contours about the peaks of the LAVD: the candidates for eddies' boundaries.

A convex contour meets each ray from its peak once, so it is found along rays. That gives every
contour the same number of points, and works across the seam of the globe.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from api_schemas.frame import Frame
from api_schemas.grid import Grid
from api_schemas.studies.eddies import BOUNDARY_POINTS, LEVELS
from worker.flows.metric import travel, unwrap
from worker.kernels.compiler import Floats
from worker.numerics.layout import node_axes

# In radians. Less is no rotation to speak of, and rounding alone makes peaks.
LEAST_LAVD = 0.05
# Anticlockwise from north.
_BEARINGS = -2 * np.pi * np.arange(BOUNDARY_POINTS) / BOUNDARY_POINTS
_CORE_LEVEL = LEVELS * 7 // 8
# In radii. A contour whose core lies farther out than this has its own centroid for a centre.
_MOST_OFF_CENTER = 0.5
_PEAK_REACH = 2  # nodes
_RAY_GROWTH = 1.04
_LONGEST_RAY_KM = 1000.0


class Peak(NamedTuple):
    x: float
    y: float
    lavd: float  # positive if anticlockwise


class Contours:
    def __init__(self, signed: Floats, grid: Grid, frame: Frame) -> None:
        """`signed` is the LAVD with the sign of the rotation, so no contour spans both senses."""
        self._signed = signed
        self._grid = grid
        self._frame = frame
        self._reaches = np.array(list(self._ray()))

    def peaks(self, rows: range) -> Floats:
        """Those in some rows of the grid, as [peak, (x, y, lavd)]."""
        x, y = node_axes(self._grid)
        first = max(rows.start - _PEAK_REACH, 0)
        signed = self._signed[first : rows.stop + _PEAK_REACH]
        is_peak = np.zeros(signed.shape, bool)
        for sense in (1, -1):
            height = np.nan_to_num(sense * signed)
            highest = ndimage.maximum_filter(height, 2 * _PEAK_REACH + 1)
            is_peak |= (height == highest) & (height >= LEAST_LAVD)
        row, column = np.nonzero(is_peak[rows.start - first : rows.stop - first])
        row += rows.start
        return np.column_stack([x[column], y[row], self._signed[row, column]])

    def around(self, peak: Peak, min_radius: float, deficiency: float) -> Floats:
        """[contour, point, (x, y)], outermost first, but with lopsided ones last. The last
        point of each is its centre."""
        along_rays = self._points(peak, self._reaches, _BEARINGS[:, None])
        heights = np.sign(peak.lavd) * self._read(*along_rays)
        heights[:, 0] = abs(peak.lavd)
        # A ray ends at land or the grid's edge, and a contour must close before that on every ray.
        ended = np.logical_or.accumulate(np.isnan(heights), axis=1)
        lowest = np.minimum.accumulate(np.where(ended, np.inf, heights), axis=1)
        floor = max(lowest[:, -1].max(), 0)
        if floor > (1 - 1e-3) * abs(peak.lavd):
            return np.empty((0, BOUNDARY_POINTS + 1, 2))
        levels = floor + (abs(peak.lavd) - floor) * (np.arange(LEVELS) + 0.1) / LEVELS
        beyond = (lowest >= levels[:, None, None]).sum(axis=2)
        rays = np.arange(BOUNDARY_POINTS)
        inner, outer = heights[rays, beyond - 1], heights[rays, beyond]
        share = (inner - levels[:, None]) / (inner - outer)
        reach = np.interp(beyond - 1 + share, range(len(self._reaches)), self._reaches)
        flat = shapely.polygons(np.stack([reach * np.sin(_BEARINGS), reach * np.cos(_BEARINGS)], 2))
        area = shapely.area(flat)
        radius = np.sqrt(area / np.pi)
        kept = radius >= min_radius
        kept[kept] = shapely.area(shapely.convex_hull(flat[kept])) <= (1 + deficiency) * area[kept]
        # The centroid of a high contour is a smooth peak's own place, and a flat one's middle.
        centroids = shapely.get_coordinates(shapely.centroid(flat)) @ (1j, 1)
        central = abs(centroids - centroids[_CORE_LEVEL]) <= _MOST_OFF_CENTER * radius
        centers = np.where(central, centroids[_CORE_LEVEL], centroids)[:, None]
        bearings = np.hstack([np.broadcast_to(_BEARINGS, reach.shape), np.angle(centers)])
        order = np.append(np.flatnonzero(kept & central), np.flatnonzero(kept & ~central))
        points = self._points(peak, np.hstack([reach, abs(centers)])[order], bearings[order])
        return np.stack(points, axis=2)

    def _points(self, peak: Peak, reach: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        return travel(self._frame, np.array(peak.x), np.array(peak.y), reach, bearing)

    def _read(self, x: Floats, y: Floats) -> Floats:
        grid = self._grid
        x = unwrap(self._frame, x, sum(grid.x) / 2)
        column = (x - grid.x[0]) * ((grid.nx - 1) / (grid.x[1] - grid.x[0]))
        row = (y - grid.y[0]) * ((grid.ny - 1) / (grid.y[1] - grid.y[0]))
        return np.asarray(
            ndimage.map_coordinates(self._signed, [row, column], order=1, cval=np.nan)
        )

    def _ray(self) -> Iterator[float]:
        """Distances from a peak: half a spacing apart, and then growing."""
        grid = self._grid
        dx, dy = grid.spacing_in(self._frame)
        longest = max(grid.nx * dx, grid.ny * dy)
        if self._frame.geographic:
            longest = min(longest, _LONGEST_RAY_KM)
        reach = 0.0
        while reach < longest:
            yield reach
            reach = max(reach + min(dx, dy) / 2, reach * _RAY_GROWTH)
        yield reach
