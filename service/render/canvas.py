"""A map with labelled axes, true aspect, land, regions and a legend."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, cast

import numpy as np
import shapely
from matplotlib import colormaps, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from api_schemas.base import required
from api_schemas.flows import DatasetFlow
from api_schemas.frame import Frame
from api_schemas.outcomes import Outcome
from api_schemas.regions import AnyRegion, Bounds, Circle
from api_schemas.studies.common import StudySpec
from service.coastline import CREDIT
from service.geometry import region_geometry
from service.render.axes import LightAxes
from service.render.geography import draw_coast, draw_scale_bar, label_degrees
from service.render.isobaths import draw_isobaths
from service.render.raster import FieldImage
from service.render.wording import write_span
from worker.model.bathymetry import Bathymetry
from worker.model.results import Result
from worker.model.shallows import shallows_of

DPI = 110
LAND = "#cdbf9f"
NO_DATA = "#b4b9c0"
NO_VALUE = "#ececec"
HALO = [patheffects.withStroke(linewidth=3.2, foreground="white")]
OUTCOME_STYLES = {
    Outcome.INSIDE: ("#0072b2", "o", "End"),
    Outcome.ESCAPED: ("#d55e00", "o", "Escaped"),
    Outcome.BEACHED: ("#7b3294", "X", "Beached"),
    Outcome.LEFT_DATA: ("#222222", "s", "Left the data"),
}

_CATEGORIES = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294"]
_LAND_NAME = "Land in the data"
_MAP_INCHES = (8.6, 6.4)


class _Sheet(Figure):
    """A figure that knows its maps, so that it can be restyled once drawn."""

    maps: tuple[Map, ...] = ()

    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        return super().add_subplot(*arguments, axes_class=LightAxes, **options)

    def add_axes(self, *arguments: Any, **options: Any) -> Any:
        return super().add_axes(*arguments, axes_class=LightAxes, **options)


def new_figure(width: float, height: float) -> Figure:
    return _Sheet((width, height), DPI, layout="compressed")


def maps_of(figure: Figure) -> tuple[Map, ...]:
    assert isinstance(figure, _Sheet)
    return figure.maps


def add_colour_bar(figure: Figure, painted: Any, beside: Axes | list[Axes], label: str) -> None:
    values = painted.get_array()
    known = ~np.ma.getmaskarray(values)
    scale = painted.norm
    below = np.any(np.less(values.data, scale.vmin) & known)
    above = np.any(np.greater(values.data, scale.vmax) & known)
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    figure.colorbar(painted, ax=beside, label=label, extend=extend, fraction=0.04, pad=0.02)


def category_colours(count: int) -> Any:
    """[count, RGBA]. Up to seven can be told apart with any common colour blindness."""
    if count <= len(_CATEGORIES):
        return to_rgba_array(_CATEGORIES)[:count]
    return colormaps["turbo"](np.linspace(0.05, 0.95, count))


def time_label(frame: Frame, what: str) -> str:
    unit = "days" if frame.dated else frame.time_unit if frame.physical else "model time"
    return f"{what} ({unit})"


def describe_start(result: Result) -> str:
    start = result.summary["start"]
    return (
        f"from {start[:16].replace('T', ' ')} UTC" if result.frame.dated else f"from t = {start:g}"
    )


def describe_run(result: Result) -> str:
    duration = result.summary["duration"]
    length = write_span(result.frame, duration)
    return f"{length} {'backward' if duration < 0 else 'forward'} {describe_start(result)}"


def _as_overlay[Drawing: Callable[..., None]](name: str) -> Callable[[Drawing], Drawing]:
    def decorate(draw: Drawing) -> Drawing:
        @wraps(draw)
        def drawing(chart: Map, *arguments: Any, **options: Any) -> None:
            with chart.overlay(name):
                draw(chart, *arguments, **options)

        return cast(Drawing, drawing)

    return decorate


class Map:
    def __init__(self, frame: Frame, view: Bounds, axes: Axes | None = None) -> None:
        self.frame = frame
        self.view = view
        shape = self.shape_of(frame, view)
        if axes is None:
            width = min(_MAP_INCHES[0], _MAP_INCHES[1] / shape)
            height = max(width * shape, 1.5)
            axes = new_figure(max(width, 5.2) + 1.9, height + 1.5).add_subplot()
        self.axes = axes
        self._legend = dict[str, Any]()
        self.figure: Any = axes.get_figure(root=True)
        cast(_Sheet, self.figure).maps += (self,)
        self._overlays = list[tuple[str, set[Artist], set[str]]]()
        self._drawn_legend: Artist | None = None
        axes.set(xlim=view[:2], ylim=view[2:], autoscale_on=False)
        axes.set_aspect(shape * (view[1] - view[0]) / (view[3] - view[2]))
        axes.ticklabel_format(useOffset=False)
        if frame.geographic:
            label_degrees(axes, view, shape)
            with self.overlay("scale"):
                draw_scale_bar(axes, view)
        else:
            unit = frame.length_unit if frame.physical else "model units"
            axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")

    @staticmethod
    def shape_of(frame: Frame, view: Bounds) -> float:
        """Height over width, with lengths true at the middle latitude."""
        per_x, per_y = frame.unit_lengths(min(abs(sum(view[2:]) / 2), 85))
        return (view[3] - view[2]) * per_y / ((view[1] - view[0]) * per_x)

    @contextmanager
    def overlay(self, name: str) -> Iterator[None]:
        """What is drawn and explained within the block can be hidden under this name."""
        artists = set(self.axes.get_children())
        entries = set(self._legend)
        yield
        added = set(self.axes.get_children()) - artists
        self._overlays.append((name, added, set(self._legend) - entries))

    def hide(self, names: set[str]) -> None:
        for name, artists, entries in self._overlays:
            if name in names:
                self._legend = {k: v for k, v in self._legend.items() if k not in entries}
                for artist in artists:
                    artist.set_visible(False)
        if self._drawn_legend:
            self._drawn_legend.remove()
            self._drawn_legend = None
            self.finish()

    def field(self, x: Any, y: Any, values: Any, label: str, **style: Any) -> Any:
        """Values at nodes or box centres, with a colour bar."""
        self.axes.set_facecolor(NO_VALUE)
        image = self.image(x, y, values, **style)
        self.colour_bar(image, label)
        return image

    def colour_bar(self, painted: Any, label: str) -> None:
        add_colour_bar(self.figure, painted, self.axes, label)

    def image(
        self, x: Any, y: Any, values: Any, vmin: Any = None, vmax: Any = None, **style: Any
    ) -> Any:
        half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        extent = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
        image = FieldImage(self.axes, origin="lower", extent=extent, **style)
        image.set(data=values, clim=(vmin, vmax), clip_path=self.axes.patch)
        image.autoscale_None()
        return self.axes.add_image(image)

    @_as_overlay("land")
    def ground(self, x: Any, y: Any, ground: Any, land: str = _LAND_NAME) -> None:
        colours = ListedColormap(["none", "none", LAND, NO_DATA])
        self.image(x, y, ground, cmap=colours, vmin=0, vmax=3, interpolation="nearest", zorder=1.5)
        shown = ground[1:-1, 1:-1]
        for code, colour, name in ((2, LAND, land), (3, NO_DATA, "No data")):
            if (shown == code).any():
                self.explain_colour(name, colour)
        if self.frame.geographic and (coast := draw_coast(self.axes, self.view)):
            self.explain(f"Coast ({CREDIT})", coast)

    @_as_overlay("isobaths")
    def isobaths(self, bathymetry: Bathymetry | None) -> None:
        shown = bathymetry.window(self.view) if bathymetry else None
        if shown and (handle := draw_isobaths(self.axes, shown)):
            self.explain("Least water depth" if shown.info.lower_bound else "Water depth", handle)

    def hatch(self, x: Any, y: Any, where: Any, name: str) -> None:
        hatched = self.axes.contourf(
            x, y, where, [0.5, 2], colors="none", hatches=["///"], zorder=1.2
        )
        hatched.set_hatch_linewidth(0.5)
        self.explain(name, Patch(facecolor="white", edgecolor="black", hatch="///"))

    @_as_overlay("regions")
    def region(self, region: AnyRegion, name: str, colour: str, dashes: str = "-") -> None:
        west, east, south, north = self.view
        reach = max(east - west, north - south)
        beyond = (west - reach, east + reach, south - reach, north + reach)
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.7}
        for ring in shapely.get_rings(
            shapely.get_parts(region_geometry(region, self.frame, beyond))
        ):
            self.axes.plot(*shapely.get_coordinates(ring).T, path_effects=HALO, zorder=4, **style)
        self.explain(name, Line2D([], [], **style))

    @_as_overlay("regions")
    def moving_region(self, circles: list[Circle]) -> None:
        self.region(circles[0], "Region to stay in, at the start", "black")
        self.region(circles[-1], "At the end", "black", "--")
        x, y = np.transpose([circle.center for circle in circles])
        x += self.frame.turn(x[0], sum(self.view[:2]) / 2)
        self.axes.plot(x, y, color="black", linewidth=1, path_effects=HALO, zorder=4)
        self.explain("Path of its centre", Line2D([], [], color="black", linewidth=1))

    @_as_overlay("points")
    def points(
        self,
        points: Any,
        name: str,
        colour: str,
        marker: str,
        size: float = 30,
        clipped: bool = True,
    ) -> None:
        if len(points):
            edge = 0.6 if size >= 15 else 0
            style: dict[str, Any] = {"color": colour, "marker": marker}
            x, y = points.T
            self.axes.scatter(
                x, y, s=size, edgecolors="white", lw=edge, zorder=5, clip_on=clipped, **style
            )
            self.explain(name, Line2D([], [], linestyle="", **style))

    def ends(self, points: Any, outcome: Any, largest: float = 36) -> None:
        size = min(largest, max(4, 250 / math.sqrt(len(points))))
        for code, (colour, marker, name) in OUTCOME_STYLES.items():
            chosen = points[(outcome == code) & np.isfinite(points).all(axis=1)]
            self.points(chosen, name, colour, marker, size)

    def explain(self, name: str, handle: Any) -> None:
        self._legend[name] = handle

    def explain_colour(self, name: str, colour: Any) -> None:
        self.explain(name, Patch(facecolor=colour, edgecolor="#666666", linewidth=0.5))

    def finish(self) -> Figure:
        if self._legend:
            longest = max(map(len, self._legend))
            columns = max(1, int(self.figure.get_figwidth() / (0.75 + 0.075 * longest)))
            self._drawn_legend = self.figure.legend(
                self._legend.values(),
                self._legend.keys(),
                loc="outside lower center",
                ncols=min(columns, len(self._legend)),
                frameon=False,
            )
        figure: Figure = self.figure
        return figure


def _land_name(result: Result) -> str:
    """Water is barred as land if it is shallower than the flow's depth, or than it asks for."""
    flow = getattr(result.spec, "flow", None)
    if isinstance(flow, DatasetFlow) and (flow.min_water_depth or (flow.depths or (0,))[0]):
        return "Land, or too shallow"
    return _LAND_NAME


