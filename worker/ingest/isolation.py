"""Ingest in a child process, so that a file that crashes or hangs a library costs no worker."""

import json
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from api_schemas.upload import UploadOptions
from worker.ingest.notes import IngestError, listed

# The child ends itself after this long without a sign of progress, even if its parent is gone.
_STALL_SECONDS = 120
_POLL_SECONDS = 0.2


def ingest_apart(
    files: Mapping[Path, str],
    into: Path,
    most_bytes: int,
    most_memory: int,
    report: Callable[[float], None],
    options: UploadOptions,
) -> None:
    """As `ingest`. The child is ended if `report` raises."""
    order = {
        "files": {str(path): name for path, name in files.items()},
        "into": str(into),
        "most_bytes": most_bytes,
        "most_memory": most_memory,
        "stall_seconds": _STALL_SECONDS,
        "options": options.model_dump(),
    }
    # -P keeps the working directory off the child's import path.
    command = [sys.executable, "-P", "-m", "worker.ingest.child"]
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            last = _follow(child, json.dumps(order).encode(), report)
            status = child.wait()
        finally:
            child.kill()
    if "refusal" in last:
        raise IngestError(last["refusal"])
    if "errno" in last:
        raise OSError(last["errno"], last["strerror"])
    if "done" in last:
        return
    if status >= 0:
        raise RuntimeError(f"The reader ended with status {status}")
    if -status == signal.SIGKILL:
        raise IngestError(OUT_OF_MEMORY)
    fault = "stalled" if -status == signal.SIGALRM else "crashed"
    raise IngestError(
        f"The reader {fault} on {listed(files.values(), 3)}, most likely because a file is "
        "damaged. Download it again."
    )


OUT_OF_MEMORY = (
    "Reading the files took more memory than there is. Choose an area with the option bbox, "
    "or download a smaller one."
)


def _follow(child: Any, order: bytes, report: Callable[[float], None]) -> dict[str, Any]:
    """The child's last message."""
    # A child that has died already is explained by its status.
    with suppress(BrokenPipeError), child.stdin:
        while order:
            order = order[child.stdin.write(order) :]
    last: dict[str, Any] = {}
    pending = b""
    while True:
        if select.select([child.stdout], [], [], _POLL_SECONDS)[0]:
            if not (piece := child.stdout.read(2**16)):
                return last
            *lines, pending = (pending + piece).split(b"\n")
            last = json.loads(lines[-1]) if lines else last
        report(last.get("share", 1.0 if last else 0.0))
