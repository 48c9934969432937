"""What the commands that run a part of the service have in common."""

import os
import socket
import sys
import tempfile
from pathlib import Path
from typing import NoReturn

from pydantic import ValidationError

from worker.jobs.settings import Settings


def stop_with(message: str) -> NoReturn:
    raise SystemExit(f"corral: {message}")


def load_settings(data_dir: Path, needs_broker: bool) -> Settings:
    try:
        settings = Settings(data_dir=data_dir.absolute())
    except ValidationError as error:
        stop_with("; ".join(f"CORRAL_{e['loc'][0]}: ".upper() + e["msg"] for e in error.errors()))
    if needs_broker and not settings.redis_url:
        stop_with("set CORRAL_REDIS_URL, or run `corral serve` for a built-in broker")
    try:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=settings.data_dir).close()
    except OSError as error:
        stop_with(f"cannot write to {data_dir} ({error.strerror}): choose another --data-dir")
    return settings


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        stop_with(f"cannot listen on {host} port {port} ({error.strerror}): choose another --port")
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def worker_command(settings: Settings, processes: int) -> tuple[list[str], dict[str, str]]:
    """The workers get a process of their own, because the service never loads numba."""
    environment = {
        **os.environ,
        "CORRAL_DATA_DIR": str(settings.data_dir),
        "CORRAL_REDIS_URL": settings.broker_url,
    }
    # -P, so that a folder named "worker" in the current directory is not imported instead.
    return [sys.executable, "-P", "-m", "worker", str(processes)], environment
