"""A canvas that remembers its texts. Pictures share most of their words and numbers, and setting
those anew, glyph by glyph, would take a third of the time."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

# Larger pictures are rare, and their texts would fill the memory.
_MOST_DPI = 250
_REMEMBERED = 1024


def rasterise(figure: Figure) -> np.ndarray:
    """RGBA bytes by [row, column, channel]. `savefig` would draw everything twice."""
    canvas = _Canvas(figure) if figure.dpi <= _MOST_DPI else FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


class _Canvas(FigureCanvasAgg):
    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self.renderer = _Renderer(*self.get_width_height(), figure.dpi)  # type: ignore[no-untyped-call]

    def get_renderer(self) -> RendererAgg:
        return self.renderer


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _measure(s, prop.copy(), ismath, self.dpi)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """At the nearest whole pixel."""
        if angle not in (0, 90):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)  # type: ignore[no-untyped-call]
            return
        stamp = _set(s, prop.copy(), ismath, self.dpi, angle)
        left, bottom = round(x) - stamp.x, round(y) - stamp.y + len(stamp.coverage)
        self._renderer.draw_text_image(stamp.coverage, left, bottom, 0, gc)


class _Stamp(NamedTuple):
    coverage: np.ndarray  # bytes by [row, column]
    # Where the baseline starts in it, from the top left.
    x: int
    y: int


@lru_cache(_REMEMBERED)
def _measure(text: str, font: FontProperties, is_math: Any, dpi: float) -> Any:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, is_math)


@lru_cache(_REMEMBERED)
def _set(text: str, font: FontProperties, is_math: Any, dpi: float, angle: float) -> _Stamp:
    width, height, descent = map(math.ceil, _measure(text, font, is_math, dpi))
    rim = math.ceil(font.get_size_in_points() * dpi / 72)  # for a first glyph's bearing
    along, across = width + 2 * rim, height + 4
    if angle:
        scratch = RendererAgg(across, along, dpi)
        x, y = height - descent + 2, along - rim
    else:
        scratch = RendererAgg(along, across, dpi)
        x, y = rim, height - descent + 2
    scratch.draw_text(scratch.new_gc(), x, y, text, font, angle, is_math)
    return _Stamp(np.asarray(scratch.buffer_rgba())[..., 3].copy(), x, y)
