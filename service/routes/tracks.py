"""Uploading, describing, reading and removing tracks."""

from typing import Annotated, Any

import pydantic_core
from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.tracks import TrackDocument, TrackFixes, TrackList, TrackOptions
from service.export.fixes import fix_collection, fix_rows
from service.labels import labels_of
from service.routes.common import IN_TURN, Call, CallDep, Offset, Wait
from service.routes.pictures import file_responses
from service.routes.uploaded import as_conflict, describe_all, upload_status
from service.routes.uploading import accept_upload, upload_body
from worker.model.tracks import Track
from worker.store.entries import Entry

_GEOJSON = "application/geo+json"
_PAGE = 100_000
Page = Annotated[int, Query(ge=1, le=_PAGE)]

router = APIRouter(tags=["Tracks"])


@router.post(
    "/tracks",
    status_code=201,
    response_model_exclude_none=True,
    openapi_extra=upload_body(TrackOptions),
)
async def upload_track(call: CallDep, wait: Wait, response: Response) -> TrackDocument:
    """Upload the logs of gliders or drifters. `status` becomes `ready` or `failed`."""
    entry = await accept_upload(call, "tracks", TrackOptions, wait, response)
    return await run_in_threadpool(_document, call, entry)


@router.get("/tracks", dependencies=IN_TURN, response_model_exclude_none=True)
def list_tracks(call: CallDep) -> TrackList:
    """Newest first."""
    documents = describe_all(call, "tracks", _document)
    return TrackList(tracks=documents, links=[call.link("/tracks", "self")])


@router.get("/tracks/{track_id}", response_model_exclude_none=True)
async def get_track(call: CallDep, track_id: str, wait: Wait) -> TrackDocument:
    entry = await call.wait_for("tracks", track_id, wait)
    return await run_in_threadpool(_document, call, entry)


@router.delete("/tracks/{track_id}", dependencies=IN_TURN, status_code=204)
def remove_track(call: CallDep, track_id: str) -> None:
    """Refused while a job is using it. Finished jobs keep their results and pictures."""
    call.remove(call.catalog.find("tracks", track_id))


@router.get("/tracks/{track_id}/fixes", dependencies=IN_TURN, response_model=TrackFixes)
def get_fixes(call: CallDep, track_id: str, limit: Page = _PAGE, offset: Offset = 0) -> Response:
    track = _ready(call, track_id)
    rows = fix_rows(track, track.fixes[offset : offset + limit])
    return _json({"fixes": rows, "total": len(track.fixes)}, "application/json")


@router.get(
    "/tracks/{track_id}/fixes.geojson",
    dependencies=IN_TURN,
    response_class=Response,
    responses=file_responses(_GEOJSON),
)
def get_fixes_geojson(
    call: CallDep, track_id: str, limit: Page = _PAGE, offset: Offset = 0
) -> Response:
    """A point for each fix, and then a line for each vehicle."""
    track = _ready(call, track_id)
    collection = fix_collection(track, track.fixes[offset : offset + limit])
    return _json(collection | {"total": len(track.fixes)}, _GEOJSON)


def _json(document: dict[str, Any], media_type: str) -> Response:
    return Response(pydantic_core.to_json(document, inf_nan_mode="null"), media_type=media_type)


def _ready(call: Call, track_id: str) -> Track:
    with as_conflict():
        return call.catalog.track(call.catalog.find("tracks", track_id).id)


def _document(call: Call, entry: Entry) -> TrackDocument:
    fields = upload_status(call, entry)
    if fields["status"] == "ready":
        info = entry.track_info()
        fields |= dict(info) | {
            "warnings": [*labels_of(entry), *info.warnings],
            "fix_count": sum(vehicle.fixes for vehicle in info.vehicles),
            "time": info.time,
        }
        fixes = f"/tracks/{entry.id}/fixes"
        fields["links"].append(call.link(fixes, "items"))
        fields["links"].append(call.link(f"{fixes}.geojson", "items", _GEOJSON))
    return TrackDocument(**fields)
