"""From a drawn figure to a PNG, restyled as the client asked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from api_schemas.base import SpecError
from service.render.canvas import DPI, HALO, Map, add_colour_bar, maps_of
from service.render.lettering import rasterise
from service.render.options import PictureOptions
from service.render.png import encode_png
from service.sample_sea import LABEL

_BARE_LONG_SIDE = 1000
_LONGEST_SIDE = 8000


class Png(NamedTuple):
    content: bytes
    bounds: str | None  # west,south,east,north of a bare picture's outer edges


def finish_png(figure: Figure, options: PictureOptions, synthetic: bool) -> Png:
    """A picture of synthetic currents says so, even if it is bare."""
    charts = maps_of(figure)
    bounds = None
    if options.overlays is not None:
        _hide(charts, options.hidden)
    if (options.cmap, options.vmin, options.vmax) != (None, None, None):
        _recolour(figure, options)
    if options.bare:
        bounds = _strip(figure, charts, options)
    else:
        _resize(figure, options)
    if synthetic:
        stamp_synthetic(figure)
    notes = {"Bounds": bounds, "Warning": LABEL if synthetic else None}
    notes_given = {name: text for name, text in notes.items() if text}
    return Png(encode_png(rasterise(figure), figure.dpi, notes_given), bounds)


def stamp_synthetic(figure: Figure) -> None:
    axes = next((chart.axes for chart in maps_of(figure)), figure.axes[0])
    style: dict[str, Any] = {"color": "#b00020", "fontsize": 10, "path_effects": HALO, "zorder": 9}
    axes.text(
        0.012,
        0.015,
        "Synthetic currents",
        transform=axes.transAxes,
        va="bottom",
        in_layout=False,
        **style,
    )


def _hide(charts: Sequence[Map], overlays: set[str]) -> None:
    if not charts:
        raise SpecError("overlays", "applies only to maps, and this picture is a graph")
    for chart in charts:
        chart.hide(overlays)


def _recolour(figure: Figure, options: PictureOptions) -> None:
    painted = (a for axes in figure.axes for a in (*axes.images, *axes.collections))
    bars = [artist.colorbar for artist in painted if artist.colorbar]
    field = next(name for name in ("cmap", "vmin", "vmax") if getattr(options, name) is not None)
    if not bars:
        raise SpecError(field, "applies only to a map of one field, not to sets or graphs")
    for bar in bars:
        scale = bar.norm
        colours = bar.cmap
        low = scale.vmin if options.vmin is None else options.vmin
        high = scale.vmax if options.vmax is None else options.vmax
        assert low is not None and high is not None
        if low >= high:
            raise SpecError(field, f"gives a range of {low:g} to {high:g}: set vmin below vmax")
        if low <= 0 and isinstance(scale, LogNorm):
            raise SpecError("vmin", "must be above zero, since this scale is logarithmic")
        sharing = _sharing(figure, bar.mappable)
        label = bar.ax.get_ylabel()
        # A colour bar's pointed ends are fixed when it is made.
        bar.remove()
        for artist in sharing:
            artist.set_clim(low, high)
            artist.set_cmap(options.cmap or colours)
        add_colour_bar(figure, sharing[0], [artist.axes for artist in sharing], label)


def _sharing(figure: Figure, painted: Any) -> list[Any]:
    """Panels without a colour bar of their own are read from this one."""
    return [painted] + [
        image
        for axes in figure.axes
        for image in axes.images
        if not image.colorbar
        and (image.cmap.name, image.get_clim()) == (painted.cmap.name, painted.get_clim())
    ]


def _strip(figure: Figure, charts: Sequence[Map], options: PictureOptions) -> str:
    if len(charts) != 1:
        what = f"has {len(charts)} panels" if charts else "is a graph"
        raise SpecError("bare", f"needs a picture of one map, and this one {what}: leave it out")
    chart = charts[0]
    chart.hide({"scale"})
    figure.set_layout_engine("none")
    for part in (*figure.axes, *figure.legends, *figure.texts):
        part.set_visible(part is chart.axes)
    figure.patch.set_alpha(0)
    chart.axes.set(aspect="auto", position=(0, 0, 1, 1), title="")
    chart.axes.set_axis_off()
    shape = Map.shape_of(chart.frame, chart.view)
    width, height = _pixels(options, shape, _BARE_LONG_SIDE / max(shape, 1))
    _set_pixels(figure, width, height, DPI * max(width, height) / _BARE_LONG_SIDE)
    (west, east), (south, north) = chart.axes.get_xlim(), chart.axes.get_ylim()
    return ",".join(f"{edge:.10g}" for edge in (west, south, east, north))


def _resize(figure: Figure, options: PictureOptions) -> None:
    """Text and lines scale with the picture, so that the layout holds at any size."""
    if options.width or options.height:
        across, up = figure.get_size_inches()
        width, height = _pixels(options, up / across, across * DPI)
        _set_pixels(figure, width, height, min(width / across, height / up))


def _pixels(options: PictureOptions, shape: float, usual_width: float) -> tuple[int, int]:
    width = options.width or (options.height / shape if options.height else usual_width)
    height = options.height or width * shape
    if max(width, height) > _LONGEST_SIDE:
        raise SpecError("width", "would make the other side too long: give width and height")
    return max(1, round(width)), max(1, round(height))


def _set_pixels(figure: Figure, width: int, height: int, dpi: float) -> None:
    figure.set_dpi(dpi)
    # Matplotlib rounds down.
    figure.set_size_inches((width + 1e-3) / dpi, (height + 1e-3) / dpi)
