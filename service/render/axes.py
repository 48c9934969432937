"""Axes that look as Matplotlib's do, and are laid out and drawn in a third of the time.

Matplotlib builds five artists for each tick, and measures every label about ten times. Here one
tick is moved along the axis, and only the labels that can stick out are measured.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

_POINTS_PER_INCH = 72


class LightAxes(Axes):
    """Its ticks cannot be styled one by one, and its title stays clear of none along the top."""

    def _init_axis(self) -> None:
        self.xaxis = _XAxis(self, clear=False)
        self.yaxis = _YAxis(self, clear=False)

    def set_title(self, *arguments: Any, y: float | None = 1.0, **options: Any) -> Any:
        return super().set_title(*arguments, y=y, **options)

    def get_default_bbox_extra_artists(self) -> list[Artist]:
        """Without the four sides, which lie within what each axis measures."""
        sides = [spine for name, spine in self.spines.items() if name != "outline"]
        return [each for each in super().get_default_bbox_extra_artists() if each not in sides]


class _Mark(NamedTuple):
    tick: Any  # shared by all major marks, or by all minor ones
    place: float
    text: str

    def posed(self) -> Any:
        self.tick.update_position(self.place)
        self.tick.label1.set_text(self.text)
        self.tick.label2.set_text(self.text)
        return self.tick


class _LightAxis(Axis):
    """One with an offset or a multiplier at its end is left to Matplotlib."""

    across: int  # which of a point's coordinates is measured away from it

    def get_tightbbox(self, renderer: Any = None, *, for_layout_only: bool = False) -> Bbox | None:
        marks = self._marks()
        if self.get_major_formatter().get_offset() or not for_layout_only:
            return super().get_tightbbox(renderer, for_layout_only=for_layout_only)
        corners = self._place_label(marks, renderer)
        if self.label.get_text():
            # A label that is longer than its axis is no reason to shorten the axis further.
            sides = self.label.get_window_extent(renderer).get_points()[:, self.across]
            corners[:, self.across] = _span([*corners[:, self.across], *sides])
        return Bbox(corners)

    def draw(self, renderer: Any) -> None:
        marks = self._marks()
        if self.get_major_formatter().get_offset() or not self.get_visible():
            super().draw(renderer)
            return
        for mark in marks:
            mark.posed().draw(renderer)
        if self.label.get_text():
            self._place_label(marks, renderer)
            self.label.draw(renderer)

    def _marks(self) -> list[_Mark]:
        scale = self.get_transform()
        low, high = _span(scale.transform(self.get_view_interval()))
        slack = 1e-10 * (high - low)
        marks = list[_Mark]()
        for ticker, locate, get_ticks in (
            (self.major, self.get_majorticklocs, self.get_major_ticks),
            (self.minor, self.get_minorticklocs, self.get_minor_ticks),
        ):
            if not isinstance(ticker.locator, NullLocator) and len(places := locate()):
                assert ticker.formatter
                texts = ticker.formatter.format_ticks(list(places))
                scaled = scale.transform(np.asarray(places, float))
                (shown,) = np.nonzero((low - slack <= scaled) & (scaled <= high + slack))
                marks += [_Mark(get_ticks(1)[0], places[n], texts[n]) for n in shown]
        return marks

    def _place_label(self, marks: list[_Mark], renderer: Any) -> np.ndarray:
        """Beyond the ticks' labels. Returns the corners of a box round those and the axes."""
        corners = [*self.axes.bbox.get_points()]
        if named := [mark for mark in marks if mark.text]:
            for mark in {named[0], named[-1], max(named, key=lambda mark: len(mark.text))}:
                tick = mark.posed()
                for text in (tick.label1, tick.label2):
                    if text.get_visible():
                        corners += [*text.get_window_extent(renderer).get_points()]
        box = np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
        pad = self.labelpad * self.axes.figure.dpi / _POINTS_PER_INCH
        low, high = box[:, self.across]
        position = list(self.label.get_position())
        is_first = self.get_label_position() in ("bottom", "left")
        position[self.across] = low - pad if is_first else high + pad
        self.label.set_position((position[0], position[1]))
        return box


class _XAxis(_LightAxis, XAxis):
    across = 1


class _YAxis(_LightAxis, YAxis):
    across = 0


def _span(values: Any) -> tuple[float, float]:
    return min(values), max(values)
