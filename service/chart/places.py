"""A typed position, or each shape of a map tool's file, as a place that a spec takes."""

from pydantic import ValidationError

from api_schemas.base import SpecError
from api_schemas.chart import NamedPlace, Places, PlacesText
from api_schemas.drawings import is_drawing, read_shapes
from api_schemas.drawings.areas import as_region
from api_schemas.drawings.shapes import Shape
from api_schemas.frame import GEOGRAPHIC
from api_schemas.positions import read_position

_MOST_SHAPES = 200


def places_in(given: PlacesText) -> Places:
    GEOGRAPHIC.radius(given.buffer, "buffer")
    try:
        if not is_drawing(given.text):
            return Places(places=[NamedPlace(point=read_position(given.text))])
        if not 0 < len(shapes := read_shapes(given.text)) <= _MOST_SHAPES:
            raise ValueError(f"holds {len(shapes):,} shapes: save from 1 to {_MOST_SHAPES} in it")
        return Places(places=[_place(shape, given.buffer) for shape in shapes])
    except ValidationError as error:
        raise SpecError("text", error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    except ValueError as error:
        raise SpecError("text", str(error)) from None


def _place(shape: Shape, buffer: float | str) -> NamedPlace:
    name = " / ".join(filter(None, shape.names[-2:]))[-200:]
    if not all(shape.rings):
        raise ValueError("has a shape without coordinates: remove it")
    if shape.kind == "point":
        return NamedPlace(name=name, point=shape.rings[0][0])
    try:
        return NamedPlace.model_validate({"name": name, "region": as_region([shape])})
    except ValueError:
        if shape.kind != "line":
            raise
    widened = as_region([shape], buffer=buffer)
    return NamedPlace.model_validate({"name": name, "region": widened, "from_line": True})
