"""Calls in AnyIO's pool of child processes, where a crash or a hang costs the caller nothing."""

import asyncio
import faulthandler
import gc
import logging
import math
import os
import pickle
import resource
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple

import psutil
from anyio import BrokenWorkerProcess, CapacityLimiter, move_on_after, to_process

Report = Callable[[float], None]

POLL_SECONDS = 0.2
_STOP_SECONDS = 2
_LOGGED_CHARACTERS = 4000

_log = logging.getLogger(__name__)


class ChildDiedError(RuntimeError):
    def __init__(self, fate: Literal["crashed", "stalled", "vanished"]) -> None:
        super().__init__(fate)
        self.fate = fate


class ChildLimits(NamedTuple):
    stall_seconds: int  # without a report of progress
    memory_bytes: int | None = None  # which the process keeps for any later call
    niceness: int = 10  # so that the API answers promptly; it too is kept


async def run_in_child[Value](
    call: Callable[[Report], Value], limits: ChildLimits, report: Report | None = None
) -> Value:
    """`call` and its value must be fit for pickling. The progress that it reports reaches
    `report`. Its process is killed if that raises, or if this is cancelled."""
    with watching(limits.stall_seconds, report) as watch:
        # Pickled here, so that the child imports the call's modules only once it is guarded.
        arguments = pickle.dumps(call), limits, watch.files, os.getpid()
        unlimited = CapacityLimiter(math.inf)
        running = asyncio.create_task(
            to_process.run_sync(guarded, *arguments, cancellable=True, limiter=unlimited)
        )
        try:
            while not (await asyncio.wait([running], timeout=POLL_SECONDS))[0]:
                watch.look()
            return pickle.loads(running.result())
        except BrokenWorkerProcess:
            raise watch.death() from None
        finally:
            running.cancel()
            await asyncio.gather(running, return_exceptions=True)


async def stop_children() -> None:
    """At the event loop's end the pool kills its processes, but may leave them as zombies."""
    killed = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if to_process.__name__ in child.cmdline():
                child.kill()
                killed.append(child)
    with move_on_after(_STOP_SECONDS):
        while any(child.is_running() for child in killed):
            await asyncio.sleep(0.01)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Imports make many objects and no garbage, so no collection need ever look at them."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()


class ChildFiles(NamedTuple):
    progress: Path
    output: Path


class Watch:
    """What a parent sees of a child that is `guarded`."""

    def __init__(self, files: ChildFiles, stall_seconds: int, report: Report | None) -> None:
        self.files = files
        self._stall_seconds = stall_seconds
        self._report = report
        self._written: int | None = None
        self._deadline = math.inf

    def look(self) -> None:
        if (latest := self.files.progress.stat().st_mtime_ns) != self._written:
            self._written = latest
            self._deadline = time.monotonic() + self._stall_seconds
        elif time.monotonic() > self._deadline:
            raise ChildDiedError("stalled")
        if self._report:
            self._report(float(self.files.progress.read_bytes() or 0))

    def death(self) -> ChildDiedError:
        # The pool gives no exit status, but faulthandler writes this for a fatal signal.
        # A kill leaves no trace, and nor does a C library that calls exit().
        crashed = b"Fatal Python error" in self.files.output.read_bytes()
        return ChildDiedError("crashed" if crashed else "vanished")


@contextmanager
def watching(stall_seconds: int, report: Report | None) -> Iterator[Watch]:
    with TemporaryDirectory(prefix="corral-child-") as scratch:
        files = ChildFiles(Path(scratch, "progress"), Path(scratch, "output"))
        for path in files:
            path.touch()
        try:
            yield Watch(files, stall_seconds, report)
        finally:
            if output := files.output.read_text(errors="replace"):
                _log.warning("a child process wrote: %s", output[-_LOGGED_CHARACTERS:])


def guarded(call: bytes, limits: ChildLimits, files: ChildFiles, parent_pid: int) -> bytes:
    """In the child: the pickled value of a pickled call."""
    _prepare_process(parent_pid)
    os.nice(max(limits.niceness - os.nice(0), 0))
    if limits.memory_bytes:
        with suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_DATA, (limits.memory_bytes,) * 2)

    def set_alarm() -> None:
        """It ends an orphan that hangs with the GIL held, which no thread could."""
        signal.alarm(2 * limits.stall_seconds + 1)

    def report(share: float) -> None:
        set_alarm()
        os.pwrite(progress.fileno(), b"%8.6f" % share, 0)

    with files.progress.open("r+b") as progress, _output_to(files.output):
        set_alarm()
        try:
            with loading_libraries():
                function = pickle.loads(call)
            return pickle.dumps(function(report))
        except Exception as error:
            raise _fit_for_pickling(error) from None
        finally:
            signal.alarm(0)


@cache
def _prepare_process(parent_pid: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent_pid:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.stderr = sys.__stderr__
    faulthandler.enable()
    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _output_to(path: Path) -> Iterator[None]:
    """Whatever a C library prints would get in among the pool's replies, or fill a pipe."""
    replies = os.dup(1)
    with path.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(replies, 1)
        os.close(replies)


def _fit_for_pickling(error: Exception) -> Exception:
    trace = traceback.format_exc()
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(trace)
    return error
