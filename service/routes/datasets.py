"""Uploading, describing, probing and removing datasets."""

import math
from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.base import Point, SpecError
from api_schemas.datasets import DatasetDocument, DatasetList, Velocity, WaterDepth
from api_schemas.frame import Frame
from api_schemas.outcomes import COAST_RULE
from api_schemas.studies import studies_for
from api_schemas.upload import UploadOptions, read_depths
from service.export.exporting import draw_quicklook
from service.export.sizes import is_small_quicklook
from service.labels import labels_of
from service.probe import velocity_at
from service.routes.common import IN_TURN, Call, CallDep, Wait
from service.routes.pictures import QuicklookOptions, file_responses, picture_part, png_response
from service.routes.places import Place
from service.routes.samples import SEA, sample_entry
from service.routes.uploaded import as_conflict, describe_all, upload_status
from service.routes.uploading import accept_upload, upload_body
from worker.model.bathymetry import Bathymetry
from worker.model.datasets import StoredDataset
from worker.model.levels import at_depth
from worker.store.entries import Entry

router = APIRouter(tags=["Datasets"])


@router.post(
    "/datasets",
    status_code=201,
    response_model_exclude_none=True,
    openapi_extra=upload_body(UploadOptions),
)
async def upload_dataset(call: CallDep, wait: Wait, response: Response) -> DatasetDocument:
    """Upload currents, bathymetry or both. Once read, `status` becomes `ready` or `failed`."""
    entry = await accept_upload(call, "datasets", UploadOptions, wait, response)
    return await run_in_threadpool(_document, call, entry)


@router.post("/datasets/sample-sea", response_model_exclude_none=True)
async def add_sample_sea(call: CallDep, wait: Wait) -> DatasetDocument:
    """Synthetic currents with eddies and a coast. Asking again gives the same dataset."""
    return await run_in_threadpool(_document, call, await sample_entry(call, SEA, wait))


@router.get("/datasets", dependencies=IN_TURN, response_model_exclude_none=True)
def list_datasets(call: CallDep) -> DatasetList:
    """Newest first."""
    documents = describe_all(call, "datasets", _document)
    return DatasetList(datasets=documents, links=[call.link("/datasets", "self")])


@router.get("/datasets/{dataset_id}", response_model_exclude_none=True)
async def get_dataset(call: CallDep, dataset_id: str, wait: Wait) -> DatasetDocument:
    entry = await call.wait_for("datasets", dataset_id, wait)
    return await run_in_threadpool(_document, call, entry)


@router.delete("/datasets/{dataset_id}", dependencies=IN_TURN, status_code=204)
def remove_dataset(call: CallDep, dataset_id: str) -> None:
    """Refused while a job is using it. Finished jobs keep their results and pictures."""
    call.remove(call.catalog.find("datasets", dataset_id))


@router.get("/datasets/{dataset_id}/velocity", dependencies=IN_TURN)
def get_velocity(
    call: CallDep, dataset_id: str, place: Place, time: str | None = None, depth: str | None = None
) -> Velocity:
    """The linearly interpolated current. `time` defaults to the first. `depth` is in metres: a
    level (`100`) or a dive (`0..500`), by default the upload's."""
    dataset = currents_of(call, dataset_id, depth)
    _check_place(dataset.info.frame, place)
    return velocity_at(dataset, *place, time_in(dataset, time))


@router.get("/datasets/{dataset_id}/depth", dependencies=IN_TURN)
def get_depth(call: CallDep, dataset_id: str, place: Place) -> WaterDepth:
    """The depth of the water, interpolated linearly."""
    bathymetry = bathymetry_of(call, dataset_id)
    _check_place(bathymetry.info.frame, place)
    depth = float(bathymetry.depth_at(*place))
    return WaterDepth(
        depth=None if math.isnan(depth) else depth, lower_bound=bathymetry.info.lower_bound
    )


@router.get(
    "/datasets/{dataset_id}/quicklook.png",
    response_class=Response,
    responses=file_responses("image/png"),
)
async def get_quicklook(call: CallDep, dataset_id: str, query: QuicklookOptions) -> Response:
    """Speed, arrows, land and isobaths, at the data's time nearest to `time`. It defaults to the
    first. Of bathymetry alone, the depth."""
    entry = await run_in_threadpool(call.catalog.find, "datasets", dataset_id)
    at = 0.0
    if not await run_in_threadpool(_is_bathymetry, entry):
        async with call.turn:  # a bucket's dataset may have to be fetched
            at = time_in(await run_in_threadpool(currents_of, call, dataset_id), query.time)
    options = picture_part(query)
    small = await run_in_threadpool(is_small_quicklook, entry, options)
    return png_response(await call.export(draw_quicklook, entry, at, options, small=small))


def time_in(dataset: StoredDataset, text: str | None) -> float:
    return dataset.info.times[0] if text is None else dataset.info.frame.query_time(text, "time")


def _check_place(frame: Frame, place: Point) -> None:
    frame.check_point(place, "x" if abs(place[1]) <= 90 else "y")


def currents_of(call: Call, dataset_id: str, depth: str | None = None) -> StoredDataset:
    with as_conflict():
        dataset = call.catalog.dataset(call.catalog.find("datasets", dataset_id).id)
    if depth is None:
        return dataset
    try:
        depths = read_depths(depth)
    except ValueError as error:
        raise SpecError("depth", str(error)) from None
    return at_depth(dataset, *depths, "depth")


def bathymetry_of(call: Call, dataset_id: str) -> Bathymetry:
    with as_conflict():
        return call.catalog.bathymetry(call.catalog.find("datasets", dataset_id).id, "id")


def _is_bathymetry(entry: Entry) -> bool:
    return entry.bathymetry_info() is not None and not entry.has_currents()


def _document(call: Call, entry: Entry) -> DatasetDocument:
    fields = upload_status(call, entry)
    if fields["status"] == "ready":
        preview = call.link(f"/datasets/{entry.id}/quicklook.png", "preview", "image/png")
        fields["links"].append(preview)
        fields |= _contents(entry)
    return DatasetDocument(**fields)


def _contents(entry: Entry) -> dict[str, Any]:
    shown = {"x", "y", "nx", "ny", "max_speed", "land_fraction", "detected", "assumed"}
    seabed = entry.bathymetry_info()
    depths = {}
    if seabed:
        depths = {"max_water_depth": seabed.deepest, "water_depth_is_bound": seabed.lower_bound}
    if seabed and not entry.has_currents():
        alone = {"kind": "bathymetry", "geographic": True, "warnings": []}
        return seabed.model_dump(include=shown) | depths | alone
    info = entry.dataset_info()
    return {
        **info.model_dump(include=shown),
        **depths,
        "kind": "currents",
        "warnings": [*labels_of(entry), *info.warnings],
        "geographic": info.frame.geographic,
        "time": [info.frame.write_time(info.times[end]) for end in (0, -1)],
        "time_count": len(info.times),
        "depth_range": info.levels.span if info.levels else None,
        "studies": studies_for(info.facts()),
        "coast_rule": COAST_RULE,
    }
