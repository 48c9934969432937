"""The JSON form of everything that is stored, with its format version."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from worker.model.errors import NewerFormatError

# Each version only adds fields, arrays and kinds, so an earlier one opens as it is.
FORMAT_VERSION = 3

Document = dict[str, Any]


def encode_document(document: Document) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION, **document}, allow_nan=False).encode()


def decode_document(content: bytes) -> Document:
    document: Document = json.loads(content)
    if (version := document.pop("format_version")) > FORMAT_VERSION:
        raise NewerFormatError(
            f"This was stored in format {version} by a later release of Corral: upgrade to read it."
        )
    return document


def write_document(path: Path, document: Document) -> None:
    path.write_bytes(encode_document(document))


def read_document(path: Path) -> Document:
    return decode_document(path.read_bytes())


def timestamp(seconds: float | None = None) -> str:
    moment = datetime.now(UTC) if seconds is None else datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
