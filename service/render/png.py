"""Writing a PNG. Pillow's writer tries every filter on every row, and is 20 times as slow."""

import struct
from collections.abc import Mapping

import numpy as np
from isal import isal_zlib

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGBA = 6
_FILTER_UP = 2  # each byte less the one above it
_METRES_PER_INCH = 0.0254


def encode_png(rgba: np.ndarray, dpi: float, notes: Mapping[str, str]) -> bytes:
    """`rgba` is bytes by [row, column, channel], from the top. Notes are in Latin-1."""
    height, width, _ = rgba.shape
    rows = rgba.reshape(height, -1)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0] = _FILTER_UP
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    per_metre = round(dpi / _METRES_PER_INCH)
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _RGBA, 0, 0, 0)),
        (b"pHYs", struct.pack(">IIB", per_metre, per_metre, 1)),
        *((b"tEXt", f"{name}\0{text}".encode("latin-1")) for name, text in notes.items()),
        (b"IDAT", isal_zlib.compress(filtered.data)),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(_chunk(kind, body) for kind, body in chunks)


def _chunk(kind: bytes, body: bytes) -> bytes:
    check = isal_zlib.crc32(body, isal_zlib.crc32(kind))
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", check)
