"""Request bodies that routes parse themselves, added to the OpenAPI document."""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

_REFERENCE = "#/components/schemas/{model}"


def json_body(model: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    content = {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "example": example}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def describe_bodies(app: FastAPI, models: Iterable[type[BaseModel]]) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            document = generate()
            described = [(model, "validation") for model in models]
            _, schemas = models_json_schema(described, ref_template=_REFERENCE)  # type: ignore[arg-type]
            document["components"]["schemas"].update(schemas["$defs"])
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]
