"""Pictures of results: one module a study, each with a table of its pictures by output name."""

import io
import threading
from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from service.render import (
    ais,
    basins,
    corral_design,
    escape_time,
    ftle,
    loiter_plan,
    ocean_model,
    policy,
    radial,
    sweep,
    trajectories,
    uncertainty,
)
from service.render.series import animate, frame_to_draw, is_framed
from worker.jobs.results import Result

_PICTURES: dict[str, Mapping[str, Callable[[Result], Figure]]] = {
    "trajectories": trajectories.PICTURES,
    "ftle": ftle.PICTURES,
    "uncertainty": uncertainty.PICTURES,
    "ais": ais.PICTURES,
    "escape-time": escape_time.PICTURES,
    "policy": policy.PICTURES,
    "sweep": sweep.PICTURES,
    "basins": basins.PICTURES,
    "corral-design": corral_design.PICTURES,
    "ocean-model": ocean_model.PICTURES,
    "radial": radial.PICTURES,
    "loiter-plan": loiter_plan.PICTURES,
}
# Matplotlib's text layout is not safe to call from two threads.
_DRAWING = threading.Lock()


def has_picture(result: Result, name: str) -> bool:
    return name in _PICTURES[result.spec.process]


def write_png(result: Result, name: str) -> bytes:
    buffer = io.BytesIO()
    result = frame_to_draw(result, 0) if is_framed(result, name) else result
    with _DRAWING:
        _PICTURES[result.spec.process][name](result).savefig(buffer, format="png")
    return buffer.getvalue()


def has_animation(result: Result, name: str) -> bool:
    return has_picture(result, name) and is_framed(result, name)


def write_gif(result: Result, name: str) -> bytes:
    with _DRAWING:
        return animate(result, _PICTURES[result.spec.process][name])
