"""Every error as application/problem+json, from one table of exceptions."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.routing import Match
from starlette.staticfiles import StaticFiles

from api_schemas.base import SpecError
from api_schemas.documents import FieldProblem, Problem
from service.validation import InvalidInputError, printable
from worker.logs import about_owner
from worker.model.errors import DamagedError, NewerFormatError, NotFoundError, StoreUnavailableError
from worker.queue.intake import InUseError
from worker.queue.shares import NoRoomError
from worker.store.durable import is_disk_full

MEDIA_TYPE = "application/problem+json"
METHODS = ("GET", "HEAD", "POST", "DELETE")
RETRY_SOON = {"Retry-After": "5"}
RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, description in (("4XX", "The request is at fault"), ("5XX", "The service is"))
}

_STATUS_OF: dict[type[Exception], int] = {NewerFormatError: 409, InUseError: 409, NoRoomError: 429}

_OGC_TYPE = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"
# On OGC's own routes, the one thing that can be absent.
_ABSENT_ON = {
    "/processes/{process_id}": "no-such-process",
    "/processes/{process_id}/execution": "no-such-process",
    "/jobs/{job_id}": "no-such-job",
    "/jobs/{job_id}/results": "no-such-job",
}

_log = logging.getLogger(__name__)


class NotReadyError(HTTPException):
    def __init__(self) -> None:
        super().__init__(404, "The job has not ended. GET it with `Prefer: wait=60` to wait.")


def install(app: FastAPI) -> None:
    handled = (InvalidInputError, SpecError, RequestValidationError, HTTPException, RedisError)
    for kind in (*handled, NotFoundError, *_STATUS_OF, OSError, Exception):
        app.add_exception_handler(kind, _handle)


def problem(
    status: int,
    detail: str,
    errors: list[FieldProblem] | None = None,
    headers: Mapping[str, str] | None = None,
    ogc_type: str | None = None,
) -> JSONResponse:
    body = Problem(
        type=_OGC_TYPE + ogc_type if ogc_type else "about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        errors=errors,
    )
    return JSONResponse(body.model_dump(exclude_none=True), status, headers, MEDIA_TYPE)


async def _handle(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, SpecError):
        message = printable(error.message)
        error = InvalidInputError([FieldProblem(field=error.field, message=message)])
    elif isinstance(error, RequestValidationError):
        error = InvalidInputError(
            [FieldProblem(field=_named(e["loc"]), message=e["msg"]) for e in error.errors()]
        )
    if isinstance(error, InvalidInputError):
        return problem(422, str(error), error.problems)
    if isinstance(error, NotReadyError):
        return problem(404, error.detail, ogc_type="result-not-ready")
    if isinstance(error, NotFoundError):
        route = getattr(request.scope.get("route"), "path", "")
        return problem(404, printable(str(error)), ogc_type=_ABSENT_ON.get(route))
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = ", ".join(_allowed_methods(request))
        return problem(405, f"This address takes only {allowed}.", headers={"Allow": allowed})
    if isinstance(error, HTTPException):
        return problem(error.status_code, printable(error.detail), headers=error.headers)
    if isinstance(error, RedisError):
        return problem(503, "The broker does not answer. Try again shortly.", headers=RETRY_SOON)
    owner = request.scope.get("corral.owner")
    if isinstance(error, NoRoomError):
        _log.info("refused", extra=about_owner(owner, detail=str(error)))
    if isinstance(error, StoreUnavailableError):
        return _store_outage(request, error)
    if type(error) in _STATUS_OF:
        headers = RETRY_SOON if isinstance(error, NoRoomError) else None
        return problem(_STATUS_OF[type(error)], printable(str(error)), headers=headers)
    if isinstance(error, FileNotFoundError) and request.method == "GET":
        return problem(404, "It was removed while it was being read.")
    fields = {"method": request.method, "path": request.scope["path"], **request.path_params}
    _log.error("request failed: %r", error, extra=about_owner(owner, **fields))
    if isinstance(error, DamagedError):
        return problem(500, str(error))
    if is_disk_full(error):
        return problem(507, "The data folder's disk is full. Delete results or datasets.")
    if isinstance(error, OSError) and error.strerror:
        return problem(507, f"The service could not use its data folder: {error.strerror}.")
    return problem(500, "Corral met an internal error. The service's log has the rest.")


def _allowed_methods(request: Request) -> list[str]:
    """Starlette names only those of the first route with this path."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)

    is_static = isinstance(request.scope.get("endpoint"), StaticFiles)
    return ["GET", "HEAD"] if is_static else list(filter(is_routed, METHODS))


def _named(location: Sequence[str | int]) -> str:
    """The innermost name, since an index in a list is no field."""
    return next(part for part in reversed(location) if isinstance(part, str))


def _store_outage(request: Request, error: StoreUnavailableError) -> JSONResponse:
    _log.warning("lost the store", extra={"fields": {"detail": str(error)}})
    if address := getattr(request.state, "accepted", None):
        detail = f"The work was accepted, and then the store did not answer. Ask {address} shortly."
        return problem(503, detail, headers=RETRY_SOON | {"Location": address})
    return problem(503, "The store does not answer. Try again shortly.", headers=RETRY_SOON)
