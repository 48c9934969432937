"""The outputs of a result that colour the chart, each with its place and its colour scale."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from api_schemas.chart import FieldLayer
from worker.model.results import Result

# The first that a result has is the one that the chart opens on.
_LABELS = {
    "ftle": "FTLE",
    "fsle": "FSLE",
    "lavd": "LAVD",
    "labels": "Sets",
    "transition": "1 in the transition between sets",
    "basins": "Basins",
    "uncertainty": "Share that diverges",
    "uncertain_region": "Greatest share that diverges",
    "residence_time": "Mean time inside",
    "lower_bound": "1 where that time is a lower bound",
    "prehistory": "Density before escape",
    "arrival_time": "Least time",
    "stay_probability": "Chance of staying, by launch point",
    "duty": "Share of time flying, by launch point",
    "design": "Distance to a ridge",
    "convergence_time": "Time to converge",
    "streamfunction": "Streamfunction",
}
_NUMBERED = ("labels", "basins")
_SHARES = (
    "transition",
    "uncertainty",
    "uncertain_region",
    "lower_bound",
    "stay_probability",
    "duty",
)
_UNITS = {"d": "days", "d-1": "per day", "radian": "radians"}
_MOST_SAMPLES = 200_000
_MOST_SAMPLED_FRAMES = 8


def field_layers(result: Result) -> Iterator[FieldLayer]:
    for name, label in _LABELS.items():
        if not (output := result.outputs.get(name)):
            continue
        y, x = (result[axis] for axis in output.dims[-2:])
        unit = _UNITS.get(output.units, output.units)
        yield FieldLayer(
            name=name,
            label=label if unit == "1" else f"{label} ({unit})",
            x=(x[0], x[-1]),
            y=(y[0], y[-1]),
            nx=len(x),
            ny=len(y),
            scale=_scale(name, output.values),
            frames=len(output.values) if output.values.ndim > 2 else None,
        )


def _scale(name: str, values: Any) -> tuple[float, float] | None:
    if name in _NUMBERED:
        return None
    if values.ndim > 2:
        # In one index, or a stack's frames would be copied whole.
        step = math.ceil(len(values) / _MOST_SAMPLED_FRAMES)
        stride = 1 + math.isqrt(values.size // step // _MOST_SAMPLES)
        values = values[::step, ::stride, ::stride]
    sample = values.reshape(-1)[:: 1 + values.size // _MOST_SAMPLES]
    sample = sample[np.isfinite(sample)]
    if name in _SHARES or not sample.size:
        return 0, 1
    # A few extreme nodes, as beside a coast, would take most of the colours.
    low, high = np.percentile(sample, [0.5, 99.8]).tolist()
    low = low if name in ("ftle", "streamfunction") else 0
    return low, high if high > low else low + 1
