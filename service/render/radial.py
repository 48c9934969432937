"""Pictures of the one-dimensional analysis."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from service.render.canvas import category_colours, new_figure
from worker.jobs.results import Result


def draw_profile(name: str, title: str, scale: str, result: Result) -> Figure:
    figure = new_figure(7.4, 4.6)
    _curves(figure.add_subplot(yscale=scale), result, result[name], title, name.replace("_", " "))
    return figure


def draw_eigenvectors(result: Result) -> Figure:
    figure = new_figure(11, 4.4)
    panels = (("Almost-invariant sets", "second"), ("Transition region", "third"))
    for mode, (axes, (title, which)) in enumerate(zip(figure.subplots(1, 2), panels, strict=True)):
        _curves(axes, result, result["eigenvectors"][:, mode], title, f"{which} eigenvector")
    return figure


def _curves(axes: Any, result: Result, curves: Any, title: str, label: str) -> None:
    inputs = dict(result.spec)
    for gain, curve, colour in zip(
        result["gain"], curves, category_colours(len(curves)), strict=True
    ):
        axes.plot(result["r"], curve, color=colour, label=f"Gain {gain:g}")
    axes.axvline(inputs["radius"], color="#e7298a", linestyle=":", label="Corral")
    axes.set(xlabel="Radius (model units)", ylabel=label.capitalize(), xlim=result.view[:2])
    axes.set_title(title, fontsize=11)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)


PICTURES: dict[str, Callable[[Result], Figure]] = {
    "density": partial(draw_profile, "density", "Stationary density, in one dimension", "log"),
    "planar_density": partial(draw_profile, "planar_density", "Density of the radius", "log"),
    "potential": partial(draw_profile, "potential", "Potential", "linear"),
    "eigenvectors": draw_eigenvectors,
}
