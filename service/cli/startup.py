"""What the commands that run a part of the service have in common."""

import ipaddress
import os
import socket
import sys
import tempfile
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import NoReturn

from pydantic import ValidationError
from redis import BusyLoadingError, ConnectionPool, RedisError

from worker.logs import start_logging
from worker.queue.ledger import Ledger
from worker.settings import Settings
from worker.store import open_store
from worker.store.base import Store
from worker.store.entries import KINDS
from worker.store.folder import FolderStore

# Those that are not fields of `Settings`.
_OTHER_VARIABLES = ("HOST", "PORT", "WORKERS", "ALLOW_ANONYMOUS", "CACHE_DIR", "URL", "API_KEY")


def stop_with(message: str) -> NoReturn:
    raise SystemExit(f"corral: {message}")


def load_settings(data_dir: Path, needs_broker: bool) -> Settings:
    if data_dir.parts[:1] == ("s3:",):
        stop_with("the data folder is a local one: name a bucket in CORRAL_STORE_URL")
    _point_out_misspellings()
    try:
        settings = Settings(data_dir=data_dir.absolute())
    except ValidationError as error:
        faults = (f"CORRAL_{e['loc'][0]}: ".upper() + e["msg"] for e in error.errors())
        stop_with("; ".join(faults).replace("Value error, ", ""))
    if settings.broker_is_unguarded:
        _warn(
            "Redis has no password, so any user of this machine can control the workers. "
            "Set `requirepass`, and put it in CORRAL_REDIS_URL."
        )
    if settings.redis_url:
        _check_url_options(settings.redis_url)
    if needs_broker and not settings.redis_url:
        stop_with("set CORRAL_REDIS_URL, or run `corral serve` for a built-in broker")
    try:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=settings.data_dir).close()
    except OSError as error:
        stop_with(f"cannot write to {data_dir} ({error.strerror}): choose another --data-dir")
    start_logging(settings)
    # Or a child process would import whatever lies in the working directory.
    os.environ["PYTHONSAFEPATH"] = "1"
    return settings


def check_store(settings: Settings, is_copying: bool = False) -> None:
    given = (os.getenv(f"CORRAL_STORE_{name}") for name in ("ENDPOINT", "ACCESS_KEY"))
    if not settings.store_url and any(given):
        _warn(
            f"work is kept in {settings.data_dir}, since no bucket is named. "
            "For a bucket, set CORRAL_STORE_URL too."
        )
    try:
        store = open_store(settings)
        store.check()
        if not is_copying and holds_work(FolderStore(settings.data_dir)) and not holds_work(store):
            _warn(
                f"the work in {settings.data_dir} is not served, since {settings.store_url} is "
                "named. To move it, stop and run `corral copy-to-bucket`."
            )
    except OSError as error:
        stop_with(str(error))


def holds_work(store: Store) -> bool:
    return any(map(store.names, KINDS))


def _warn(message: str) -> None:
    print(f"corral: warning: {message}", file=sys.stderr)


def _point_out_misspellings() -> None:
    """Only near misses, since Kubernetes makes variables from the name of a service."""
    known = [*map(str.upper, Settings.model_fields), *_OTHER_VARIABLES]
    for variable in os.environ:
        prefix, _, name = variable.upper().partition("_")
        if prefix == "CORRAL" and name not in known:
            for meant in get_close_matches(name, known, n=1, cutoff=0.8):
                _warn(f"{variable} is no setting, and is ignored. Did you mean CORRAL_{meant}?")


def _check_url_options(url: str) -> None:
    try:
        ConnectionPool.from_url(url).make_connection()  # which opens no socket yet
    except (TypeError, ValueError, RedisError) as error:
        stop_with(f"CORRAL_REDIS_URL has an option that cannot be used ({error}): mend or drop it")


def connect(settings: Settings) -> Ledger:
    ledger = Ledger(settings.broker_url, settings.lease_seconds)
    try:
        with suppress(BusyLoadingError):
            ledger.workers()
    except RedisError as error:
        stop_with(f"the broker does not answer ({error}): check CORRAL_REDIS_URL")
    return ledger


def check_exposure(host: str, settings: Settings, anonymous: bool) -> None:
    try:
        is_local = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_local = False
    if not (is_local or settings.api_keys or anonymous):
        stop_with(
            f"anyone who can reach {host!r} could run jobs and delete results: "
            "set CORRAL_API_KEYS, or pass --allow-anonymous"
        )


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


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
