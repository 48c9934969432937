"""From a file's bytes to its text, and from a KMZ to its shapes."""

import base64
import io
import json
import re
import zipfile
import zlib
from contextlib import suppress

from api_schemas.drawings.markup import read_markup
from api_schemas.drawings.shapes import Shape

MOST_BYTES = 8 * 2**20
_MOST_DOCUMENTS = 100


def file_as_text(content: bytes) -> str:
    """What stands for a file in a spec."""
    is_zip = content.startswith(b"PK\x03\x04")
    return base64.b64encode(content).decode() if is_zip else _decoded(content)


def read_kmz(content: bytes) -> list[Shape]:
    documents = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            room = MOST_BYTES
            for member in _documents_in(archive):
                # The declared size is not trusted.
                with archive.open(member) as file:
                    document = file.read(room + 1)
                if (room := room - len(document)) < 0:
                    raise ValueError(
                        f"unpacks to over {MOST_BYTES >> 20} MiB: save only the shapes needed"
                    )
                documents[member.filename] = _decoded(document).strip()
    except zipfile.BadZipFile, zlib.error, EOFError, RuntimeError:
        raise ValueError("is a damaged or encrypted KMZ: save it again, or as KML") from None
    return [shape for text in documents.values() for shape in read_markup(text, documents)]


def _documents_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(".kml") and not member.filename.startswith("__MACOSX")
    ]
    if not 0 < len(members) <= _MOST_DOCUMENTS:
        raise ValueError(
            f"is a zip archive with {len(members)} KML files. Save the shapes, from a shapefile "
            "too, as one KML or GeoJSON file"
        )
    # Python cannot inflate the other methods a piece at a time.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise ValueError("is compressed in a way that KMZ does not allow: save it as KML")
    return members


def _decoded(content: bytes) -> str:
    """Only names can be misread, since everything else is ASCII."""
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w-]+)", content)
    encodings: list[str] = [json.detect_encoding(content)]
    if declared and not declared[1].lower().startswith(b"utf"):
        encodings.append(declared[1].decode())
    for encoding in encodings:
        with suppress(UnicodeError, LookupError):
            return content.decode(encoding)
    return content.decode("cp1252", "replace")
