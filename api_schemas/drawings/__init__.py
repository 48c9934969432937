"""Regions as map tools save them, turned into a spec's plain geometry."""

import base64
import binascii
import json
import re
from typing import Any

from api_schemas.drawings.areas import as_region
from api_schemas.drawings.files import MOST_BYTES, read_kmz
from api_schemas.drawings.geojson import read_geojson
from api_schemas.drawings.markup import read_markup
from api_schemas.drawings.shapes import Shape
from api_schemas.drawings.wkt import WKT_START, read_wkt

_OPTIONS = ("name", "buffer")
_BASE64_ZIP = "UEsD"
_FORMATS = "the text of a GeoJSON, KML, GPX or WKT file, or a KMZ in base64"
_NO_FILES = (
    f"the service opens no file and fetches no URL: send {_FORMATS}. A spec file of `corral run`, "
    "and the Python client, may name a file on your own machine"
)


def plain_region(given: Any) -> Any:
    """What is plain already, or is no region at all, is left for the schema to judge."""
    if isinstance(given, str):
        return as_region(read_shapes(given))
    if not isinstance(given, dict) or given.get("kind", "polygon") != "polygon":
        return given
    if given.keys() & {"file", "href", "url"} and "type" not in given:
        raise ValueError(_NO_FILES)
    if "text" in given and "type" not in given:
        if not isinstance(given["text"], str) or not given.keys() <= {"text", *_OPTIONS}:
            raise ValueError(f"takes `text`, which is {_FORMATS}, and at most `name` and `buffer`")
        return as_region(read_shapes(given["text"]), given.get("name"), given.get("buffer"))
    if given.get("type") == "Polygon" and "buffer" not in given:
        return {"kind": "polygon"} | {key: given[key] for key in given if key != "bbox"}
    if given.keys() & {"type", "geometry", "features"}:
        # GeoJSON has a `name` of its own, for the whole layer.
        return as_region(read_geojson(given), None, given.get("buffer"))
    return given


def is_drawing(text: str) -> bool:
    """As opposed to a position. The name of a file counts, so that its refusal says why."""
    text = text.lstrip("\ufeff").strip()
    starts = text.startswith(("<", "{", _BASE64_ZIP)) or WKT_START.match(text)
    return bool(starts) or _names_a_file(text)


def _names_a_file(text: str) -> bool:
    return bool(re.match(r"\w{1,9}://|.*\.[a-z]{3,7}$", text[:1000].lower()))


def read_shapes(text: str) -> list[Shape]:
    if len(text) > MOST_BYTES:
        raise ValueError(f"is over {MOST_BYTES >> 20} MiB: save only the shapes that you need")
    text = text.lstrip("\ufeff").strip()
    if text.startswith("<"):
        return read_markup(text)
    if text.startswith("{"):
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"is not valid JSON ({error}): export it again") from None
        return read_geojson(document)
    if text.startswith(_BASE64_ZIP):
        try:
            return read_kmz(base64.b64decode(text))
        except binascii.Error:
            raise ValueError("is not whole base64: encode the KMZ again") from None
    if WKT_START.match(text):
        return read_wkt(text)
    if _names_a_file(text):
        raise ValueError(_NO_FILES)
    fault = f"begins with {text[:20]!r}" if text else "is empty"
    raise ValueError(f'{fault}, and must be an object with a "kind", or {_FORMATS}')
