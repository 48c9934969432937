"""A finished job's summary, arrays and pictures."""

import hashlib
import re
from collections.abc import AsyncIterator
from functools import lru_cache, partial
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool

from api_schemas.base import SpecError
from api_schemas.documents import OutputLink
from api_schemas.results import Results
from service.export import FORMATS, NETCDF, formats_of
from service.export.edition import EDITION
from service.export.exporting import draw_picture, store_derived, write_derived, write_part
from service.export.sizes import is_small_export
from service.export.slices import StackSlice
from service.http.problems import NotReadyError
from service.http.ranges import ranged_response
from service.http.reads import holds_tag
from service.labels import labelled_result
from service.render.options import PLAIN
from service.routes.common import IN_TURN, Call, CallDep
from service.routes.pictures import OutputOptions, file_responses, picture_part, png_response
from worker.model.errors import NotFoundError
from worker.model.stacks import Stack
from worker.store.entries import Entry

_OUTPUT_NAME = re.compile(r"\w{1,64}", re.ASCII)
_READ_AT_ONCE_BYTES = 2**18
_MEDIA_TYPES = [format.media_type for format in FORMATS.values()]

router = APIRouter(tags=["Results"])


class _Download(FileResponse):
    chunk_size = 2**20  # each piece costs a hop to a thread and back


@router.get(
    "/jobs/{job_id}/results",
    dependencies=IN_TURN,
    response_model=None,
    responses={200: {"model": Results}},
)
def get_results(call: CallDep, job_id: str, response: Response) -> dict[str, Any]:
    """The summary, the resolved inputs, and a link for each output."""
    result = labelled_result(finished_job(call, job_id))
    base = call.url(f"/jobs/{job_id}/results")
    links = {
        name: OutputLink(
            href=f"{base}/{name}.npy",
            type=FORMATS["npy"].media_type,
            title=output.title,
            units=output.units,
            shape=list(output.values.shape),
            formats={suffix: f"{base}/{name}.{suffix}" for suffix in formats_of(result, name)},
        )
        for name, output in result.outputs.items()
    }
    links["all"] = OutputLink(href=f"{base}/all.nc", type=NETCDF, title="Every array, as CF NetCDF")
    inputs = result.spec.model_dump(exclude_none=True)
    # OGC takes no bare object, so the summary is also a link. A relative one leaves the summaries
    # of equal jobs equal, but OGC's generated clients, which ask for JSON by name, resolve none.
    response.headers["Vary"] = "Accept"
    folder = base if call.request.headers.get("accept") == "application/json" else "results"
    return {
        "summary": result.summary | {"inputs": inputs, "href": f"{folder}/summary.json"},
        **{name: link.model_dump(exclude_none=True) for name, link in links.items()},
    }


@router.get("/jobs/{job_id}/results/summary.json", dependencies=IN_TURN)
def get_summary(call: CallDep, job_id: str) -> dict[str, Any]:
    """The summary alone, as the process's description gives it."""
    summary = labelled_result(finished_job(call, job_id)).summary
    return {key: part for key, part in summary.items() if key != "defaulted"}


@router.get(
    "/jobs/{job_id}/results/all.nc", response_class=FileResponse, responses=file_responses(NETCDF)
)
async def get_netcdf(call: CallDep, job_id: str) -> Response:
    """Every array as CF NetCDF, with units, the resolved spec, the seed and the version."""
    entry = await call.for_download(finished_job, call, job_id)
    headers = _cache_headers(call)
    if _is_fresh(call, headers):
        return Response(None, 304, headers)
    path, after = await _derived_file(call, entry, "all", "nc")
    return _Download(path, 200, headers, NETCDF, after, f"corral-{entry.id[:8]}.nc")


