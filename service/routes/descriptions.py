"""Listing and describing processes."""

import inspect
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query

from api_schemas import __version__
from api_schemas.documents import Link, ProcessDescription, ProcessList, ProcessSummary
from api_schemas.studies import SPECS
from api_schemas.studies.job import JobSpec
from service.export import FORMATS, NETCDF
from service.http.schemas import Schema, for_ogc, inlined
from service.routes.common import IN_TURN, Call, CallDep, Limit, Offset
from service.routes.discovery import OGC_RELATION
from worker.model.errors import NotFoundError

Dialect = Annotated[
    Literal["ogc", "json-schema"],
    Query(description="Of the schemas: OGC's subset, or all of JSON Schema 2020-12"),
]

_ARRAY = {"type": "array", "contentMediaType": FORMATS["npy"].media_type}
_WHOLE = {
    "title": "Every array, as CF NetCDF",
    "schema": {"type": "string", "contentEncoding": "binary", "contentMediaType": NETCDF},
}

router = APIRouter(tags=["Processes"])


@router.get("/processes", response_model_exclude_none=True)
async def list_processes(call: CallDep, limit: Limit = 100, offset: Offset = 0) -> ProcessList:
    page = list(SPECS.values())[offset : offset + limit]
    links = [Link(href=str(call.request.url), rel="self")]
    if offset + limit < len(SPECS):
        following = call.request.url.include_query_params(offset=offset + limit)
        links.append(Link(href=str(following), rel="next"))
    return ProcessList(processes=[_summarise(call, spec) for spec in page], links=links)


@router.get("/processes/{process_id}", dependencies=IN_TURN, response_model_exclude_none=True)
def describe_process(
    call: CallDep, process_id: str, dialect: Dialect = "ogc"
) -> ProcessDescription:
    def written(part: Schema, whole: Schema) -> Schema:
        alone = inlined(part, whole.get("$defs", {}))
        return for_ogc(alone) if dialect == "ogc" else alone

    spec = spec_of_process(process_id)
    schema = spec.model_json_schema()
    inputs = {
        name: {
            "title": name.replace("_", " ").capitalize(),
            "description": described.get("description", ""),
            "minOccurs": int(name in schema.get("required", ())),
            "maxOccurs": 1,
            "schema": written(described, schema),
            "form": spec.form_hints.get(name, {}),
        }
        for name, described in schema["properties"].items()
    }
    summary = spec.summary_model.model_json_schema()
    outputs: dict[str, dict[str, Any]] = {
        "summary": {"title": "Summary", "schema": written(summary, summary)},
        **{name: {"title": t, "schema": _ARRAY} for name, t in spec.outputs.items()},
        "all": _WHOLE,
    }
    return ProcessDescription(
        **dict(_summarise(call, spec)),
        inputs=inputs,
        outputs=outputs,
        example={"inputs": spec.example},
    )


def spec_of_process(process_id: str) -> type[JobSpec]:
    if process_id not in SPECS:
        raise NotFoundError(f"There is no process {process_id[:64]!r}. Try: {', '.join(SPECS)}.")
    return SPECS[process_id]


def _summarise(call: Call, spec: type[JobSpec]) -> ProcessSummary:
    path = f"/processes/{spec.process}"
    return ProcessSummary(
        id=spec.process,
        title=spec.title,
        description=" ".join(inspect.cleandoc(spec.__doc__ or "").split()),
        version=__version__,
        links=[call.link(path, "self"), call.link(f"{path}/execution", f"{OGC_RELATION}execute")],
    )
