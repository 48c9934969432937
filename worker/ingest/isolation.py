"""Ingest in a child process, so that a file that crashes or hangs a library costs no worker."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from api_schemas.tracks import TrackOptions
from api_schemas.upload import UploadOptions
from worker.fork_server import run_in_new_child
from worker.ingest import ingest
from worker.ingest.notes import IngestError, listed
from worker.ingest.readers.reader import MOST_UNPACKED_BYTES
from worker.ingest.tracks import ingest_track
from worker.processes import ChildDiedError, ChildLimits, Report

_STALL_SECONDS = 120
_USUAL_LIBRARIES = ("h5py", "scipy.ndimage", "scipy.spatial")
_READ_LESS = "Send less. For currents, the option bbox chooses an area."


def ingest_isolated(
    files: Mapping[Path, str],
    into: Path,
    max_bytes: int,
    max_memory_bytes: int,
    report: Report,
    options: UploadOptions | TrackOptions,
    most_unpacked_bytes: int = MOST_UNPACKED_BYTES,
) -> None:
    """As `ingest` or `ingest_track`. The child is ended if `report` raises."""
    read: Callable[..., object] = partial(ingest, most_unpacked_bytes=most_unpacked_bytes)
    if isinstance(options, TrackOptions):
        read = ingest_track
        max_bytes = most_unpacked_bytes
    call = partial(read, dict(files), into, max_bytes, options=options)
    limits = ChildLimits(_STALL_SECONDS, max_memory_bytes)
    try:
        run_in_new_child(call, limits, report, _USUAL_LIBRARIES)
    except MemoryError:
        raise IngestError(
            f"Reading the files took more memory than there is. {_READ_LESS}"
        ) from None
    except ChildDiedError as error:
        names = listed(files.values(), 3)
        if error.fate == "vanished":
            raise IngestError(
                f"The reader ended on {names} without saying why. A file may be damaged: if so, "
                f"download it again. Or it may need more memory than there is. {_READ_LESS}"
            ) from None
        raise IngestError(
            f"The reader {error.fate} on {names}, most likely because a file "
            "is damaged. Download it again."
        ) from None
