"""The lines, areas and points of a result, as the chart draws them."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from api_schemas.chart import Layers, Shape
from api_schemas.outcomes import OUTCOME_NAMES, Outcome
from api_schemas.regions import AnyRegion, Circle
from api_schemas.studies.common import StudySpec
from api_schemas.studies.route_plan import RoutePlanSpec
from service.chart.fields import field_layers
from service.geometry import region_geometry
from worker.model.results import Result
from worker.model.shallows import shallows_of

_MOST_PATHS = 300
_MOST_POINTS = 1000
_MOST_ALONG = 400
_MOST_RIDGE_VERTICES = 150_000
_MOST_TIMES = 13
_REGION_KINDS = {"destinations": "destination", "control": "corral", "release": "release_area"}


def layers_of(result: Result) -> Layers:
    notes = list[str]()
    shapes = [
        *_ridges(result, notes),
        *_isochrones(result),
        *_particles(result, notes),
        *_eddies(result),
        *_forecast_paths(result),
        *_plan(result),
        *_regions(result),
        *_moving_area(result),
        *_marks(result),
    ]
    return Layers(
        geographic=result.frame.geographic,
        view=result.view,
        fields=list(field_layers(result)),
        shapes=[shape for shape in shapes if shape.parts],
        notes=notes,
    )


def _shape(kind: str, form: Any, parts: Iterable[Any], **about: Any) -> Shape:
    known = (part[np.isfinite(part).all(axis=1)] for part in map(np.asarray, parts) if len(part))
    vertices = [part.tolist() for part in known if len(part)]
    return Shape(kind=kind, form=form, parts=vertices, **about)


def _spread(count: int, most: int) -> Any:
    """Indices from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _area(result: Result, kind: str, region: AnyRegion, **about: Any) -> Shape:
    rings = shapely.get_rings(shapely.get_parts(region_geometry(region, result.frame, result.view)))
    return _shape(kind, "area", map(shapely.get_coordinates, rings), **about)


def _regions(result: Result) -> Iterator[Shape]:
    spec = result.spec
    for field, region in spec.regions():
        name = field.partition(".")[0]
        if name != "destinations":
            yield _area(result, _REGION_KINDS.get(name, name), region)
    if isinstance(spec, RoutePlanSpec):
        yield from (_area(result, "destination", goal) for goal in spec.goals())
    yield from (_area(result, "corral", circle) for circle in spec.corrals())
    if shallows := shallows_of({name: out.values for name, out in result.outputs.items()}):
        yield _area(result, "shallows", shallows)
    if "design" in result.outputs:
        radius = result.frame.write_length(result.summary["radius"])
        yield _area(result, "corral", Circle(center=result.summary["center"], radius=radius))


def _moving_area(result: Result) -> Iterator[Shape]:
    frame = result.frame
    if isinstance(spec := result.spec, StudySpec) and (moving := spec.moving_area()):
        knots = moving.knots(frame)
        yield _shape("area_path", "lines", [[(knot.x, knot.y) for knot in knots]])
        for time in (knots[index].time for index in _spread(len(knots), 5 * _MOST_TIMES)):
            yield _area(result, "stay_in", moving.at(time, frame), time=frame.write_time(time))


def _ridges(result: Result, notes: list[str]) -> Iterator[Shape]:
    if "ridges" not in result.outputs or not (lines := result.lines("ridges", "ridge_index")):
        return
    lengths = np.array([len(line) for line in lines])
    longest = np.argsort(-lengths, kind="stable")
    kept = np.sort(longest[np.cumsum(lengths[longest]) <= _MOST_RIDGE_VERTICES])
    if len(kept) < len(lines):
        notes.append(f"The longest {len(kept):,} of {len(lines):,} ridges are drawn.")
    kind = "repelling" if result.summary["duration"] > 0 else "attracting"
    frames = [None] * len(lines)
    if result.summary.get("frames"):
        frames = result["ridge_frame"][np.cumsum(lengths) - 1].tolist()
    for frame, numbers in groupby(kept, frames.__getitem__):
        yield _shape(kind, "lines", (lines[number] for number in numbers), frame=frame)


