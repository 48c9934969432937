"""What the routes that serve pictures share."""

from typing import Annotated, Any

from fastapi import Query, Response

from service.render.finishing import Png
from service.render.options import PictureOptions


class OutputQuery(PictureOptions):
    slice: str | None = None
    """For .npy, .json and .csv: part of the array, as in NumPy: `::2,10:20`."""


class QuicklookQuery(PictureOptions):
    time: str | None = None
    """ISO 8601, or a number on a model flow. By default the first."""


OutputOptions = Annotated[OutputQuery, Query()]
QuicklookOptions = Annotated[QuicklookQuery, Query()]


def picture_part(query: PictureOptions) -> PictureOptions:
    return PictureOptions(**query.model_dump(include=set(PictureOptions.model_fields)))


def png_response(picture: Png, headers: dict[str, str] | None = None) -> Response:
    placed = {"Corral-Bounds": picture.bounds} if picture.bounds else {}
    return Response(picture.content, 200, (headers or {}) | placed, "image/png")


def file_responses(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI document."""
    binary = {"schema": {"type": "string", "format": "binary"}}
    described: dict[str, Any] = {"content": dict.fromkeys(media_types, binary)}
    if "image/png" in media_types:
        meaning = "With `bare`: the picture's outer edges, as west,south,east,north"
        bounds = {"description": meaning, "schema": {"type": "string"}}
        described["headers"] = {"Corral-Bounds": bounds}
    return {200: described}
