"""The real land, its coast and the isobaths in a view."""

from typing import Any

import contourpy
import numpy as np
import shapely

from api_schemas.chart import Outlines, Shape
from api_schemas.regions import Bounds
from service.coastline import coastline, land_rings
from service.render.isobaths import chart_depths
from worker.model.bathymetry import Bathymetry

# Of the view's width: under a pixel.
_TOLERANCE = 1 / 4000
_MOST_NODES_A_SIDE = 500


def coast_in(view: Bounds) -> Outlines:
    tolerance = _TOLERANCE * (view[1] - view[0])
    areas = _vertices(land_rings(view), tolerance)
    lines = _vertices(shapely.get_parts(coastline(view)), tolerance)
    shapes = [
        Shape(kind="land", form="area", parts=areas),
        Shape(kind="coast", form="lines", parts=lines),
    ]
    return Outlines(shapes=[shape for shape in shapes if shape.parts])


def isobaths_in(bathymetry: Bathymetry, view: Bounds) -> Outlines:
    """One shape for each depth, with its longest line first."""
    shown = bathymetry.window(view, _MOST_NODES_A_SIDE)
    if shown is None or not (depths := np.ma.masked_invalid(shown.depths)).count():
        return Outlines(shapes=[])
    contours = contourpy.contour_generator(shown.x, shown.y, depths)
    at_least = "≥ " * shown.info.lower_bound
    shapes = []
    for depth in chart_depths(max(float(depths.min()), 0), float(depths.max())):
        traced: Any = contours.lines(depth)
        lines = [shapely.LineString(line) for line in sorted(traced, key=len, reverse=True)]
        if parts := _vertices(lines, _TOLERANCE * (view[1] - view[0])):
            name = f"{at_least}{depth:g} m"
            shapes.append(Shape(kind="isobath", form="lines", parts=parts, name=name))
    return Outlines(shapes=shapes)


def _vertices(lines: Any, tolerance: float) -> list[Any]:
    simple = shapely.simplify(lines, tolerance, preserve_topology=False)
    return [shapely.get_coordinates(line).round(6).tolist() for line in simple if not line.is_empty]
