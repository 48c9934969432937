"""A finished job's summary, arrays and pictures."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import FileResponse

from api_schemas import __version__
from api_schemas.base import SpecError
from api_schemas.documents import OutputLink
from service.export import FORMATS, NETCDF, formats_of
from service.export.netcdf import write_netcdf
from service.export.slices import sliced
from service.routes.common import Call, CallDep
from worker.jobs.folders import Folder, NotFoundError
from worker.jobs.results import Result

Slice = Annotated[
    str | None, Query(alias="slice", description="Part of the array, as in NumPy: `::2,10:20`")
]

router = APIRouter(tags=["Results"])


@router.get("/jobs/{job_id}/results")
def get_results(call: CallDep, job_id: str) -> dict[str, Any]:
    """The summary, the resolved inputs, and a link for each output."""
    result, base = Result.load(_finished(call, job_id).end), call.url(f"/jobs/{job_id}/results")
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
    return {
        "summary": result.summary | {"inputs": result.spec.model_dump(exclude_none=True)},
        **{name: link.model_dump(exclude_none=True) for name, link in links.items()},
    }


@router.get("/jobs/{job_id}/results/all.nc", response_class=FileResponse)
def get_netcdf(call: CallDep, job_id: str) -> Response:
    """Every array as CF NetCDF, with units, the resolved spec, the seed and the version."""
    folder = _finished(call, job_id)

    def respond() -> Response:
        path = _kept(folder, "all.nc", lambda draft: write_netcdf(Result.load(folder.end), draft))
        return FileResponse(path, media_type=NETCDF, filename=f"corral-{folder.id[:8]}.nc")

    return _unless_cached(call, respond)


@router.get("/jobs/{job_id}/results/{name}.{suffix}", response_class=FileResponse)
def get_output(call: CallDep, job_id: str, name: str, suffix: str, part: Slice = None) -> Response:
    """One output, in one of the formats that the results list for it."""
    folder = _finished(call, job_id)
    result = Result.load(folder.end)
    if name not in result.outputs:
        raise NotFoundError(f"There is no output {name[:64]!r}. Try: {', '.join(result.outputs)}.")
    if suffix not in (suitable := formats_of(result, name)):
        raise NotFoundError(f"{name} has no such format. Try: {', '.join(suitable)}.")
    chosen = FORMATS[suffix]
    if part is not None and not chosen.sliceable:
        raise SpecError("slice", "works with .npy, .json and .csv only")

    def respond() -> Response:
        if suffix == "npy" and part is None:
            return FileResponse(folder.end / f"{name}.npy", media_type=chosen.media_type)
        if part is not None:
            return Response(
                chosen.write(sliced(result, name, part), name), 200, None, chosen.media_type
            )
        path = _kept(
            folder, f"{name}.{suffix}", lambda p: p.write_bytes(chosen.write(result, name))
        )
        return FileResponse(path, media_type=chosen.media_type)

    return _unless_cached(call, respond)


def _finished(call: Call, job_id: str) -> Folder:
    folder = call.find("jobs", job_id)
    ending = folder.ending()
    if ending is None:
        raise HTTPException(404, "The job has not ended. GET it with `Prefer: wait=60` to wait.")
    if ending["status"] == "dismissed":
        raise HTTPException(410, "The job was dismissed, so it has no results. Submit it again.")
    if ending["status"] == "failed":
        raise HTTPException(409, f"The job failed. {ending['message']}")
    return folder


def _kept(folder: Folder, name: str, write: Callable[[Path], object]) -> Path:
    """A file derived from the results, made on first use."""
    target = folder.end / f"derived-{__version__}" / name
    if not target.exists():
        with folder.publishing(target) as draft:
            write(draft / "file")
    return target / "file"


def _unless_cached(call: Call, respond: Callable[[], Response]) -> Response:
    """Results never change, so their address and the release identify them."""
    url = call.request.url
    digest = hashlib.sha256(f"{__version__} {url.path}?{url.query}".encode()).hexdigest()
    tag = f'"{digest[:32]}"'
    fresh = tag in call.request.headers.get("if-none-match", "")
    response = Response(status_code=304) if fresh else respond()
    response.headers["ETag"] = tag
    return response
