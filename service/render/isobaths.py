"""Labelled contours of the water's depth."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from worker.model.bathymetry import Bathymetry

_CHART_DEPTHS = np.array([10, 20, 50, 100, 200, 500, 1000, 1500, 2000, 3000, 4000, 5000, 6000])
_MOST_DEPTHS = 6
_COLOUR = "#3c4650"
# In shares of the map's width and height. A shorter contour is clutter under its own label.
_SHORTEST_LABELLED = 0.25


def draw_isobaths(axes: Axes, bathymetry: Bathymetry) -> Line2D | None:
    """The legend's entry, if there are any."""
    depths = np.ma.masked_invalid(bathymetry.depths)
    if not depths.count():
        return None
    if not len(levels := chart_depths(max(float(depths.min()), 0), float(depths.max()))):
        return None
    lines = axes.contour(
        bathymetry.x, bathymetry.y, depths, levels, colors=_COLOUR, linewidths=0.6, zorder=1.6
    )
    lines.set_path_effects([patheffects.withStroke(linewidth=1.4, foreground="white", alpha=0.5)])
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    placed = np.empty((0, 2))
    for level, pieces in zip(levels, lines.allsegs, strict=True):
        for spot in _label_spots([axes.transLimits.transform(p) for p in pieces], placed):
            placed = np.vstack([placed, spot])
            label = axes.text(spot[0], spot[1], f"{level:g} m", transform=axes.transAxes)
            # Above regions, or a line could hide a digit.
            label.set(ha="center", va="center", fontsize=7, color=_COLOUR, zorder=4.5)
            label.set(path_effects=halo, in_layout=False)
    return Line2D([], [], color=_COLOUR, linewidth=0.6)


def chart_depths(least: float, greatest: float) -> np.ndarray:
    """The usual depths of a chart, or round ones over a plain."""
    levels = _CHART_DEPTHS[(least < _CHART_DEPTHS) & (greatest > _CHART_DEPTHS)]
    # Beside deep water, the shallowest would only blur the coast.
    levels = levels[levels >= min(greatest / 10, 50)]
    if len(levels) < 2:
        levels = np.asarray(MaxNLocator(4, integer=True).tick_values(least, greatest))
        levels = levels[(least + 0.5 < levels) & (levels < greatest - 0.5)]
    for minor in (1500, 10, 20, 5000, 3000, 6000, 100):
        if len(levels) > _MOST_DEPTHS:
            levels = levels[levels != minor]
    return levels


def _label_spots(pieces: list[np.ndarray], placed: np.ndarray) -> list[np.ndarray]:
    """On the longest pieces of one contour, where they are farthest from other labels and from
    the map's edge. Matplotlib's own labels pile up on a slope, and fall outside the view."""
    lengths = [np.hypot(*np.diff(piece, axis=0).T).sum() for piece in pieces]
    spots = list[np.ndarray]()
    for index in np.argsort(lengths)[::-1][:3]:
        piece = pieces[index]
        if not len(piece) or (spots and lengths[index] < _SHORTEST_LABELLED):
            break
        others = np.vstack([placed, *spots])
        apart = np.linalg.norm(piece[:, None] - others, axis=2).min(axis=1, initial=1)
        room = np.minimum(apart, 3 * np.minimum(piece, 1 - piece).min(axis=1))
        if room.max() > 0.04:
            spots.append(piece[room.argmax()])
    return spots