@router.get(
    "/jobs/{job_id}/results/{name}.{suffix}",
    response_class=FileResponse,
    responses=file_responses(*_MEDIA_TYPES),
)
async def get_output(
    call: CallDep, job_id: str, name: str, suffix: str, query: OutputOptions
) -> Response:
    """One output, in one of the formats that the results list for it."""
    is_plain_array = suffix == "npy" and not call.request.url.query
    if is_plain_array and (reply := await call.for_download(_array, call, job_id, name)):
        return reply
    entry = await call.for_download(finished_job, call, job_id)
    headers = _cache_headers(call)
    formats = await call.for_download(_formats_by_output, entry)
    if name not in formats:
        raise NotFoundError(f"There is no output {name[:64]!r}. Try: {', '.join(formats)}.")
    if suffix not in formats[name]:
        raise NotFoundError(f"{name} has no such format. Try: {', '.join(formats[name])}.")
    chosen = FORMATS[suffix]
    part = query.slice
    options = picture_part(query)
    styled = list(options.model_dump(exclude_defaults=True))
    if styled and suffix != "png":
        raise SpecError(styled[0], "works with .png only")
    if part is not None and not chosen.sliceable:
        raise SpecError("slice", "works with .npy, .json and .csv only")
    if _is_fresh(call, headers):
        return Response(None, 304, headers)
    if styled:
        small = await call.for_download(is_small_export, entry, name, suffix, options)
        picture = await call.export(draw_picture, entry, name, options, small=small)
        return png_response(picture, headers)
    if suffix == "npy" and (stack := await call.for_download(_stack, entry, name, part)):
        headers["Content-Type"] = chosen.media_type
        read = partial(_joined_bytes, call, stack)
        return ranged_response(call.request, stack.npy_size, read, headers)
    if part is not None:
        content = await _part(call, entry, name, suffix, part)
        return Response(content, 200, headers, chosen.media_type)
    if suffix == "npy":
        path, after = await call.for_download(entry.output_file, name), None
    else:
        path, after = await _derived_file(call, entry, name, suffix)
    return _Download(path, 200, headers, chosen.media_type, after, stat_result=path.stat())


def finished_job(call: Call, job_id: str) -> Entry:
    entry = call.catalog.find("jobs", job_id)
    final = entry.final_status()
    if final is None:
        raise NotReadyError
    if final["status"] == "dismissed":
        raise HTTPException(410, "The job was dismissed, so it has no results. Submit it again.")
    if final["status"] == "failed":
        raise HTTPException(409, f"The job failed. {final['message']}")
    return entry


@lru_cache(maxsize=1024)
def _formats_by_output(entry: Entry) -> dict[str, list[str]]:
    result = entry.result()
    return {name: formats_of(result, name) for name in result.outputs}


def _array(call: Call, job_id: str, name: str) -> Response | None:
    """The stored file, with no other output opened. None if there is none."""
    entry = finished_job(call, job_id)
    if not (_OUTPUT_NAME.fullmatch(name) and (path := entry.output_file(name)).exists()):
        return None
    headers = _cache_headers(call)
    if _is_fresh(call, headers):
        return Response(None, 304, headers)
    stat = path.stat()
    reply = _Download(path, 200, headers, FORMATS["npy"].media_type, stat_result=stat)
    if stat.st_size > _READ_AT_ONCE_BYTES or "range" in call.request.headers:
        return reply
    return Response(path.read_bytes(), 200, reply.headers)


def _stack(entry: Entry, name: str, part: str | None) -> Stack | StackSlice | None:
    """None for an output that is one file."""
    values = entry.result().outputs[name].values
    if not isinstance(values, Stack):
        return None
    return values if part is None else StackSlice(values, part)


async def _joined_bytes(
    call: Call, stack: Stack | StackSlice, start: int, stop: int
) -> AsyncIterator[bytes]:
    parts = stack.npy_bytes(start, stop, _Download.chunk_size)
    while (part := await call.for_download(next, parts, None)) is not None:
        yield part


async def _part(call: Call, entry: Entry, name: str, suffix: str, part: str) -> bytes:
    if suffix == "npy":  # copying is quick, and should not queue behind pictures
        async with call.turn:
            return await run_in_threadpool(write_part, entry, name, suffix, part)
    small = await call.for_download(is_small_export, entry, name, suffix, PLAIN, part)
    return await call.export(write_part, entry, name, suffix, part, small=small)


async def _derived_file(
    call: Call, entry: Entry, name: str, suffix: str
) -> tuple[Path, BackgroundTask | None]:
    """A file derived from the results, made on first use, and what to do once it is sent.
    It is not kept for an owner whose share is full, or exports could fill the storage for all."""
    kept_as = f"{EDITION}-{name}.{suffix}"
    while not (path := await call.for_download(entry.derived_file, kept_as)):
        small = await call.for_download(is_small_export, entry, name, suffix)
        async with call.exporters.turn(call.owner, small) as run:
            if await call.for_download(call.has_full_share):
                file = NamedTemporaryFile(prefix="corral-export-")  # noqa: SIM115
                await run(write_derived, entry, name, suffix, Path(file.name))
                return Path(file.name), BackgroundTask(file.close)
            await run(store_derived, entry, name, suffix, kept_as)
            await call.for_download(call.measure, entry)
    return path, None


def _cache_headers(call: Call) -> dict[str, str]:
    """Results never change, so their address and the code that writes them identify them."""
    url = call.request.url
    digest = hashlib.sha256(f"{EDITION} {url.path}?{url.query}".encode()).hexdigest()
    return {"ETag": f'"{digest[:32]}"'}


def _is_fresh(call: Call, headers: dict[str, str]) -> bool:
    """Known before any work is done. `*` must wait for the reply, which may be an error."""
    return holds_tag(call.request.headers, headers["ETag"])
