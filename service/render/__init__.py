"""Pictures of results: one module a study, each with a table of its pictures by output name."""

import io
import threading
from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from service.render import ais, escape_time, ftle, policy, trajectories, uncertainty
from worker.jobs.results import Result

_PICTURES: dict[str, Mapping[str, Callable[[Result], Figure]]] = {
    "trajectories": trajectories.PICTURES,
    "ftle": ftle.PICTURES,
    "uncertainty": uncertainty.PICTURES,
    "ais": ais.PICTURES,
    "escape-time": escape_time.PICTURES,
    "policy": policy.PICTURES,
}
# Matplotlib's text layout is not safe to call from two threads.
_DRAWING = threading.Lock()


def has_picture(result: Result, name: str) -> bool:
    return name in _PICTURES[result.spec.process]


def write_png(result: Result, name: str) -> bytes:
    buffer = io.BytesIO()
    with _DRAWING:
        _PICTURES[result.spec.process][name](result).savefig(buffer, format="png")
    return buffer.getvalue()
