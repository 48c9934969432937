"""A child process that is restarted if it dies, and that does not outlive its parent."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

_STOP_SECONDS = 10
_PR_SET_PDEATHSIG = 1
_MOST_QUICK_DEATHS = 3
_QUICK_SECONDS = 10
_LIBC = ctypes.CDLL(None)

_log = logging.getLogger(__name__)


class Child:
    """Use it from the main thread: Linux ties a child's life to the thread that started it."""

    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> None:
        self.name = name
        self.program = command[0]
        self._command = command
        self._environment = environment
        self._quick_deaths = 0
        self._start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def keep_alive(self) -> bool:
        """False once it keeps failing."""
        if self.alive:
            return True
        self._kill_group()
        failed = self._process.returncode > 0 and time.monotonic() - self._began < _QUICK_SECONDS
        self._quick_deaths = self._quick_deaths + 1 if failed else 0
        if self._quick_deaths >= _MOST_QUICK_DEATHS:
            return False
        _log.warning("the %s stopped; starting it again", self.name)
        self._start()
        return True

    def stop(self, drain_seconds: float = 0) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(drain_seconds + _STOP_SECONDS)
        self._kill_group()
        self._process.wait()

    def _start(self) -> None:
        self._began = time.monotonic()
        # Its own group, so that Ctrl-C reaches only the launcher, which stops parts in order.
        # Not its own session: Linux shares the cores between sessions whatever their niceness.
        self._process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            process_group=0,
            preexec_fn=_die_with_parent if sys.platform == "linux" else None,
        )

    def _kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)


def _die_with_parent() -> None:
    _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