def result_map(result: Result, title: str | None, axes: Axes | None = None) -> Map:
    """A map that already shows the result's land, regions and corral."""
    chart = Map(result.frame, result.view, axes)
    if title:
        chart.axes.set_title(f"{title}\n{describe_run(result)}", fontsize=11)
    if "ground" in result.outputs:
        chart.ground(result["ground_x"], result["ground_y"], result["ground"], _land_name(result))
    chart.isobaths(Bathymetry.of_result(result))
    for field, region in result.spec.regions():
        chart.region(region, *_REGION_STYLES[field.rstrip(".0123456789")])
    if isinstance(spec := result.spec, StudySpec) and (moving := spec.moving_area()):
        start = result.frame.time(spec.start, "start")
        end = max(spec.point_times(result.frame), default=start) + spec.duration_in(result.frame)
        chart.moving_region(moving.circles_during(start, end, result.frame))
    if "shallows" in result.outputs:
        shallows = shallows_of({name: result[name] for name in ("shallows", "shallows_ring")})
        chart.region(required(shallows, "shallows"), "Too shallow", "#8c510a")
    for circle in result.spec.corrals():
        chart.region(circle, "Corral", "#e7298a")
    return chart


def panel_maps(result: Result, count: int, title: str) -> list[Map]:
    """Maps of one result, two to a row, that share a figure and a legend."""
    columns = min(count, 2)
    shape = Map.shape_of(result.frame, result.view)
    rows = -(-count // columns)
    width = min(9.6 / columns, 5.5 / shape)
    size = max(columns * width, 5) + 0.6 + 1.4 * columns, rows * (width * shape + 0.8) + 1.0
    figure = new_figure(*size)
    figure.suptitle(title, fontsize=11)
    return [
        result_map(result, None, figure.add_subplot(rows, columns, n + 1)) for n in range(count)
    ]


_REGION_STYLES = {
    "stay_in": ("Region to stay in", "black", "-"),
    "keep_out": ("Keep out", "#d7191c", "-"),
    "no_surfacing": ("No surfacing", "#7b3294", "--"),
    "destination": ("Destination", "#009e73", "-"),
    "destinations": ("Destination", "#009e73", "-"),
    "release": ("Release area", "#009e73", "--"),
    "control.within": ("Limit of control", "#e7298a", ":"),
}
