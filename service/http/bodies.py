"""Reading a request's body, within its limit and without silent loss."""

import json
from collections.abc import AsyncIterator
from typing import Any

from fastapi import HTTPException, Request
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from api_schemas.base import SpecError
from service.encodings import decode_text
from service.validation import InvalidInputError, field_problems

_CONTAINERS = (dict, list)


def declared_length(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


async def limited_stream(request: Request, most_bytes: int, setting: str) -> AsyncIterator[bytes]:
    too_large = HTTPException(
        413, f"The body is over the limit of {most_bytes:,} bytes. Send less, or raise {setting}."
    )
    if declared_length(request) > most_bytes:
        raise too_large
    received = 0
    try:
        async for piece in request.stream():
            if (received := received + len(piece)) > most_bytes:
                raise too_large
            yield piece
    except ClientDisconnect:
        raise HTTPException(400, "The body ended early.") from None


def parse_as[Parsed: BaseModel](model: type[Parsed], body: bytes, most_levels: int) -> Parsed:
    given = parse_json(body)
    check_nesting(given, most_levels)
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InvalidInputError(field_problems(error.errors(), given, model)) from None


def parse_json(body: bytes) -> Any:
    try:
        return json.loads(decode_text(body), object_pairs_hook=_without_repeats)
    except SpecError:
        raise
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise SpecError("body", f"is not valid JSON at {where}: {error.msg}") from None
    except UnicodeDecodeError:
        raise SpecError("body", "is not text in a known encoding: save it as UTF-8") from None
    except RecursionError, ValueError:
        raise SpecError("body", "is nested too deeply, or holds too long a number") from None


def check_nesting(document: Any, most_levels: int) -> None:
    level = [document] if isinstance(document, _CONTAINERS) else []
    for _ in range(most_levels):
        members = (part.values() if isinstance(part, dict) else part for part in level)
        level = [inner for member in members for inner in member if isinstance(inner, _CONTAINERS)]
        if not level:
            return
    raise SpecError(
        "body", f"is nested more than {most_levels} deep: flatten it, or raise CORRAL_MAX_NESTING"
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise SpecError(ascii(key[:64])[1:-1], "appears twice in one object: keep one")
        seen[key] = value
    return seen
