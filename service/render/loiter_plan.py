"""Pictures of a loiter plan: the launch maps, the likely tracks and the one-page briefing."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, blended_transform_factory

from api_schemas.outcomes import Outcome
from api_schemas.positions import write_position
from api_schemas.vehicles import Vehicle
from service.render.canvas import OUTCOME_STYLES, Map, describe_run, new_figure, result_map
from service.render.ftle import draw_ridges
from worker.model.results import Result

_DRIFTING, _FLYING, _GOOD, _BAD = "#56a5d8", "#d55e00", "#00694c", "#b2182b"
_MOST_WARNINGS = 4


def draw_briefing(result: Result) -> Figure:
    figure, summary = new_figure(11.7, 10.4), result.summary
    figure.set_layout_engine("constrained")
    verdict = textwrap.fill(summary["verdict"], 132)
    heights = (0.2 * max(len(verdict.splitlines()), 2), 2.7, 2.7, 2.4)
    grid = figure.add_gridspec(4, 2, width_ratios=(1.75, 1), height_ratios=heights)
    figure.suptitle(f"Loiter plan: {describe_run(result)}", fontsize=14, fontweight="bold")
    colour = _GOOD if summary["target_met"] and not summary.get("doubts") else _BAD
    banner = _blank(figure, grid[0, :])
    # Centred on the page and kept out of the layout, or a long line would squeeze the maps.
    page = blended_transform_factory(figure.transFigure, banner.transAxes)
    banner.text(
        0.5,
        0.5,
        verdict,
        ha="center",
        va="center",
        c=colour,
        size=11,
        transform=page,
        parse_math=False,
        in_layout=False,
    )
    for row, draw in enumerate((_chance_map, _duty_map), start=1):
        draw(result, figure.add_subplot(grid[row, 1])).axes.locator_params("x", nbins=3)
    chart = _track_map(result, figure.add_subplot(grid[1:3, 0]))
    chart.axes.set_title(f"Likely tracks under the {_leader(result)} plan", fontsize=11)
    _comparison(result, _blank(figure, grid[3, :]))
    return chart.finish()


def draw_launch_maps(result: Result) -> Figure:
    figure = new_figure(12, min(max(4.6 * Map.shape_of(result.frame, result.view), 2.5), 8) + 1.6)
    figure.suptitle(
        f"Where to launch, under the {_leader(result)} plan\n{describe_run(result)}", fontsize=11
    )
    _chance_map(result, figure.add_subplot(1, 2, 1))
    return _duty_map(result, figure.add_subplot(1, 2, 2)).finish()


def draw_tracks(result: Result) -> Figure:
    return _track_map(result, None, f"Likely tracks under the {_leader(result)} plan").finish()


def _leader(result: Result) -> str:
    """Plans of the first release have no `adaptive`."""
    return "adaptive" if "adaptive" in result.summary["strategies"] else "optimal"


def _chance_map(result: Result, axes: Axes) -> Map:
    chart, wanted = result_map(result, None, axes), 100 * dict(result.spec)["stay_probability"]
    x, y, chance = result["x"], result["y"], 100 * result["stay_probability"]
    chart.field(x, y, chance, "Chance of staying (%)", cmap="viridis", vmin=0, vmax=100)
    title = "Chance by launch point"
    if np.nanmin(chance) < wanted < np.nanmax(chance):
        axes.contour(x, y, np.nan_to_num(chance), [wanted], colors="#cc3399", linewidths=1.2)
        title += f"; pink line: {wanted:g}%"
    axes.set_title(title, fontsize=10)
    return _with_launch(result, chart)


def _duty_map(result: Result, axes: Axes) -> Map:
    chart, duty = result_map(result, None, axes), 100 * result["duty"]
    # Hopeless launches fly all of their short time, and would flatten the scale.
    chance = result["stay_probability"]
    top = max(float(duty[chance >= np.nanmax(chance) * 0.9].max()), 1.0)
    chart.field(result["x"], result["y"], duty, "Time flying (%)", cmap="YlOrBr", vmin=0, vmax=top)
    axes.set_title("Duty by launch point", fontsize=10)
    return _with_launch(result, chart)


def _track_map(result: Result, axes: Axes | None, title: str | None = None) -> Map:
    chart, tracks = result_map(result, title, axes), np.asarray(result["tracks"])
    ridges = f"Repelling ridges, first {result.summary['ridge_duration']:.3g}"
    ridges += " days" if result.frame.dated else " units of time"
    draw_ridges(chart, result.lines("ridges", "ridge_index"), ridges, "#8e6bbf")
    legs = np.stack([tracks[:, :-1], tracks[:, 1:]], axis=2)
    for flag, (name, colour) in enumerate((("Drifting", _DRIFTING), ("Flying", _FLYING))):
        chosen = legs[(result["track_flying"] == flag) & np.isfinite(legs).all(axis=(2, 3))]
        chart.axes.add_collection(
            LineCollection(list(chosen), colors=colour, lw=0.7, alpha=0.6, zorder=2 + flag / 2)
        )
        chart.explain(name, Line2D([], [], color=colour))
    ends = tracks[np.arange(len(tracks)), np.isfinite(tracks[..., 0]).sum(axis=1) - 1]
    for outcome, (colour, marker, name) in OUTCOME_STYLES.items():
        shade = "#7a0019" if outcome == Outcome.ESCAPED else colour
        chart.points(ends[result["track_outcome"] == outcome], name, shade, marker, 22)
    return _with_launch(result, chart)


def _with_launch(result: Result, chart: Map) -> Map:
    name = "Launch" if dict(result.spec)["release"] else "Best launch"
    x, y = result.summary["launch"]
    label = f"{name}: {x:.3f}, {y:.3f}"
    if result.frame.geographic:
        label += f"\n{write_position((x, y), 2)}"
    chart.points(np.array([[x, y]]), label, "#e7298a", "*", 260)
    chart.axes.locator_params(nbins=5)
    return chart


def _comparison(result: Result, axes: Axes) -> None:
    summary = result.summary
    energy = "Energy; battery lasts" if summary.get("battery_days") else "Energy"
    columns = ("Strategy", "Stays (95% interval)", "Duty", energy, "Beaches")
    others = [_second_opinion(summary, strategy) for strategy in summary["strategies"].values()]
    rows = [
        [*_row(name, strategy), text]
        for (name, strategy), (_, text, _) in zip(
            summary["strategies"].items(), others, strict=True
        )
    ]
    table = axes.table(
        rows,
        colLabels=(*columns, others[0][0]),
        colWidths=(0.13, 0.22, 0.08, 0.19, 0.09, 0.29),
        cellLoc="center",
        bbox=Bbox.from_bounds(0, 0.36, 1, 0.64),
        in_layout=False,
    )
    table.auto_set_font_size(False)
    table.set_fontsize(10)
    for (row, _), cell in table.get_celld().items():
        cell.set(edgecolor="#cccccc", facecolor="white" if row else "#eeeeee")
    for row, strategy in enumerate(summary["strategies"].values(), start=1):
        for column, figures in ((1, strategy), (5, others[row - 1][2])):
            table[row, column].get_text().set_color(_GOOD if figures["meets_target"] else _BAD)
    axes.text(0, 0.32, "\n".join(_notes(result)), va="top", fontsize=8.5, parse_math=False)


def _second_opinion(
    summary: dict[str, Any], strategy: dict[str, Any]
) -> tuple[str, str, dict[str, Any]]:
    """The last column's title, its text, and the figures behind that."""
    if flown := strategy.get("flown_in"):
        title = "Worst of `also_fly_in`"
        figures = min(flown.values(), key=lambda each: each["stay_probability"])
    elif summary["tuned_for"] == "white":
        title = "Under correlated noise"
        figures = strategy["correlated"]
    else:
        # The white noise of a lasting error's long-run spread is far harsher than any sea.
        unit = " days" * (summary["time_unit"] == "d")
        return "Mean time inside", f"{strategy['mean_time_inside']:.3g}{unit}", strategy
    text = f"{figures['stay_probability']:.1%}, {figures['duty']:.1%}"
    return f"{title}: stays, duty", text, figures


