"""Paths, ridges and points as GeoJSON. On a flat flow, coordinates are its own x and y."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pydantic_core

from api_schemas.outcomes import OUTCOME_NAMES
from service.export.tables import check_text_size
from worker.jobs.results import Result

Feature = tuple[dict[str, Any], dict[str, Any]]  # geometry, properties


def has_geometry(result: Result, name: str) -> bool:
    return name in _FEATURES


def write_geojson(result: Result, name: str) -> bytes:
    check_text_size(result[name])
    features = [
        {"type": "Feature", "geometry": geometry, "properties": properties}
        for geometry, properties in _FEATURES[name](result)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return pydantic_core.to_json(collection, inf_nan_mode="null")


def line_geometry(points: Any, geographic: bool) -> dict[str, Any]:
    if len(points) == 1:
        return point_geometry(points[0], geographic)
    parts = _cut_at_antimeridian(points) if geographic else [points.tolist()]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def point_geometry(point: Any, geographic: bool) -> dict[str, Any]:
    x, y = map(float, point)
    return {"type": "Point", "coordinates": [x - 360 * round(x / 360) if geographic else x, y]}


def _cut_at_antimeridian(points: Any) -> list[list[list[float]]]:
    """RFC 7946 wants longitudes within 180, and a line that crosses there cut in two."""
    turns = np.round(points[:, 0] / 360)
    wrapped = points - np.outer(turns, (360, 0))
    cuts = [0, *(np.flatnonzero(np.diff(turns)) + 1), len(points)]
    parts = [wrapped[begin:end].tolist() for begin, end in pairwise(cuts)]
    for (before, after), cut in zip(pairwise(parts), cuts[1:], strict=False):
        (x0, y0), (x1, y1) = points[cut - 1 : cut + 1]
        side = 180.0 if x1 > x0 else -180.0
        latitude = float(y0 + (y1 - y0) * (side - before[-1][0]) / (x1 - x0))
        before.append([side, latitude])
        after.insert(0, [-side, latitude])
    return parts


def _paths(result: Result) -> Iterator[Feature]:
    for particle, path in enumerate(result["paths"]):
        points = path[np.isfinite(path).all(axis=1)]
        properties = _of_particle(result, particle, "elapsed") | {"start": result.summary["start"]}
        yield line_geometry(points, result.frame.geographic), properties


def _ridges(result: Result) -> Iterator[Feature]:
    kind = "repelling" if result.summary["duration"] > 0 else "attracting"
    _, firsts = np.unique(result["ridge_index"], return_index=True)
    groups = [group for group in ("frame", "phase") if f"ridge_{group}" in result.outputs]
    for index, line in enumerate(result.lines("ridges", "ridge_index")):
        properties = {group: int(result[f"ridge_{group}"][firsts[index]]) for group in groups}
        geometry = line_geometry(line, result.frame.geographic)
        yield geometry, {"ridge": index, "kind": kind, **properties}


def _points(result: Result, name: str, time_name: str) -> Iterator[Feature]:
    points = result[name].reshape(-1, 2)
    for particle in np.flatnonzero(np.isfinite(points).all(axis=1)).tolist():
        geometry = point_geometry(points[particle], result.frame.geographic)
        yield geometry, _of_particle(result, particle, time_name)


def _of_particle(result: Result, particle: int, time_name: str) -> dict[str, Any]:
    return {
        "particle": particle,
        "outcome": OUTCOME_NAMES[result["outcome"].flat[particle]],
        "elapsed": float(result[time_name].flat[particle]),
        "time_unit": result.frame.time_unit,
    }


_FEATURES: dict[str, Callable[[Result], Iterator[Feature]]] = {
    "paths": _paths,
    "ridges": _ridges,
    "final": lambda result: _points(result, "final", "elapsed"),
    "exit_points": lambda result: _points(result, "exit_points", "times"),
}
