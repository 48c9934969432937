"""Receiving the files of a dataset or a track."""

from typing import Any

from fastapi import Response
from fastapi.concurrency import contextmanager_in_threadpool
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from service.admission import check_upload_options
from service.http.uploads import receive_upload
from service.routes.common import Call
from service.sample_sea import is_sample_sea
from worker.store.entries import Entry, Kind


async def accept_upload(
    call: Call, kind: Kind, options: type[BaseModel], wait: float, response: Response
) -> Entry:
    """Answers once a worker has read the files, or after `wait` seconds."""
    with call.uploading():
        entry = await _receive(call, kind, options)
    await call.waiter.until_ended(entry, wait)
    response.headers["Location"] = call.url(f"/{kind}/{entry.id}")
    return entry


async def _receive(call: Call, kind: Kind, options: type[BaseModel]) -> Entry:
    async with contextmanager_in_threadpool(call.creating(kind)) as entry:
        async with contextmanager_in_threadpool(entry.publishing_uploads()) as files:
            most_bytes = call.lifecycle.settings.max_upload_bytes
            upload = await receive_upload(call.request, files, most_bytes)
            check_upload_options(upload.options, options)
            synthetic = await run_in_threadpool(any, map(is_sample_sea, files.iterdir()))
        request = {"files": upload.names, "synthetic": synthetic}
        return await run_in_threadpool(call.submit, entry, request, upload.options)


def upload_body(options: type[BaseModel]) -> dict[str, Any]:
    """For the OpenAPI document."""
    fields = {
        # A form field is text or absent, never null.
        name: option["anyOf"][0] | {"description": option["description"]}
        for name, option in options.model_json_schema()["properties"].items()
    }
    files = {"type": "array", "items": {"type": "string", "format": "binary"}}
    form = {"type": "object", "required": ["files"], "properties": {"files": files, **fields}}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": form}}}}
