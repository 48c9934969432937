"""Height ridges of a field on a grid, as ordered polylines.

A ridge is where the slope vanishes in the direction of most negative curvature. That slope's
zeros are found on the grid's edges, and joined through the cells.
"""

import numpy as np
import shapely
from scipy import ndimage, spatial

from api_schemas.frame import Frame
from worker.flows.metric import unit_lengths
from worker.kernels.compiler import Floats

_SMOOTHING_NODES = 1.4
_SHORTEST_RIDGE_VERTICES = 8
_WIDEST_GAP_NODES = 5.0
_LEAST_FACING_COSINE = 0.7
# Curvature below this share of the field's size, per node squared, is rounding error.
_FLAT = 1e-7


def trace_ridges(field: Floats, x: Floats, y: Floats, level: float, frame: Frame) -> list[Floats]:
    """The ridges on which the field exceeds `level`, longest first, each as [vertex, (x, y)]."""
    if min(field.shape) < 3:
        return []
    high = field >= level
    # A crest lies between two nodes, of which only one need be high.
    near_high = ndimage.binary_dilation(high) & np.isfinite(field)
    per_x, per_y = unit_lengths(frame, y)
    cell_aspect = (x[1] - x[0]) * per_x / ((y[1] - y[0]) * per_y)
    across = _across_crest(_smoothed(field), near_high, cell_aspect)

    # For each edge, how far along it the crest crosses; NaN where it does not.
    on_rows = _crossings(across[:, :, :-1], across[:, :, 1:], high[:, :-1] | high[:, 1:])
    on_columns = _crossings(across[:, :-1], across[:, 1:], high[:-1] | high[1:])
    sides = on_rows[:-1], on_rows[1:], on_columns[:, :-1], on_columns[:, 1:]
    row, column = np.nonzero(
        np.sum([np.isfinite(side) for side in sides], axis=0, dtype=np.int8) == 2
    )
    south, north, west, east = (side[row, column] for side in sides)
    points = np.stack(
        [
            np.column_stack([column + south, row]),
            np.column_stack([column + north, row + 1]),
            np.column_stack([column, row + west]),
            np.column_stack([column + 1, row + east]),
        ],
        axis=1,
    )
    segments = points[np.isfinite(points).all(axis=2)].reshape(-1, 2, 2)
    if not len(segments):
        return []
    lines = _merged(segments)
    lines = _merged(np.concatenate([segments, _bridges(lines)]))
    lines = lines[shapely.get_num_points(lines) >= _SHORTEST_RIDGE_VERTICES]
    lines = lines[np.argsort(-shapely.length(lines), kind="stable")]
    origin, spacing = np.array([x[0], y[0]]), np.array([x[1] - x[0], y[1] - y[0]])
    return [origin + spacing * shapely.get_coordinates(line) for line in lines]


def _merged(segments: Floats) -> np.ndarray:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))


def _bridges(lines: np.ndarray) -> Floats:
    """Segments between ends that face each other across a short gap. A crest that is sharper
    than the grid is sampled unevenly, which breaks it up."""
    lines = lines[shapely.length(lines) > 1]
    ends, behind = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, np.array(along)[:, None]))
        for along in ((1e-9, -1e-9), (1.0, -1.0))
    )
    outward = (ends - behind) / np.linalg.norm(ends - behind, axis=1, keepdims=True).clip(1e-9)
    ends = shapely.get_coordinates(shapely.get_point(lines, np.array([[0], [-1]])))
    first, second = spatial.KDTree(ends).query_pairs(_WIDEST_GAP_NODES, output_type="ndarray").T
    gap = ends[second] - ends[first]
    length = np.linalg.norm(gap, axis=1)
    facing = np.minimum((gap * outward[first]).sum(axis=1), -(gap * outward[second]).sum(axis=1))
    joined, bridges = set[int](), []
    for pair in np.argsort(2 * length - facing, kind="stable"):
        a, b = first[pair], second[pair]
        if facing[pair] > _LEAST_FACING_COSINE * length[pair] and joined.isdisjoint((a, b)):
            joined.update((a, b))
            bridges.append((ends[a], ends[b]))
    return np.reshape(bridges, (-1, 2, 2))


def _smoothed(field: Floats) -> Floats:
    known = np.isfinite(field)
    blurred = ndimage.gaussian_filter(np.where(known, field, 0), _SMOOTHING_NODES, mode="nearest")
    if not known.all():
        weight = ndimage.gaussian_filter(known.astype(float), _SMOOTHING_NODES, mode="nearest")
        blurred /= np.where(weight > 0, weight, np.nan)
    return np.asarray(blurred)


def _across_crest(field: Floats, wanted: np.ndarray, cell_aspect: Floats) -> Floats:
    """[(direction x, direction y, slope along it), y, x]; NaN where the field has no crest."""
    row, column = np.nonzero(wanted[1:-1, 1:-1])
    row, column = row + 1, column + 1
    dx = cell_aspect[row]

    def at(north: int, east: int) -> Floats:
        return np.asarray(field[row + north, column + east])

    fx, fy = (at(0, 1) - at(0, -1)) / (2 * dx), (at(1, 0) - at(-1, 0)) / 2
    fxx, fyy = (at(0, 1) - 2 * at(0, 0) + at(0, -1)) / dx**2, at(1, 0) - 2 * at(0, 0) + at(-1, 0)
    fxy = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / (4 * dx)
    angle = np.arctan2(2 * fxy, fxx - fyy) / 2 + np.pi / 2
    ex, ey = np.cos(angle), np.sin(angle)
    # A negative trace means that the field bends down across more than it bends up along.
    crest = fxx + fyy < -_FLAT * np.abs(at(0, 0))
    across = np.full((3, *field.shape), np.nan)
    across[:, row[crest], column[crest]] = np.array([ex, ey, fx * ex + fy * ey])[:, crest]
    return across


def _crossings(first: Floats, second: Floats, wanted: np.ndarray) -> Floats:
    a, b = first[:, wanted], second[:, wanted]
    # Directions have no sign of their own, so turn the second to agree with the first.
    agreement = a[0] * b[0] + a[1] * b[1]
    start, end = a[2], b[2] * np.sign(agreement)
    crosses = (start * end <= 0) & (start != end) & (np.abs(agreement) > 0.5)
    share = np.full(wanted.shape, np.nan)
    share[wanted] = np.where(crosses, start, np.nan) / np.where(crosses, start - end, 1)
    return share
