"""Calls that each have a process of their own, without waiting for its libraries to load.

A fork server loads them once, and forks for each call. It makes no call itself, so nothing of one
reaches the next. Unlike a worker it has no threads, and nobody's data in its memory.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from worker.processes import (
    POLL_SECONDS,
    ChildFiles,
    ChildLimits,
    Report,
    guarded,
    loading_libraries,
    watching,
)

# A server then ends, to free its memory.
_IDLE_SECONDS = 90
# One that is about to end is not asked.
_REUSE_SECONDS = 60

_idle: list[_Server] = []


def run_in_new_child[Value](
    call: Callable[[Report], Value],
    limits: ChildLimits,
    report: Report,
    libraries: Sequence[str] = (),
) -> Value:
    """As `run_in_child`, but blocking, and in a process that ends with the call. `libraries` are
    those that only some calls load. A server that is asked twice loads them for all."""
    server = _idle_server() or _Server()
    with watching(limits.stall_seconds, report) as watch:
        request = libraries, pickle.dumps(call), limits, watch.files
        try:
            reply = server.ask(request, watch.look)
        except BaseException:
            server.stop()
            raise
        _idle.append(server)
        if not reply:
            raise watch.death()
    value, error = pickle.loads(reply)
    if error:
        raise error
    return pickle.loads(value)


def stop_idle_servers() -> None:
    """They also end with this process."""
    while server := _idle_server():
        server.stop()


def _idle_server() -> _Server | None:
    with suppress(IndexError):
        while not (server := _idle.pop()).is_usable():
            server.stop()
        return server
    return None


class _Server:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the caller's code
            )
        threading.Thread(target=self._process.wait, daemon=True).start()  # to leave no zombie
        self._used = time.monotonic()

    def is_usable(self) -> bool:
        has_ended = self._connection.poll()
        return not has_ended and time.monotonic() - self._used < _REUSE_SECONDS

    def ask(self, request: object, look: Callable[[], None]) -> bytes:
        """Empty if the child or the server died."""
        with suppress(ConnectionError):
            self._connection.send(request)
        while not self._connection.poll(POLL_SECONDS):
            look()
        self._used = time.monotonic()
        return _received(self._connection)

    def stop(self) -> None:
        """It kills its child first."""
        self._connection.close()
        self._process.wait()


def _received(connection: Connection) -> bytes:
    try:
        return connection.recv_bytes()
    except EOFError, OSError:
        return b""


def _serve(caller: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    is_first = True
    while caller.poll(_IDLE_SECONDS) and (request := _received(caller)):
        libraries, call, limits, files = pickle.loads(request)
        # Whatever fails here fails again in the child, which says why.
        with loading_libraries(), suppress(Exception):
            pickle.loads(call)
            for library in () if is_first else libraries:
                import_module(library)
        is_first = False
        reply = _run_forked(caller, call, limits, files)
        with suppress(ConnectionError):
            caller.send_bytes(reply)


def _run_forked(caller: Connection, call: bytes, limits: ChildLimits, files: ChildFiles) -> bytes:
    """The child is killed as soon as the caller hangs up."""
    server_pid = os.getpid()
    replies, reply_end = Pipe(duplex=False)
    if not (child_pid := os.fork()):
        try:
            caller.close()
            reply_end.send(_outcome(call, limits, files, server_pid))
        finally:
            os._exit(0)
    reply_end.close()
    with replies:
        reply = b"" if caller in wait([caller, replies]) else _received(replies)
    os.kill(child_pid, signal.SIGKILL)
    os.waitpid(child_pid, 0)
    return reply


def _outcome(*arguments: Any) -> tuple[bytes | None, Exception | None]:
    try:
        return guarded(*arguments), None
    except Exception as error:
        return None, error


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
    os._exit(0)  # the caller may be waiting, and there is nothing to tidy
