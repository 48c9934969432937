"""A field painted as Matplotlib paints it, but in bytes rather than in four doubles a node."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, NoNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from PIL import Image

# As in Matplotlib: cells that are over this many pixels a side keep their edges.
_SHARP_PIXELS = 3
_CELLS_AT_ONCE = 2**15  # so that they stay in the processor's cache


class FieldImage(AxesImage):
    """Of values or RGBA colours by [y, x]. An unusual style is left to Matplotlib."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        whole = self.get_window_extent(renderer)
        if not self._is_plain() or magnification != 1 or min(whole.size) <= 0:
            return super().make_image(renderer, magnification, unsampled)
        shown = Bbox.intersection(whole, self.axes.bbox)
        left, bottom, right, top = np.rint(shown.extents).astype(int) if shown else (0, 0, 0, 0)
        if left == right or bottom == top:
            return None, 0, 0, None
        cells = self._colours()
        rows, columns = cells.shape
        # The pixels' edges, in cells.
        x = (np.arange(left, right + 1) - whole.x0) * columns / whole.width
        y = (np.arange(bottom, top + 1) - whole.y0) * rows / whole.height
        is_coarse = max(x[1] - x[0], y[1] - y[0]) < 1 / _SHARP_PIXELS
        is_sharp = is_coarse or self.get_interpolation() == "nearest"
        pixels = _nearest(cells, x, y) if is_sharp else _smoothed(cells, x, y)
        return pixels, left, bottom, IdentityTransform()

    def _is_plain(self) -> bool:
        ends = self.cmap(np.array([-1, 0, self.cmap.N - 1, self.cmap.N]))
        return (
            self.get_interpolation() in ("auto", "nearest")
            and self.get_alpha() is None
            and self.origin == "lower"
            and self.axes.transData.is_affine
            and np.array_equal(ends[::2], ends[1::2])  # no colours of their own beyond the scale
            and not isinstance(self.norm, BoundaryNorm | NoNorm)  # which give indices
        )

    def _colours(self) -> np.ndarray:
        """Each cell's four bytes, as one number."""
        values: Any = self.get_array()
        if values.ndim == 3:
            return _packed(self.to_rgba(values, bytes=True))
        self.autoscale_None()
        count = self.cmap.N
        # The last is for cells without a value.
        table = _packed(self.cmap(np.ma.masked_equal(np.arange(count + 1), count), bytes=True))
        colours = np.empty(values.shape, np.uint32)
        unknown = np.ma.getmaskarray(values)
        step = max(1, _CELLS_AT_ONCE // values.shape[1])
        for first in range(0, len(values), step):
            rows = slice(first, first + step)
            index = np.clip(count * self._levels(values.data[rows]), 0, count - 1)
            index[unknown[rows] | np.isnan(index)] = count
            colours[rows] = table.take(index.astype(np.intp))
        return colours

    def _levels(self, values: np.ndarray) -> np.ndarray:
        """0 to 1 along the colour scale. The scale's own masked arithmetic is slow."""
        scale: Any = self.norm
        low, high = scale.vmin, scale.vmax
        if type(scale) is Normalize and low is not None and high is not None:
            return np.subtract(values, low, dtype=float) / (high - low or math.inf)
        return np.ma.filled(scale(values), np.nan)


def _packed(rgba: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rgba, np.uint8).view(np.uint32)[..., 0]


def _nearest(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    columns, rows = (((edges[:-1] + edges[1:]) / 2).astype(np.intp) for edges in (x, y))
    pixels = cells.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip")
    return pixels[..., None].view(np.uint8)


def _smoothed(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Pillow weighs colours by their opacity, so cells without a value tint no neighbour."""
    rim_x, left, right = _rimmed(x, cells.shape[1])
    rim_y, bottom, top = _rimmed(y, cells.shape[0])
    padded = np.pad(cells, ((rim_y, rim_y), (rim_x, rim_x)), "edge")
    source = Image.fromarray(padded[..., None].view(np.uint8))
    box = left, bottom, right, top
    return np.array(source.resize((len(x) - 1, len(y) - 1), Image.Resampling.HAMMING, box))


def _rimmed(edges: np.ndarray, count: int) -> tuple[int, float, float]:
    """The cells to add at each end of an axis, since an outer pixel may overhang the field by half
    its size; and the pixels' first and last edge among them."""
    rim = min(math.ceil(edges[1] - edges[0]), count)
    first, last = np.clip(edges[[0, -1]] + rim, 0, count + 2 * rim)
    return rim, first, last
