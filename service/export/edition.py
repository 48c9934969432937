"""A name for the code that writes files, so that no file or ETag outlives the bytes it meant."""

import hashlib
from pathlib import Path

from api_schemas import __version__


def _digest_sources() -> str:
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


EDITION = _digest_sources()
