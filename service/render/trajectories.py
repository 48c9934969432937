"""The picture of trajectories."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from service.render.canvas import result_map
from service.render.wording import time_unit
from worker.model.results import Result

_MOST_PATHS = 300
_MOST_SEGMENTS = 100_000


def draw_paths(result: Result) -> Figure:
    every_path = result.outputs["paths"].values
    count, saved, _ = every_path.shape
    drawn = max(1, min(count, _MOST_PATHS, _MOST_SEGMENTS // saved))
    chosen = np.linspace(0, count - 1, drawn).astype(int)
    paths = np.array(every_path[chosen])
    # A result stored by version 1 has no origins, and all of its paths start together.
    origins = result["origin"][chosen] if "origin" in result.outputs else paths[:, 0]
    before_first = np.maximum(np.isfinite(paths[..., 0]).argmax(axis=1) - 1, 0)
    paths[np.arange(drawn), before_first] = origins
    title = (
        "Trajectories" if drawn == count else f"Trajectories: {drawn} of {count:,}, and all ends"
    )
    chart = result_map(result, title)
    unit = time_unit(result.frame, result.summary["duration"])
    elapsed = abs(result["time"] - result["time"][0]) * unit.per_own
    # One broken line holds all the segments of a time, since they share a colour.
    gaps = np.full_like(paths[:, 1:], np.nan)
    segments = np.stack([paths[:, :-1], paths[:, 1:], gaps], axis=2)
    by_time = segments.swapaxes(0, 1).reshape(saved - 1, -1, 2)
    width = 1.6 if drawn < 30 else 1.2 if drawn < 120 else 0.6
    lines = LineCollection(list(by_time), cmap="viridis", lw=width, zorder=3)
    lines.set(array=elapsed[1:], clim=(0, elapsed[-1]), capstyle="round")
    chart.axes.add_collection(lines)
    chart.colour_bar(lines, f"Time from the start ({unit.name})")
    chart.ends(result["final"], result["outcome"], 36 if drawn < 30 else 10)
    chart.points(origins, "Start", "#d55e00", "^", 50 if drawn < 30 else 8)
    return chart.finish()


PICTURES = {"paths": draw_paths, "final": draw_paths}
