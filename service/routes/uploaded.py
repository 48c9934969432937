"""What the routes of datasets and of tracks share, once the files have been received."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fastapi import HTTPException

from api_schemas.base import SpecError
from api_schemas.documents import UploadDocument
from service.routes.common import Call
from worker.model.errors import NotFoundError
from worker.store.entries import Entry, Kind


def upload_status(call: Call, entry: Entry) -> dict[str, Any]:
    """The fields of an `UploadDocument`."""
    request = entry.request()
    final = entry.final_status()
    if not final:
        state = {"status": "ingesting", "message": "Reading the files"}
    elif final["status"] == "successful":
        state = {"status": "ready", "message": "Ready"}
    else:
        state = {"status": "failed", "message": final["message"]}
    return {
        **state,
        "id": entry.id,
        "files": request["files"],
        "created": request["created"],
        "links": [call.link(f"/{entry.kind}/{entry.id}", "self")],
        "synthetic": request.get("synthetic", False),
    }


def describe_all[Described: UploadDocument](
    call: Call, kind: Kind, describe: Callable[[Call, Entry], Described]
) -> list[Described]:
    """Newest first, without those that are removed meanwhile."""
    documents = []
    for entry in call.newest_first(kind):
        with suppress(NotFoundError, FileNotFoundError):
            documents.append(describe(call, entry))
    return documents


@contextmanager
def as_conflict() -> Iterator[None]:
    """An upload that is not ready is a bad input in a spec, but a conflict at its own address."""
    try:
        yield
    except SpecError as error:
        raise HTTPException(409, error.message) from None
