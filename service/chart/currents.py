"""The currents in a view at one time, thinned to what a screen can show."""

import math

import numpy as np
from numpy.typing import NDArray

from api_schemas.chart import CurrentsWindow
from api_schemas.regions import Bounds
from worker.model.datasets import StoredDataset


def currents_in(dataset: StoredDataset, view: Bounds, time: float, most: int) -> CurrentsWindow:
    """The dataset's own nodes, at most `most` a side, in the view's longitudes."""
    info = dataset.info
    dataset.facts.check_time(time, "time")
    dx, dy = info.spacing
    west = info.x[0] + info.frame.turn(sum(info.x) / 2, sum(view[:2]) / 2)
    south = info.y[0]
    columns = _nodes((view[0] - west) / dx, (view[1] - west) / dx, info.nx, most, info.wraps)
    rows = _nodes((view[2] - south) / dy, (view[3] - south) / dy, info.ny, most, False)
    if not (len(columns) and len(rows)):
        columns = rows = np.arange(0)
    x = west + dx * columns
    y = south + dy * rows
    row, column = np.ix_(rows, columns % (info.nx - 1) if info.wraps else columns)
    earlier, later, weight = dataset.bracket(time)
    first, second = (dataset.field(at)[row + 1, column + 1] for at in (earlier, later))
    velocity = (1 - weight) * first.astype(float) + weight * second
    velocity = velocity.round(5 - math.floor(math.log10(info.max_speed or 1)))
    masks = (dataset.ground[min(at, len(dataset.ground) - 1)] for at in (earlier, later))
    ground = np.maximum(*(mask[row, column] for mask in masks))
    return CurrentsWindow(
        x=(x[0], x[-1]) if len(x) else view[:2],
        y=(y[0], y[-1]) if len(y) else view[2:],
        nx=len(x),
        ny=len(y),
        time=info.frame.write_time(time),
        u=velocity[..., 0].ravel().tolist(),
        v=velocity[..., 1].ravel().tolist(),
        ground=ground.ravel().tolist(),
        thinned=any((np.diff(nodes) > 1).any() for nodes in (columns, rows)),
        depth=info.detected.get("depth"),
    )


def _nodes(low: float, high: float, count: int, most: int, wraps: bool) -> NDArray[np.intp]:
    """Evenly spaced indices that cover low to high: none, or at least two."""
    if wraps:
        half = min(high - low, count - 1) / 2
        low, high = (low + high) / 2 - half, (low + high) / 2 + half
    elif high < 0 or low > count - 1:
        return np.arange(0)
    else:
        low, high = np.clip(low, 0, count - 2), min(high, count - 1)
    stride = math.ceil(max(high - low, 1) / (most - 3))
    # Multiples of the stride, so that the picture holds still while the view pans.
    first = math.floor(low / stride) * stride
    nodes = np.arange(first, max(high, first + 1) + stride, stride).astype(np.intp)
    return nodes if wraps else nodes[nodes < count]
