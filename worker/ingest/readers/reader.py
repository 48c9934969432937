"""What a reader provides, and what it is given."""

import importlib
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Protocol

from api_schemas.upload import UploadOptions
from worker.ingest.notes import Heartbeat, IngestError, Notes
from worker.ingest.source import Source

HEAD_BYTES = 512
MOST_UNPACKED_BYTES = 8 * 2**30
_MOST_UNPACKED_FILES = 5000
# With folders, and the chunks of Zarr stores.
_MOST_UNPACKED_ENTRIES = 200_000


class UnknownFormatError(IngestError):
    """No reader's format. In an archive, such a file is passed over."""


def library(module: str, reason: str) -> Any:
    """One that only the extra `formats` installs."""
    try:
        return importlib.import_module(module)
    except ImportError, RuntimeError:
        raise IngestError(
            f"{reason}, which needs the library {module}. Install it where the worker runs, "
            "in a clone of Corral: pip install '.[formats]'"
        ) from None


class Reader(Protocol):
    """A module with these two functions. It imports a large library only within `read`."""

    def recognises(self, path: Path, head: bytes) -> bool:
        """By content, never by name. `head` is the start of the file."""

    def read(self, path: Path, name: str, upload: Upload) -> list[Source]:
        """Values are fetched later, a field at a time. `name` is the owner's, for messages."""


@dataclass
class Upload:
    """What the readers of one upload's files share."""

    readers: tuple[Reader, ...]
    options: UploadOptions
    notes: Notes
    most_bytes: int
    heartbeat: Heartbeat
    _scratch: Path
    _resources: ExitStack
    most_unpacked_bytes: int = MOST_UNPACKED_BYTES
    nesting: int = 0
    """How many archives the file in hand lies within."""
    _shared: dict[object, Any] = field(default_factory=dict)
    _gatherings: dict[object, Any] = field(default_factory=dict)
    _unpacked: Counter[str] = field(default_factory=Counter)

    def read(self, path: Path, name: str) -> list[Source]:
        """With the reader of the file's format. A container's reader calls it for each member."""
        self.heartbeat()
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if not head:
            raise UnknownFormatError(f"{name} is empty. Download it again.")
        reader = next(reader for reader in self.readers if reader.recognises(path, head))
        return reader.read(path, name, self)

    def scratch_folder(self) -> Path:
        """New and empty, and removed when the upload has been read."""
        return Path(mkdtemp(dir=self._scratch))

    def shared(self, factory: Callable[[], Any]) -> Any:
        """One for the whole upload, such as a pool of open files. It is closed at the end."""
        if factory not in self._shared:
            self._shared[factory] = self._resources.enter_context(closing(factory()))
        return self._shared[factory]

    def gathering(self, factory: Callable[[], Any]) -> Any:
        """One for the whole upload, for a format whose files make sense only together. Its
        `sources()` are taken once every file has been read."""
        if factory not in self._gatherings:
            self._gatherings[factory] = factory()
        return self._gatherings[factory]

    def gathered(self) -> list[Source]:
        return [source for series in self._gatherings.values() for source in series.sources()]

    def count_unpacked(self, name: str, size: int = 0, files: int = 0, entries: int = 0) -> None:
        """Over all the upload's archives."""
        self.heartbeat()
        self._unpacked.update(bytes=size, files=files, entries=entries)
        for what, most, remedy in (
            ("bytes", self.most_unpacked_bytes, "Send less, or raise CORRAL_MAX_UPLOAD_BYTES."),
            ("files", _MOST_UNPACKED_FILES, "Join some first."),
            ("entries", _MOST_UNPACKED_ENTRIES, "Send fewer files, or larger chunks."),
        ):
            if self._unpacked[what] > most:
                raise IngestError(f"{name} unpacks to over the limit of {most:,} {what}. {remedy}")
