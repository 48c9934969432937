"""Watching, listing and dismissing jobs."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query
from starlette.concurrency import run_in_threadpool

from api_schemas.documents import JobList, JobState, JobStatus, Link
from service.routes.common import Call, CallDep, Limit, Offset, Wait
from service.routes.discovery import OGC_RELATION
from worker.model.documents import timestamp
from worker.model.errors import NotFoundError
from worker.store.entries import Entry

router = APIRouter(tags=["Jobs"])


@router.get("/jobs", response_model_exclude_none=True)
def list_jobs(
    call: CallDep,
    process_ids: Annotated[list[str] | None, Query(alias="processID")] = None,
    states: Annotated[list[JobState] | None, Query(alias="status")] = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> JobList:
    """Newest first."""

    def matching() -> Iterator[JobStatus]:
        for entry in call.catalog.newest_first("jobs"):
            with suppress(NotFoundError):
                job = job_status(call, entry)
                if job.process_id in (process_ids or [job.process_id]) and (
                    not states or job.status in states
                ):
                    yield job

    jobs = list(islice(matching(), offset, offset + limit + 1))
    links = [Link(href=str(call.request.url), rel="self")]
    if len(jobs) > limit:
        following = call.request.url.include_query_params(offset=offset + limit)
        links.append(Link(href=str(following), rel="next"))
    return JobList(jobs=jobs[:limit], links=links)


@router.get("/jobs/{job_id}", response_model_exclude_none=True)
async def get_job(call: CallDep, job_id: str, wait: Wait) -> JobStatus:
    entry = await call.wait_for("jobs", job_id, wait)
    return await run_in_threadpool(job_status, call, entry)


@router.delete("/jobs/{job_id}", response_model_exclude_none=True)
def dismiss_job(call: CallDep, job_id: str) -> JobStatus:
    """Cancel the job, or remove its results."""
    entry = call.catalog.find("jobs", job_id)
    call.dismiss(entry)
    return job_status(call, entry)


def job_status(call: Call, entry: Entry) -> JobStatus:
    request = entry.request()
    state = call.lifecycle.status(entry)
    links = [call.link(f"/jobs/{entry.id}", "self")]
    if state["status"] == "successful":
        links.append(call.link(f"/jobs/{entry.id}/results", f"{OGC_RELATION}results"))
    return JobStatus(
        job_id=entry.id,
        process_id=request["process"],
        name=request.get("name"),
        created=request["created"],
        updated=state.get("finished") or timestamp(),
        links=links,
        **state,
    )
