"""A job or an ingest on this machine's cores, with no queue. Only the children load the kernels.

The pool is loky's, whose processes neither fork nor import `__main__` again. So it works in a
notebook, and in a script without a guard.
"""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import loky
import numpy as np

from api_schemas.base import SpecError
from worker.model.documents import timestamp
from worker.model.errors import StudyError
from worker.processes import loading_libraries
from worker.settings import Settings
from worker.store.entries import Entry

if TYPE_CHECKING:
    from worker.runtime.work import Work

Report = Callable[[float], None]

_POLL_SECONDS = 0.1
_IDLE_SECONDS = 600
_ENVIRONMENT = {
    # As in a worker: parallelism is by process, and threads would change the order of sums.
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "PYTHONSAFEPATH": "1",
}


def run_locally(entry: Entry, settings: Settings, cores: int | None, report: Report) -> None:
    """Publish the entry's end, or raise StudyError. An interruption stops every process.
    The pool is shared, so call it from one thread at a time."""
    pool = loky.get_reusable_executor(
        cores or loky.cpu_count(), timeout=_IDLE_SECONDS, initializer=_prepare, env=_ENVIRONMENT
    )

    def run_all(unit: Callable[..., Any], indices: range, start: float, end: float) -> list[Any]:
        with tempfile.NamedTemporaryFile(prefix="corral-progress-") as file:
            shares = np.memmap(file.name, np.float32, "w+", shape=indices.stop)[indices.start :]
            futures = [pool.submit(unit, entry, settings, file.name, n) for n in indices]
            try:
                while True:
                    done, waiting = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                    values = [future.result() for future in futures if future in done]
                    report(start + (end - start) * float(shares.mean()))
                    if not waiting:
                        return values
            except BaseException:
                if not all(future.done() for future in futures):
                    pool.shutdown(kill_workers=True)
                raise

    try:
        # One process goes first, so that the kernels are compiled once.
        (stages,) = run_all(_plan, range(1), 0, 0)
        chunks = sum(stages)
        for first, last in pairwise(accumulate(filter(None, stages), initial=0)):
            run_all(_chunk, range(first, last), 0.95 * first / chunks, 0.95 * last / chunks)
        run_all(_finish, range(1), 0.95 if chunks else 0, 1)
    except (loky.BrokenProcessPool, MemoryError) as error:
        raise StudyError(
            "A process died, most likely for lack of memory. Ask for less, or for fewer `cores`."
        ) from error


def _plan(entry: Entry, settings: Settings, progress: str, index: int) -> Sequence[int]:
    with _opened(entry, settings, progress, index) as (work, _):
        return work.stages


def _chunk(entry: Entry, settings: Settings, progress: str, index: int) -> None:
    with _opened(entry, settings, progress, index) as (work, report):
        work.store_chunk(index, report)


def _finish(entry: Entry, settings: Settings, progress: str, index: int) -> None:
    status = {"status": "successful", "progress": 100, "message": "Done", "finished": timestamp()}
    with (
        _opened(entry, settings, progress, index) as (work, report),
        entry.publishing_end(status) as draft,
    ):
        work.finish(draft, report)


@contextmanager
def _opened(
    entry: Entry, settings: Settings, progress: str, index: int
) -> Iterator[tuple[Work, Report]]:
    with loading_libraries():
        from worker.ingest.notes import IngestError
        from worker.runtime.work import open_work

    shares = np.memmap(progress, np.float32, "r+")

    def report(share: float) -> None:
        shares[index] = max(shares[index], share)

    try:
        yield open_work(entry, settings), report
    except (IngestError, SpecError) as error:
        raise StudyError(str(error)) from None
    report(1)


def _prepare() -> None:
    parent = os.getppid()

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()
