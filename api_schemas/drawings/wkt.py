"""Well-known text, which differs from GeoJSON's coordinates only in its punctuation."""

import json
import re

from api_schemas.drawings.geojson import shapes_of
from api_schemas.drawings.shapes import DEEPEST_NESTING, Shape

WKT_START = re.compile(r"(srid=\d+;\s*)?[a-z]{5,20}(\s+(zm|z|m))?\s*(\(|empty\b)", re.IGNORECASE)

_FRAMING = re.compile(r"srid=\d+;|geometrycollection(\s*(zm|z|m))?")
_GEOMETRY = re.compile(r"\b([a-z]{5,20}?)(?:\s*(?:zm|z|m))?\b\s*(empty|\((?:[^a-z]|e(?=[-+\d]))*)")
_FORM = "POLYGON ((4 41, 5 41, 5 42, 4 41)), with longitude first and decimal points"


def read_wkt(text: str) -> list[Shape]:
    """One geometry, a collection, or one a line."""
    text = _FRAMING.sub("", " ".join(text.lower().split()))
    if text.count("(") != text.count(")") or _GEOMETRY.sub("", text).strip("(), "):
        raise ValueError(f"is not whole WKT. Write it as {_FORM}")
    shapes = []
    for geometry, body in _GEOMETRY.findall(text):
        if body != "empty":
            shapes += shapes_of(geometry, _coordinates(geometry, body))
    return shapes


def _coordinates(geometry: str, body: str) -> object:
    # What follows the geometry's own brackets belongs to a collection.
    body = body.rstrip("(,; ")
    for _ in range(min(body.count(")") - body.count("("), DEEPEST_NESTING)):
        body = body[:-1].rstrip()
    if geometry.endswith("point"):
        body = re.sub(r"[()]", "", body)
        body = body if geometry == "point" else f"({body})"
    try:
        nested = re.sub(r"[^(), ][^(),]*", lambda at: str([*map(float, at[0].split())]), body)
        coordinates = json.loads(nested.replace("(", "[").replace(")", "]"))
    except ValueError, RecursionError:
        raise ValueError(
            f"has a {geometry.upper()} that cannot be read. Write it as {_FORM}"
        ) from None
    return coordinates