def _row(name: str, strategy: dict[str, Any]) -> list[str]:
    (low, high), energy = strategy["stay_interval"], strategy["energy_wh"]
    lasts = f"; {days:,.0f} days" if (days := strategy.get("battery_days")) else ""
    return [
        name.replace("_", " ").capitalize(),
        f"{strategy['stay_probability']:.1%} ({100 * low:.1f} to {100 * high:.1f})",
        f"{strategy['duty']:.1%}",
        "" if energy is None else f"{energy:,.0f} Wh{lasts}",
        f"{strategy['beaching_risk']:.2%}",
    ]


def _notes(result: Result) -> list[str]:
    summary, inputs = result.summary, dict(result.spec)
    vehicle, units = inputs["vehicle"], (" m²/s", " m/s") if result.frame.physical else ("", "")
    setting = (
        f"Wanted: {100 * inputs['stay_probability']:g}% (red falls short). "
        f"{describe_vehicle(vehicle)} "
        f"Tuned for {summary['tuned_for']} noise. White: "
        f"{summary['diffusivity']:.4g}{units[0]}. Correlated: {summary['velocity_error']:.2g}"
        f"{units[1]} over {inputs['noise'].correlation_time}. The chances hold only if the "
        "forecast is no worse than this noise."
    )
    return [textwrap.fill(setting, 160), *warning_lines(summary)]


def warning_lines(summary: dict[str, Any]) -> list[str]:
    warnings = [warning for warning in summary["warnings"] if warning not in summary["verdict"]]
    shown = [textwrap.shorten(f"Warning: {w}", 160) for w in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        shown[-1] = f"The summary has {len(warnings) - _MOST_WARNINGS + 1} more warnings."
    return shown


def describe_vehicle(vehicle: Vehicle) -> str:
    said = (
        f"Speed {vehicle.speed}, surfacing every {vehicle.surfacing_interval}, "
        f"{vehicle.flying_watts:g} W flying and {vehicle.drifting_watts:g} W drifting"
    )
    if depths := vehicle.drift_depths:
        said += f" at {' or '.join(f'{depth:g}' for depth in depths)} m"
    if vehicle.slow_speed:
        said += f"; {vehicle.slow_watts:g} W at {vehicle.slow_speed}"
    if vehicle.least_water:
        said += f"; in at least {vehicle.least_water:g} m of water"
    return f"{said}."


def _blank(figure: Figure, place: Any) -> Axes:
    axes = figure.add_subplot(place)
    axes.set_axis_off()
    return axes


PICTURES = {
    "briefing": draw_briefing,
    "stay_probability": draw_launch_maps,
    "duty": draw_launch_maps,
    "tracks": draw_tracks,
}
