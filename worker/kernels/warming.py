"""Filling the cache of compiled kernels on every core, with what a first job needs first."""

import atexit
import gc
import os
import pkgutil
import signal
import subprocess
import sys
import threading
from importlib import import_module

import worker.kernels
from worker.kernels.dispatch import KERNELS, Kernel

# By module. The first is by far the slowest, and every study needs it.
_FIRST = (
    "stepping.advance",
    "stepping.",
    "flows.",
    "controls.",
    "lattices.stretching",
    "lattices.crests",
)
# More would only wait for the slowest kernel, and each takes 400 MB.
_MOST_COMPILERS = 4
_NICENESS = 10


def start_compilers(cores: int) -> list[subprocess.Popen[bytes]]:
    """Processes that end once the cache is full, or with this one. There are none if it is full."""
    missing = [kernel for kernel in all_kernels() if not kernel.is_cached]
    for kernel in missing:
        kernel.check_writable()
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
    compilers = [subprocess.Popen(command) for _ in missing[: min(cores, _MOST_COMPILERS)]]
    for compiler in compilers:
        threading.Thread(target=compiler.wait, daemon=True).start()  # so that it leaves no zombie
        atexit.register(compiler.kill)
    return compilers


def fill_cache() -> None:
    statuses = [compiler.wait() for compiler in start_compilers(os.cpu_count() or 1)]
    if any(statuses):
        raise SystemExit("A kernel did not compile: see the messages above.")


def all_kernels() -> list[Kernel]:
    """In the order in which to compile them."""
    for module in pkgutil.walk_packages(worker.kernels.__path__, "worker.kernels."):
        import_module(module.name)
    return sorted(KERNELS, key=_rank)


def _rank(kernel: Kernel) -> int:
    module = kernel.__module__.removeprefix("worker.kernels.")
    return next((n for n, first in enumerate(_FIRST) if module.startswith(first)), len(_FIRST))


def _compile_what_is_free(parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    # The compiler makes millions of objects, and collecting as it goes only slows it.
    gc.disable()
    for kernel in all_kernels():
        if os.getppid() != parent_pid:
            return
        if _rank(kernel) == len(_FIRST):
            os.nice(max(_NICENESS - os.nice(0), 0))
        kernel.compile_unless_taken()
        gc.collect()
        gc.freeze()


if __name__ == "__main__":
    _compile_what_is_free(int(sys.argv[1]))
