"""Finding a service for a command to use, or starting a private one."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from service.client import Client, CorralError, RequestError, UnreachableError

# Settings of the real service, whose work a private one must neither run nor let expire.
_SHARED = ("CORRAL_REDIS_URL", "CORRAL_STORE_", "CORRAL_API_KEYS", "CORRAL_CORS_ORIGINS")


@contextmanager
def connected(url: str | None, may_start: bool = True) -> Iterator[Client]:
    """To `url`, else the running local service, else a private one. Errors end the command."""
    local = f"http://127.0.0.1:{os.environ.get('CORRAL_PORT') or 8000}"
    try:
        with Client(url or local) as client:
            if url or not may_start or _is_corral(client):
                yield client
                return
        with _private_service() as private, Client(private) as client:
            yield client
    except CorralError as error:
        raise SystemExit(f"corral: {error}") from None
    except OSError as error:
        if error.filename is None:
            raise
        raise SystemExit(f"corral: {error.filename}: {error.strerror}") from None


def _is_corral(client: Client) -> bool:
    try:
        return "workers" in client.request("GET", "/health", timeout=2).text
    except RequestError as error:
        return error.status == 503 and bool(re.search("worker|broker|store", str(error)))
    except UnreachableError:
        return False


@contextmanager
def _private_service() -> Iterator[str]:
    print("No service is running here, so a private one will start.", file=sys.stderr)
    environment = {
        name: value for name, value in os.environ.items() if not name.upper().startswith(_SHARED)
    }
    environment.setdefault("CORRAL_LOG_LEVEL", "warning")
    # Otherwise a closed terminal would leave the service running.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="corral-") as folder:
        command = [
            sys.executable,
            "-P",
            "-m",
            "service.cli",
            "serve",
            "--host=127.0.0.1",
            "--port=0",
            "--data-dir",
            folder,
        ]
        # Its own session, so that Ctrl-C cancels the job before the service stops.
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, text=True, start_new_session=True
        ) as process:
            try:
                assert process.stdout
                ready = re.search(r"http://\S+", process.stdout.readline())
                if not ready:
                    raise UnreachableError("the private service did not start: see above")
                yield ready[0]
            finally:
                process.terminate()
