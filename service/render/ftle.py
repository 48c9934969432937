"""The picture of an FTLE field and its ridges."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from api_schemas.outcomes import Outcome
from service.render.canvas import NO_VALUE, Map, result_map
from worker.model.results import Result

_SAMPLED = 50_000


def draw_ftle(result: Result) -> Figure:
    chart = result_map(result, "Finite-time Lyapunov exponent")
    frame = result.frame
    unit = "day" if frame.dated else frame.time_unit if frame.physical else "unit of model time"
    scale = {"cmap": "viridis", "vmin": result.summary["min"], "vmax": result.summary["max"]}
    if "ground" in result.outputs and not dict(result.spec)["frames"] and result.summary["max"]:
        # A few extreme nodes, as beside a coast, would take most of the colours.
        scale["vmin"], scale["vmax"] = np.percentile(_sample(result["ftle"]), [0.5, 99.9])
    chart.field(result["x"], result["y"], result["ftle"], f"FTLE (per {unit})", **scale)
    if np.any(np.isnan(result["ftle"]) & (result["outcome"] != Outcome.NOT_RELEASED)):
        chart.explain_colour("No value: beaches or leaves the data", NO_VALUE)
    kind = "Repelling" if result.summary["duration"] > 0 else "Attracting"
    draw_ridges(chart, result.lines("ridges", "ridge_index"), f"{kind} ridges")
    return chart.finish()


def draw_ridges(chart: Map, lines: list[Any], name: str, colour: str = "#d7191c") -> None:
    if lines:
        with chart.overlay("ridges"):
            chart.axes.add_collection(LineCollection(lines, colors=colour, lw=0.9, zorder=3))
            chart.explain(name, Line2D([], [], color=colour))


def _sample(field: np.ndarray) -> np.ndarray:
    values = field[np.isfinite(field)]
    return values[:: max(1, len(values) // _SAMPLED)]


PICTURES = {"ftle": draw_ftle, "ridges": draw_ftle}
