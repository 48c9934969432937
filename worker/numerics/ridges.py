"""Height ridges of a field on a grid, as ordered polylines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from api_schemas.frame import Frame
from worker.flows.metric import unit_lengths
from worker.kernels.compiler import Floats
from worker.kernels.lattices.blur import blur_plane
from worker.kernels.lattices.crests import Indices, chain_ends, crest_segments
from worker.model.results import Arrays

_SMOOTHING_NODES = 1.4
_SMOOTHING_REACH = 5
_SHORTEST_RIDGE_VERTICES = 8
_WIDEST_GAP_NODES = 5.0
_LEAST_FACING_COSINE = 0.7
_STRIP_ROWS = 96


@dataclass(frozen=True)
class RidgeTracer:
    """Crests are found a strip at a time, and then joined."""

    x: Floats
    y: Floats
    frame: Frame
    # The field's rounding error. A crest that it could have made is no ridge.
    noise: float = 0.0

    def strips(self) -> list[range]:
        """Of rows of cells. The outermost have no curvature, and so no crests."""
        end = len(self.y) - 2 if len(self.x) >= 4 else 0
        return [range(row, min(row + _STRIP_ROWS, end)) for row in range(1, end, _STRIP_ROWS)]

    def crests(self, read: Callable[[range], Floats], strip: range, level: float) -> Arrays:
        """The ends of the segments on which the field exceeds `level`. `read` gives its rows."""
        x, y = self.x, self.y
        first, end = strip.start - 1, strip.stop + 2
        rows = range(max(first - _SMOOTHING_REACH, 0), min(end + _SMOOTHING_REACH, len(y)))
        wide = read(rows)
        inner = slice(first - rows.start, end - rows.start)
        field = wide[inner]
        per_x, per_y = unit_lengths(self.frame, y)
        aspect = (x[1] - x[0]) * per_x / ((y[1] - y[0]) * per_y)
        noise = self.noise / min(1, aspect.min()) ** 2  # as curvature is measured in spacings of y
        # Room for the worst case costs nothing until it is touched.
        edges = np.empty(2 * field.size, np.int64)
        points = np.empty((2 * field.size, 2))
        count = 0
        if (field >= level).any():
            smooth = _smoothed(wide)[inner]
            working = np.empty((2, 3, len(x)))
            count = crest_segments(
                field, smooth, aspect[first:end], level, noise, working, edges, points
            )
        return {
            "edges": edges[:count] + 2 * first * len(x),
            "points": np.add(points[:count], (0, first)),
        }

    def join(self, crests: Sequence[Arrays]) -> tuple[Floats, Indices]:
        """The ridges' vertices [vertex, (x, y)] in order, longest ridge first, and the number of
        each one's ridge."""
        edges = np.concatenate([np.empty(0, np.int64), *(strip["edges"] for strip in crests)])
        points = np.concatenate([np.empty((0, 2)), *(strip["points"] for strip in crests)])
        if not len(edges):
            return points, edges
        by_edge = np.argsort(edges, kind="stable")
        (shared,) = np.nonzero(np.diff(edges[by_edge]) == 0)
        partners = np.full(len(edges), -1)
        one, other = by_edge[shared], by_edge[shared + 1]
        partners[one], partners[other] = other, one
        _bridge_gaps(points, partners)

        order, chain = np.empty((2, len(edges) // 2), np.int64)
        chain_ends(partners, order, chain)
        # Each segment's two ends, less the first wherever the segment before it ended there.
        ends = np.column_stack([order, order ^ 1]).ravel()
        chain = np.repeat(chain, 2)
        kept = np.append(True, (np.diff(edges[ends]) != 0) | (np.diff(chain) != 0))
        ends, chain = ends[kept], chain[kept]
        sizes = np.bincount(chain)[chain]
        (long,) = np.nonzero(sizes >= _SHORTEST_RIDGE_VERTICES)
        long = long[np.argsort(-sizes[long], kind="stable")]
        x, y = self.x, self.y
        vertices = (
            np.array([x[0], y[0]]) + np.array([x[1] - x[0], y[1] - y[0]]) * points[ends[long]]
        )
        return vertices, np.cumsum(np.diff(chain[long], prepend=-1) != 0) - 1


def _bridge_gaps(points: Floats, partners: Indices) -> None:
    """Join loose ends that face each other across a short gap. A crest that is sharper than the
    grid is sampled unevenly, which breaks it up."""
    loose = np.flatnonzero((partners < 0) & (partners[np.arange(len(partners)) ^ 1] >= 0))
    outward = points[loose] - points[partners[loose ^ 1] ^ 1]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-9)
    near = spatial.KDTree(points[loose]).query_pairs(_WIDEST_GAP_NODES, output_type="ndarray")
    first, second = near.T
    gap = points[loose[second]] - points[loose[first]]
    length = np.linalg.norm(gap, axis=1)
    facing = np.minimum((gap * outward[first]).sum(axis=1), -(gap * outward[second]).sum(axis=1))
    (fit,) = np.nonzero(facing > _LEAST_FACING_COSINE * length)
    for a, b in loose[near[fit[np.argsort((2 * length - facing)[fit], kind="stable")]]].tolist():
        if partners[a] < 0 and partners[b] < 0:
            partners[a], partners[b] = b, a


def _smoothed(field: Floats) -> Floats:
    missing = np.isnan(field)
    if not missing.any():
        return _blurred(field)
    with np.errstate(invalid="ignore"):
        return _blurred(np.where(missing, 0, field)) / _blurred(1.0 - missing)


def _blurred(field: Floats) -> Floats:
    weights = np.exp(-0.5 * (np.arange(_SMOOTHING_REACH + 1) / _SMOOTHING_NODES) ** 2)
    weights /= 2 * weights.sum() - 1
    blurred = np.empty(field.shape)
    row = np.empty(field.shape[1] + 2 * len(weights))
    blur_plane(field, np.tile(weights, (len(field), 1)), weights, row, blurred)
    return blurred
