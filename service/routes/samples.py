"""The sample sea and the sample track, each made when its owner first asks for it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from anyio import CapacityLimiter, from_thread, to_thread
from fastapi import HTTPException

from service import sample_sea, sample_track
from service.http.problems import RETRY_SOON
from service.routes.common import Call
from worker.model.errors import NotFoundError
from worker.store.entries import Entry, Kind

_LONGEST_WAIT_SECONDS = 30


class Sample(NamedTuple):
    kind: Kind
    file_name: str
    write: Callable[[Path], None]


SEA = Sample("datasets", sample_sea.FILE_NAME, sample_sea.write_sample_sea)
TRACK = Sample("tracks", sample_track.FILE_NAME, sample_track.write_sample_track)


async def sample_entry(call: Call, sample: Sample, wait: float) -> Entry:
    """Answers once a worker has read it, or after `wait` seconds."""
    # One at a time: a second request should find the first's, and NetCDF is not thread-safe.
    turns: CapacityLimiter = call.request.app.state.making_sample
    entry = await to_thread.run_sync(
        lambda: _existing(call, sample) or _create(call, sample), limiter=turns
    )
    await call.waiter.until_ended(entry, wait)
    return entry


def with_samples(call: Call, inputs: dict[str, Any]) -> dict[str, Any]:
    """Puts ids in place of "sample-sea" and "sample-track". Call it from a request's thread."""
    return {name: _resolved(call, name, value) for name, value in inputs.items()}


def _resolved(call: Call, name: str, value: Any) -> Any:
    if name not in ("flow", "others", "track"):
        return value
    if isinstance(value, dict) and "value" in value:  # as OGC clients wrap it
        return value | {"value": _resolved(call, name, value["value"])}
    if name == "track":
        return _id_of(call, TRACK) if value == sample_track.ALIAS else value
    if name == "others" and isinstance(value, list):
        return [_resolved(call, "flow", flow) for flow in value]
    is_sample = isinstance(value, dict) and value.get("id") == sample_sea.ALIAS
    return value | {"id": _id_of(call, SEA)} if is_sample else value


def _id_of(call: Call, sample: Sample) -> str:
    entry = from_thread.run(sample_entry, call, sample, _LONGEST_WAIT_SECONDS)
    if not entry.final_status():
        raise HTTPException(503, "No worker has read the sample yet. Try again.", RETRY_SOON)
    return entry.id


def _existing(call: Call, sample: Sample) -> Entry | None:
    for entry in call.newest_first(sample.kind):
        with suppress(NotFoundError):
            final = entry.final_status()
            if entry.request().get("sample") and (not final or final["status"] == "successful"):
                return entry
    return None


def _create(call: Call, sample: Sample) -> Entry:
    with call.creating(sample.kind) as entry:
        with entry.publishing_uploads() as files:
            sample.write(files / "0")
        request = {"files": [sample.file_name], "sample": True, "synthetic": True}
        return call.submit(entry, request, {}, keyed=False)
