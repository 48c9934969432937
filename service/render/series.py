"""Pictures of a series of start times: the first frame, or all of them as an animation."""

import io
from collections.abc import Callable
from dataclasses import replace

from matplotlib.figure import Figure
from PIL import Image

from service.render.lettering import rasterise
from worker.model.results import Result

_MOST_ANIMATED_FRAMES = 100
_MILLISECONDS_A_FRAME = 200


def is_framed(result: Result, name: str) -> bool:
    varies = result.outputs[name].dims[:1] in (("time",), ("vertex",)) and name != "time"
    return bool(result.summary.get("frames")) and varies


def frame_to_draw(result: Result, index: int) -> Result:
    """With the whole series' range in its summary, so that all frames share a colour scale."""
    frame = result.at_frame(index)
    summaries = result.summary["frames"]
    extremes = {
        key: pick((s[key] for s in summaries if s[key] is not None), default=None)
        for key, pick in (("min", min), ("max", max))
        if key in frame.summary
    }
    return replace(frame, summary=frame.summary | extremes)


def animate(result: Result, draw: Callable[[Result], Figure]) -> bytes:
    count = len(result.summary["frames"])
    images = []
    for index in range(0, count, -(-count // _MOST_ANIMATED_FRAMES)):
        pixels = rasterise(draw(frame_to_draw(result, index)))
        images.append(Image.fromarray(pixels).convert("RGB").quantize())
    buffer = io.BytesIO()
    images[0].save(
        buffer,
        "GIF",
        save_all=True,
        append_images=images[1:],
        duration=_MILLISECONDS_A_FRAME,
        loop=0,
    )
    return buffer.getvalue()
