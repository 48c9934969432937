"""The process that reads an upload: an order on standard input, lines of JSON on its output."""

import json
import os
import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from api_schemas.base import SpecError
from api_schemas.upload import UploadOptions
from worker.ingest import ingest
from worker.ingest.isolation import OUT_OF_MEMORY
from worker.ingest.notes import IngestError


def main() -> None:
    order = json.load(sys.stdin)
    # Whatever a library prints goes to the log, not among the messages.
    messages = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    # Writing to a parent that is gone ends this process. Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # a lower limit is in force already
        resource.setrlimit(resource.RLIMIT_DATA, (order["most_memory"],) * 2)

    def send(**message: Any) -> None:
        signal.alarm(order["stall_seconds"])
        messages.write(json.dumps(message) + "\n")

    files = {Path(path): name for path, name in order["files"].items()}
    into, options = Path(order["into"]), UploadOptions(**order["options"])
    try:
        ingest(files, into, order["most_bytes"], lambda share: send(share=share), options)
    except (IngestError, SpecError) as error:
        send(refusal=str(error))
    except MemoryError:
        send(refusal=OUT_OF_MEMORY)
    except OSError as error:
        send(errno=error.errno, strerror=error.strerror)
    else:
        send(done=True)


if __name__ == "__main__":
    main()
