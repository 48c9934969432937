"""A picture that nobody sees, so that the first real one finds fonts and coasts loaded."""

import gc

import numpy as np
from matplotlib.colors import LogNorm

from api_schemas.frame import GEOGRAPHIC
from service.coastline import coastline
from service.render.canvas import Map
from service.render.finishing import finish_png
from service.render.options import PLAIN


def warm_up() -> None:
    nodes = np.linspace(1, 10, 400)
    chart = Map(GEOGRAPHIC, (1, 10, 1, 10))
    # A logarithmic scale's labels need the parser of formulas, which is slow to build.
    chart.field(nodes, nodes, np.outer(nodes, nodes), "Value", norm=LogNorm())
    chart.ground(nodes[:3], nodes[:3], np.full((3, 3), 2))
    finish_png(chart.finish(), PLAIN, synthetic=True)
    for degrees in (60, 180):
        coastline((0, degrees, 0, 1))
    # Or a full collection, in the middle of some picture, would walk every loaded library.
    gc.collect()
    gc.freeze()