def _isochrones(result: Result) -> Iterator[Shape]:
    if "isochrones" not in result.outputs:
        return
    lines = result.lines("isochrones", "isochrone_index")
    times = result["isochrone_time"]
    for time in np.unique(times).tolist():
        own = sorted((lines[n] for n in np.flatnonzero(times == time)), key=len, reverse=True)
        yield _shape("isochrone", "lines", own, name=str(result.frame.write_duration(time)))


def _particles(result: Result, notes: list[str]) -> Iterator[Shape]:
    if not (name := next((n for n in ("final", "exit_points") if n in result.outputs), None)):
        return
    ends = result[name].reshape(-1, 2)
    chosen = _spread(len(ends), _MOST_PATHS if name == "final" else _MOST_POINTS)
    if len(chosen) < len(ends):
        notes.append(f"{len(chosen):,} of {len(ends):,} particles are drawn.")
    if name == "final":
        paths = result.outputs["paths"].values
        paths = paths[chosen, :: math.ceil(paths.shape[1] / _MOST_ALONG)]
        starts = result["origin"][chosen] if "origin" in result.outputs else paths[:, 0]
        whole = np.concatenate([starts[:, None], paths, ends[chosen, None]], axis=1)
        yield _shape("path", "lines", whole)
        yield _shape("start", "points", [starts])
    outcomes = result["outcome"].reshape(-1)[chosen]
    for outcome in (Outcome.INSIDE, Outcome.ESCAPED, Outcome.BEACHED, Outcome.LEFT_DATA):
        yield _shape(OUTCOME_NAMES[outcome], "points", [ends[chosen][outcomes == outcome]])


def _eddies(result: Result) -> Iterator[Shape]:
    if not (eddies := result.summary.get("eddies")):
        return
    yield _shape("eddy_path", "lines", result["center_tracks"])
    for eddy, rings in zip(eddies, result["boundaries"], strict=True):
        for index in _spread(len(rings), _MOST_TIMES):
            time = eddy["track"][index]["time"]
            yield _shape(eddy["sense"], "area", [rings[index]], name=str(eddy["rank"]), time=time)


def _forecast_paths(result: Result) -> Iterator[Shape]:
    if "predicted" in result.outputs:
        chosen = _spread(len(result["position"]), _MOST_POINTS)
        yield _shape("observed", "points", [result["position"][chosen]])
        yield _shape("predicted", "lines", result["predicted"])


def _plan(result: Result) -> Iterator[Shape]:
    if "tracks" not in result.outputs:
        return
    tracks = [track[np.isfinite(track).all(axis=1)] for track in result["tracks"]]
    yield _shape("likely_track", "lines", tracks)
    # The first outcome is to stay, or to arrive.
    failed = np.flatnonzero(result["track_outcome"])
    yield _shape("lost", "points", [[tracks[number][-1] for number in failed]])
    if "route" in result.outputs:
        yield _shape("route", "lines", [result["route"]])
    if (recovery := result.summary.get("recovery")) and recovery["radius_95"]:
        radius = result.frame.write_length(recovery["radius_95"])
        yield _area(result, "recovery", Circle(center=recovery["position"], radius=radius))
    yield _shape("launch", "points", [[result.summary["launch"]]])


def _marks(result: Result) -> Iterator[Shape]:
    if "basins" in result.outputs:
        yield _shape("attractor", "points", [result.summary["attractors"]])
        yield _shape("saddle", "points", [result.summary["saddles"]])
    if "arrival_time" in result.outputs and isinstance(result.spec, StudySpec):
        for field, point in result.spec.release_points():
            yield _shape("start" if field == "release" else "goal", "points", [[point]])
