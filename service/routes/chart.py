"""What a map of the currents and of a result is drawn from."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Query

from api_schemas.base import LARGEST_NUMBER, SpecError
from api_schemas.chart import CurrentsWindow, Layers, Outlines, Places, PlacesText
from api_schemas.regions import Bounds
from service.chart.currents import currents_in
from service.chart.outlines import coast_in, isobaths_in
from service.chart.places import places_in
from service.chart.shapes import layers_of
from service.http.bodies import parse_as
from service.http.openapi import json_body
from service.routes.common import CallDep
from service.routes.datasets import bathymetry_of, currents_of, time_in
from service.routes.plans import COMPUTING, Body
from service.routes.results import finished_job

# In degrees: a map may show the globe more than once.
_FARTHEST = 1080

router = APIRouter(tags=["Chart"], dependencies=COMPUTING)


def _view(
    bbox: Annotated[str, Query(description="west,south,east,north. Across 180: 170,-5,190,5")],
) -> Bounds:
    try:
        west, south, east, north = map(float, bbox.split(","))
    except ValueError:
        west = south = east = north = math.nan
    if not all(
        -LARGEST_NUMBER < low < high < LARGEST_NUMBER
        for low, high in ((west, east), (south, north))
    ):
        raise SpecError("bbox", "must be west,south,east,north, as in 170,-5,190,5")
    return west, east, south, north


View = Annotated[Bounds, Depends(_view)]


@router.get("/datasets/{dataset_id}/currents")
def get_currents(
    call: CallDep,
    dataset_id: str,
    view: View,
    time: str | None = None,
    depth: str | None = None,
    nodes: Annotated[int, Query(ge=8, le=400, description="The most along each side")] = 200,
) -> CurrentsWindow:
    """The currents and the land in a view. `time` and `depth` are as for `velocity`."""
    dataset = currents_of(call, dataset_id, depth)
    if dataset.info.frame.geographic:
        _check_on_earth(view)
    return currents_in(dataset, view, time_in(dataset, time), nodes)


@router.get("/datasets/{dataset_id}/isobaths", response_model_exclude_none=True)
def get_isobaths(call: CallDep, dataset_id: str, view: View) -> Outlines:
    """Contours of the water's depth in a view, at the usual depths of a chart."""
    bathymetry = bathymetry_of(call, dataset_id)
    if bathymetry.info.frame.geographic:
        _check_on_earth(view)
    return isobaths_in(bathymetry, view)


@router.get("/coast", response_model_exclude_none=True)
def get_coast(_: CallDep, view: View) -> Outlines:
    """Natural Earth's land and coast, in detail that suits the view. Not for navigation."""
    _check_on_earth(view)
    return coast_in(view)


@router.get("/jobs/{job_id}/layers", response_model_exclude_none=True)
def get_layers(call: CallDep, job_id: str) -> Layers:
    """A result's lines, areas and points; and the nodes and colour scale of each of its fields."""
    return layers_of(finished_job(call, job_id).result())


@router.post(
    "/places",
    response_model_exclude_none=True,
    openapi_extra=json_body(PlacesText, {"text": "41°38.86'N 4°30.0'E"}),
)
def read_places(call: CallDep, body: Body) -> Places:
    """A typed position, or each shape of a file, as plain numbers. Nothing is stored."""
    return places_in(parse_as(PlacesText, body, call.lifecycle.settings.max_nesting))


def _check_on_earth(view: Bounds) -> None:
    if max(map(abs, view[:2])) > _FARTHEST or max(map(abs, view[2:])) > 90:
        raise SpecError(
            "bbox", f"must have latitudes within 90 degrees, and longitudes within {_FARTHEST}"
        )
