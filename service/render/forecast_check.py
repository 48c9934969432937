"""The picture of a forecast check: observed against forecast, on a map, in time and by lead."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from api_schemas.studies.forecast_check import ForecastCheckSummary
from service.render.canvas import Map, category_colours, new_figure, result_map
from worker.model.results import Result

_OBSERVED, _FORECAST, _STILL = "#222222", "#d55e00", "#8f8f8f"
# A line is broken where legs are this many times farther apart than is usual.
_GAP = 4
_MOST_MARKED = 150


def draw_check(result: Result) -> Figure:
    summary = result.summary_as(ForecastCheckSummary)
    figure = new_figure(12, 8.6)
    figure.set_layout_engine("constrained")
    title = f"Forecast check\n{textwrap.fill(summary.verdict, 140)}"
    figure.suptitle(title, fontsize=11, parse_math=False)
    grid = figure.add_gridspec(3, 2, height_ratios=(2.6, 1, 1), width_ratios=(1.5, 1))
    chart = _track_map(result, figure.add_subplot(grid[0, 0]))
    _separation(result, figure.add_subplot(grid[0, 1]))
    east = figure.add_subplot(grid[1, :])
    _currents(result, east, figure.add_subplot(grid[2, :], sharex=east, sharey=east))
    return chart.finish()


def _track_map(result: Result, axes: Axes) -> Map:
    chart = result_map(result, None, axes)
    position = _broken(result, result["position"])
    axes.plot(*position.T, color=_OBSERVED, zorder=3, **_line_style(position))
    axes.add_collection(
        LineCollection(list(result["predicted"]), colors=_FORECAST, lw=0.9, zorder=3.5)
    )
    axes.plot(*result["predicted"][:, 0].T, ".", ms=4, color=_FORECAST, zorder=4)
    axes.set_title("The track, and forecast paths from points on it", fontsize=10)
    axes.locator_params(nbins=5)
    chart.explain("Observed", Line2D([], [], color=_OBSERVED))
    chart.explain("Forecast", Line2D([], [], color=_FORECAST))
    return chart


def _separation(result: Result, axes: Axes) -> None:
    spec = dict(result.spec)
    flows = [spec["flow"], *(spec["others"] or ())]
    curves = zip(flows, result["separation"], category_colours(len(flows)), strict=True)
    for index, (flow, curve, colour) in enumerate(curves):
        name = f"others.{index - 1}: {flow.id[:8]}" if index else "Forecast"
        axes.plot(result["lead"], curve, color=colour if index else _FORECAST, label=name)
    axes.plot(result["lead"], result["no_motion"], "--", color=_STILL, label="Still water")
    axes.set(xlabel="Lead (days)", ylabel="Mean miss (km)", xlim=(0, result["lead"][-1]))
    axes.set_ylim(bottom=0)
    starts = result.summary["starts"]
    title = f"Separation, over {starts:,} starts" if starts else "The track is too short for this"
    axes.set_title(title, fontsize=10)
    axes.legend(frameon=False, loc="upper left")
    axes.grid(alpha=0.3)


def _currents(result: Result, east: Axes, north: Axes) -> None:
    """Vehicles at sea together would hide each other, so then only the longest record is drawn."""
    time, vehicle = result["time"], result["vehicle"]
    spans = sorted(time[vehicle == n][[0, -1]].tolist() for n in np.unique(vehicle))
    together = any(np.diff(np.ravel(spans)) < 0)
    shown = (vehicle == np.bincount(vehicle).argmax()) | (not together)
    title = "The current on each leg"
    if together:
        title += f", for the longest record of {len(spans):,} vehicles"
    east.set_title(title, fontsize=10)
    for component, (axes, name) in enumerate(((east, "East"), (north, "North"))):
        for output, colour in (("observed", _OBSERVED), ("forecast", _FORECAST)):
            values = np.where(shown, result[output][:, component], np.nan)
            series = _broken(result, np.column_stack([np.where(shown, time, np.nan), values]))
            axes.plot(*series.T, color=colour, **_line_style(time[shown]))
        axes.set_ylabel(f"{name} (m/s)")
        axes.grid(alpha=0.3)
    east.tick_params(labelbottom=False)
    locator = dates.AutoDateLocator()
    north.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    north.set_xlabel("Time (UTC)")
    north.set_xlim(time[shown].min() - 0.1, time[shown].max() + 0.1)


def _broken(result: Result, values: Any) -> Any:
    """With NaN between vehicles, and across gaps."""
    gaps = np.diff(result["time"])
    usual = np.median(abs(gaps)) if len(gaps) else 0
    breaks = (np.diff(result["vehicle"]) != 0) | (gaps > _GAP * usual)
    return np.insert(values, np.flatnonzero(breaks) + 1, np.nan, axis=0)


def _line_style(points: Any) -> dict[str, Any]:
    return {"lw": 1.1, "marker": "." if len(points) <= _MOST_MARKED else "", "ms": 4}


PICTURES = dict.fromkeys(("observed", "forecast", "separation", "predicted"), draw_check)
