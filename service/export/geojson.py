"""Paths, ridges and points as GeoJSON. On a flat flow, coordinates are its own x and y."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pydantic_core

from api_schemas.outcomes import OUTCOME_NAMES
from service.export.eddy_features import boundary_features, center_features
from service.export.geometries import Feature, line_geometry, point_geometry
from service.export.plan_features import plan_features, track_features, waypoint_features
from service.export.route_features import course_features, route_features
from service.export.tables import check_text_size
from worker.model.results import Result


def has_geometry(result: Result, name: str) -> bool:
    return name in _FEATURES


def features_of(result: Result, name: str) -> Iterator[Feature]:
    check_text_size(result.outputs[name].values, "run a smaller job")
    return _FEATURES[name](result)


def write_geojson(result: Result, name: str) -> bytes:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": properties}
        for geometry, properties in features_of(result, name)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return pydantic_core.to_json(collection, inf_nan_mode="null")


def _paths(result: Result) -> Iterator[Feature]:
    for particle, path in enumerate(result["paths"]):
        points = path[np.isfinite(path).all(axis=1)]
        start = result.summary["start"]
        if "origin" in result.outputs:
            start = result.frame.write_time(float(result["release_time"][particle]))
            # A particle may be released between two saved times.
            if not np.array_equal(points[:1], origin := result["origin"][particle][None]):
                points = np.vstack([origin, points])
        properties = _of_particle(result, particle, "elapsed") | {"start": start}
        yield line_geometry(points, result.frame.geographic), properties


def _ridges(result: Result) -> Iterator[Feature]:
    kind = "repelling" if result.summary["duration"] > 0 else "attracting"
    _, firsts = np.unique(result["ridge_index"], return_index=True)
    groups = [group for group in ("frame", "phase") if f"ridge_{group}" in result.outputs]
    for index, line in enumerate(result.lines("ridges", "ridge_index")):
        properties = {group: int(result[f"ridge_{group}"][firsts[index]]) for group in groups}
        geometry = line_geometry(line, result.frame.geographic)
        yield geometry, {"ridge": index, "kind": kind, **properties}


def _isochrones(result: Result) -> Iterator[Feature]:
    lines = result.lines("isochrones", "isochrone_index")
    for line, time in zip(lines, result["isochrone_time"].tolist(), strict=True):
        names = {"kind": "isochrone", "name": str(result.frame.write_duration(time))}
        times = {"elapsed": time, "time_unit": result.frame.time_unit}
        yield line_geometry(line, result.frame.geographic), {**names, **times}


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


def _briefing(result: Result) -> Iterator[Feature]:
    if "route" in result.outputs:
        return route_features(result)
    return chain(plan_features(result), _ridges(result))


_FEATURES: dict[str, Callable[[Result], Iterator[Feature]]] = {
    "paths": _paths,
    "ridges": _ridges,
    "isochrones": _isochrones,
    "briefing": _briefing,
    "route": course_features,
    "tracks": track_features,
    "boundaries": boundary_features,
    "center_tracks": center_features,
    "waypoints": waypoint_features,
    "final": lambda result: _points(result, "final", "elapsed"),
    "exit_points": lambda result: _points(result, "exit_points", "times"),
}
