"""Watching, listing and dismissing jobs."""

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool

from api_schemas.documents import JobList, JobStatus, Link
from service.routes.common import IN_TURN, Call, CallDep, Limit, Offset, Wait
from service.routes.discovery import OGC_RELATION
from service.routes.job_filter import JobFilter
from worker.model.documents import Document, timestamp
from worker.store.entries import Entry
from worker.store.rows import Row

router = APIRouter(tags=["Jobs"])


@router.get("/jobs", dependencies=IN_TURN, response_model_exclude_none=True)
def list_jobs(call: CallDep, query: JobFilter, limit: Limit = 100, offset: Offset = 0) -> JobList:
    """Newest first."""
    rows = call.listing.page(call.holder, query, slice(offset, offset + limit + 1))
    links = [Link(href=str(call.request.url), rel="self")]
    if len(rows) > limit:
        following = call.request.url.include_query_params(offset=offset + limit)
        links.append(Link(href=str(following), rel="next"))
    return JobList(jobs=[_listed(call, row) for row in rows[:limit]], links=links)


@router.get("/jobs/{job_id}", response_model_exclude_none=True)
async def get_job(call: CallDep, job_id: str, wait: Wait) -> JobStatus:
    entry = await call.wait_for("jobs", job_id, wait)
    return await run_in_threadpool(job_status, call, entry)


@router.delete("/jobs/{job_id}", dependencies=IN_TURN, response_model_exclude_none=True)
def dismiss_job(call: CallDep, job_id: str) -> JobStatus:
    """Cancel the job, or remove its results."""
    entry = call.catalog.find("jobs", job_id)
    call.dismiss(entry)
    return job_status(call, entry)


def job_status(call: Call, entry: Entry) -> JobStatus:
    return _document(call, entry.id, entry.request(), call.lifecycle.status(entry))


def _listed(call: Call, row: Row) -> JobStatus:
    entry = Entry.from_key(call.lifecycle.store, row.key)
    known = row._asdict()
    # The index has no process for a request that it cannot read, and this says why.
    return _document(call, entry.id, known if row.process else entry.request(), known)


def _document(call: Call, job_id: str, request: Document, state: Document) -> JobStatus:
    links = [call.link(f"/jobs/{job_id}", "self")]
    if state["status"] == "successful":
        links.append(call.link(f"/jobs/{job_id}/results", f"{OGC_RELATION}results"))
    return JobStatus(
        job_id=job_id,
        process_id=request["process"],
        name=request.get("name"),
        status=state["status"],
        progress=state["progress"],
        message=state["message"],
        created=request["created"],
        started=state.get("started"),
        finished=state.get("finished"),
        updated=state.get("finished") or timestamp(),
        links=links,
    )
