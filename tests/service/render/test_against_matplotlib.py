"""The quick axes, fields, lettering and PNG writer give what Matplotlib and Pillow do."""

import io
import tracemalloc

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import BoundaryNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from service.render.axes import LightAxes
from service.render.lettering import rasterise
from service.render.png import encode_png
from service.render.raster import FieldImage


def plainly(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba()).astype(int)


@pytest.mark.parametrize(
    "settings",
    [
        {"xlim": (-12, 3), "ylim": (0.05, 1000)},
        {"xlim": (3, 1), "ylim": (1e-30, 1), "yscale": "log"},
        {"xlim": (2, 50), "xscale": "log", "yticks": []},
        {"xlim": (0, 3e-7), "ylim": (1e6, 1e6 + 1)},
    ],
)
def test_axes(settings):
    def drawn(kind):
        figure = Figure((4, 3), layout="constrained")
        axes = figure.add_subplot(axes_class=kind, xlabel="Across", ylabel="Up", **settings)
        axes.set_title("Title")
        axes.grid()
        return plainly(figure)

    np.testing.assert_array_equal(drawn(LightAxes), drawn(Axes))


@pytest.mark.parametrize("nodes", [7, 131, 900])
@pytest.mark.parametrize("scale", [Normalize, LogNorm])
@pytest.mark.parametrize("extent", [(0.1013, 0.9, 0.2, 0.7021), (-0.31, 1.2, 0.5, 1.4)])
def test_a_field(nodes, scale, extent):
    y, x = np.mgrid[0 : 1 : nodes * 1j, 0 : 1 : (nodes + 4) * 1j]
    values = np.where(np.hypot(x - 0.4, y - 0.3) < 0.2, np.nan, np.sin(9 * x + y) + 2 * y)

    def drawn(kind):
        figure = Figure((3, 2))
        axes = figure.add_axes((0, 0, 1, 1), autoscale_on=False, facecolor="red")
        image = kind(axes, origin="lower", extent=extent, norm=scale(0.1, 2))
        image.set_data(values)
        axes.add_image(image)
        return plainly(figure)

    ours, theirs = drawn(FieldImage), drawn(AxesImage)
    # The smoothing windows differ a little, which shows only at sharp edges.
    assert np.mean(abs(ours - theirs) > 3) <= (0 if nodes == 7 else 0.01)


@pytest.mark.parametrize(
    "style",
    [
        {"alpha": 0.4},
        {"origin": "upper"},
        {"cmap": colormaps["viridis"].with_extremes(over="red"), "norm": Normalize(0, 3)},
        {"norm": BoundaryNorm([0, 1, 4, 6], 256)},
    ],
)
def test_a_field_in_an_unusual_style(style):
    def drawn(kind):
        figure = Figure((1, 1))
        axes = figure.add_axes((0, 0, 1, 1), autoscale_on=False, xticks=[], yticks=[])
        given = {"origin": "lower", "extent": (0, 1, 0, 1), "data": [[0, 1, 2], [3, 4, 5]]}
        axes.add_image(kind(axes, **given | style))
        return plainly(figure)

    np.testing.assert_array_equal(drawn(FieldImage), drawn(AxesImage))


@pytest.mark.parametrize("nodes", [131, 900])
def test_a_smoothed_spot_is_centred_on_its_place(nodes):
    centres = (np.arange(nodes) + 0.5) / nodes
    spot = np.exp(-(np.hypot(centres - 0.3, centres[:, None] - 0.6) ** 2) / 0.005)
    figure = Figure((3, 2), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1), autoscale_on=False, frame_on=False, xticks=[], yticks=[])
    extent = (0.1013, 0.9, -0.2, 0.7021)
    axes.add_image(FieldImage(axes, cmap="gray_r", origin="lower", extent=extent, data=spot))
    ink = 255 - plainly(figure)[::-1, :, 0]
    y, x = np.sum((np.indices(ink.shape) + 0.5) * ink, axis=(1, 2)) / ink.sum()
    assert x == pytest.approx(300 * np.interp(0.3, (0, 1), extent[:2]), abs=0.02)
    assert y == pytest.approx(200 * np.interp(0.6, (0, 1), extent[2:]), abs=0.02)


@pytest.mark.parametrize(
    ("shape", "south", "north"),
    [((3, 30_000), 0, 1), ((30_000, 3), 0, 1), ((30, 3000), 0.502499, 0.502501)],
)
def test_a_thin_field_needs_no_more_memory_than_a_square_one(shape, south, north):
    """The last is far thinner than its one row of pixels."""
    figure = Figure((2, 2), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1), autoscale_on=False, frame_on=False, xticks=[], yticks=[])
    ramp = np.broadcast_to((np.arange(shape[1]) + 0.5) / shape[1], shape)
    style = {"cmap": "gray", "norm": Normalize(0, 1), "origin": "lower"}
    axes.add_image(FieldImage(axes, extent=(0, 1, south, north), data=ramp, **style))
    tracemalloc.start()
    try:
        row = plainly(figure)[99, :, 0]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 100 * ramp.size
    assert row[[33, 100, 166]] == pytest.approx(256 * np.array([1, 3, 5]) / 6, abs=2)


@pytest.mark.parametrize("rotation", [0, 90, 30])
@pytest.mark.parametrize("text", ["jÅy (m²/s) f", "°", "_", r"$10^{-4}$"])
def test_lettering(text, rotation):
    figure = Figure((2, 2))
    figure.text(0.3013, 0.2471, text, rotation=rotation, color="blue", size=14)
    inks = [255 - pixels[..., 0].astype(int) for pixels in (plainly(figure), rasterise(figure))]
    middles = [np.sum(np.indices(ink.shape) * ink, axis=(1, 2)) / ink.sum() for ink in inks]
    assert inks[1].sum() == pytest.approx(inks[0].sum(), rel=0.01)
    np.testing.assert_allclose(*middles, atol=0.55)


def test_pillow_reads_a_png_back_whole():
    pixels = np.random.default_rng(0).integers(0, 256, (37, 53, 4), np.uint8)
    content = encode_png(pixels, 110, {"Bounds": "1,2,3,4"})
    Image.open(io.BytesIO(content)).verify()  # the checksums
    image = Image.open(io.BytesIO(content))
    np.testing.assert_array_equal(image, pixels)
    assert image.info == {"Bounds": "1,2,3,4", "dpi": pytest.approx((110, 110), abs=0.02)}
