"""Executing processes."""

import inspect
from typing import Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, ValidationError, create_model
from starlette.concurrency import run_in_threadpool

from api_schemas.base import Model, SpecError
from api_schemas.documents import JobStatus
from api_schemas.studies import SPECS
from api_schemas.studies.job import JobSpec
from service.admission import admit, defaulted
from service.http.bodies import check_nesting, limited_stream, parse_json
from service.http.openapi import json_body
from service.labels import labels_of
from service.routes.common import Call, CallDep, Wait
from service.routes.descriptions import spec_of_process
from service.routes.jobs import job_status
from service.routes.samples import with_samples
from service.validation import InvalidInputError, field_problems, printable
from worker.store.entries import Entry

_LINK_KEYS = {"href", "rel", "type", "hreflang", "title"}


class Execute(Model):
    inputs: dict[str, Any] = {}  # noqa: RUF012 - pydantic copies defaults
    name: str | None = Field(default=None, max_length=200)
    """What lists of jobs call it."""
    outputs: Any = None
    """Ignored: every output is linked from the results."""
    response: Any = None
    """Ignored: results are always a document."""


BODIES: dict[str, type[BaseModel]] = {
    process: create_model(
        spec.__name__.replace("Spec", "Request"), __base__=Execute, inputs=(spec, None)
    )
    for process, spec in SPECS.items()
}

router = APIRouter(tags=["Processes"])


def _submit(spec_type: type[JobSpec], body: bytes, call: Call) -> Entry:
    given = parse_json(body)
    check_nesting(given, call.lifecycle.settings.max_nesting)
    if earlier := call.earlier(given):
        return earlier
    if isinstance(given, dict) and "subscriber" in given:
        raise SpecError("subscriber", "is never called: GET the job with `Prefer: wait=60` instead")
    try:
        asked = Execute.model_validate(given)
    except ValidationError as error:
        problems = field_problems(error.errors(), given, Execute)
        hint = 'the body must be {"inputs": {...}}, with every input inside'
        raise InvalidInputError(
            [p if p.field == "name" else p.model_copy(update={"message": hint}) for p in problems]
        ) from None
    for name, value in asked.inputs.items():
        if isinstance(value, dict):
            _check_inline(printable(name[:64]), value)
    store = call.lifecycle.store
    inputs = with_samples(call, asked.inputs)
    spec = admit(spec_type, inputs, store, call.owner, call.lifecycle.settings)
    synthetic = any(labels_of(Entry.from_key(store, key)) for key in spec.uses())
    with call.creating("jobs") as entry:
        request = {"process": spec.process, "uses": spec.uses(), "synthetic": synthetic}
        request["name"] = asked.name or None
        request["defaulted"] = defaulted(spec, inputs)
        return call.submit(entry, request, spec.model_dump(mode="json", exclude_none=True))


def _check_inline(field: str, value: dict[str, Any]) -> None:
    # Some generated clients send this for an object, and a default must not run in its place.
    if value.get("value", ...) is None:
        raise SpecError(field, "has a null `value`: send the object itself, or leave the input out")
    if "href" in value and value.keys() <= _LINK_KEYS:
        advice = "send the value itself, or upload a file to /datasets or /tracks and give its id"
        raise SpecError(field, f"is a link, and Corral fetches none: {advice}")


def _add_execution_route(spec_type: type[JobSpec]) -> None:
    async def execute(call: CallDep, wait: Wait, response: Response) -> JobStatus:
        most = call.lifecycle.settings.max_body_bytes
        pieces = [p async for p in limited_stream(call.request, most, "CORRAL_MAX_BODY_BYTES")]
        async with call.turn:
            entry = await run_in_threadpool(_submit, spec_type, b"".join(pieces), call)
        await call.waiter.until_ended(entry, wait)
        response.headers["Location"] = call.url(f"/jobs/{entry.id}")
        return await run_in_threadpool(job_status, call, entry)

    router.add_api_route(
        f"/processes/{spec_type.process}/execution",
        execute,
        methods=["POST"],
        status_code=201,
        name=f"execute_{spec_type.process.replace('-', '_')}",
        summary=spec_type.title,
        description=inspect.cleandoc(spec_type.__doc__ or ""),
        response_model_exclude_none=True,
        openapi_extra=json_body(BODIES[spec_type.process], {"inputs": spec_type.example}),
    )


for _spec in SPECS.values():
    _add_execution_route(_spec)


@router.post("/processes/{process_id}/execution", include_in_schema=False)
async def execute_unknown(process_id: str) -> None:
    spec_of_process(process_id)
