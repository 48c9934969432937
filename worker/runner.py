"""Claims units of work from the ledger and runs them, whatever delivered the wake-up call."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from redis import RedisError

from api_schemas.base import SpecError
from worker.ingest.notes import IngestError
from worker.jobs.board import Board
from worker.jobs.folders import Folder
from worker.jobs.ledger import COMBINE, PLAN, Lease
from worker.studies.study import StudyError
from worker.work import open_work

_REPORT_SECONDS = 0.1

_log = logging.getLogger(__name__)


class AbandonedError(Exception):
    """The work was cancelled, its lease was lost, or this worker is stopping."""


class Runner:
    def __init__(self, board: Board, is_stopping: Callable[[], bool]) -> None:
        self._board, self._is_stopping = board, is_stopping
        self.lease: Lease | None = None
        self._reported_at = 0.0

    def work(self) -> None:
        """Run units until none is waiting."""
        while not self._is_stopping() and (lease := self._board.ledger.claim()):
            self.lease, self._reported_at = lease, time.monotonic()
            try:
                self._attempt(lease, Folder.from_key(self._board.data_dir, lease.key))
            finally:
                self.lease = None

    def _attempt(self, lease: Lease, folder: Folder) -> None:
        board = self._board
        if not folder.exists() or folder.ending():
            board.close(folder)
        elif lease.attempt > board.settings.max_attempts:
            board.fail(
                folder,
                f"A worker died each of the {board.settings.max_attempts} times that it ran one "
                "part of this work, most likely for lack of memory. Ask for less, or add memory.",
            )
        else:
            try:
                self._run(lease, folder)
            except AbandonedError:
                board.ledger.hand_back(lease)
            except RedisError:
                raise  # the lease runs out, and the unit is offered again
            except Exception as error:
                if board.ledger.renew(lease):
                    board.fail(folder, _explain(error, folder))
            if not folder.exists() or folder.ending():
                board.close(folder)

    def _run(self, lease: Lease, folder: Folder) -> None:
        board, work = self._board, open_work(folder, self._board.settings)
        if lease.unit == PLAN:
            board.ledger.complete(lease, work.chunk_count)
            # This worker takes a chunk itself.
            board.doorbell.ring(min(work.chunk_count, board.ledger.count_workers()) - 1)
        elif lease.unit == COMBINE:
            with folder.publishing(folder.end) as draft:
                work.finish(draft, self._report)
                board.write_ending(folder, draft, "successful", "Done")
        else:
            target = folder.chunk(int(lease.unit))
            if not target.exists():
                with folder.publishing(target) as draft:
                    work.run_chunk(int(lease.unit), draft, self._report)
            board.ledger.complete(lease)

    def _report(self, share_done: float) -> None:
        if self._is_stopping():
            raise AbandonedError
        if self.lease and time.monotonic() - self._reported_at > _REPORT_SECONDS:
            # While the broker is away, carry on: the chunk will still be wanted.
            with suppress(RedisError):
                if not self._board.ledger.renew(self.lease, share_done):
                    raise AbandonedError
            self._reported_at = time.monotonic()


def _explain(error: Exception, folder: Folder) -> str:
    if isinstance(error, StudyError | IngestError | SpecError):
        return str(error)
    _log.error("%s failed", folder.key, exc_info=error)
    if isinstance(error, MemoryError):
        return "The worker ran out of memory. Use a coarser grid or fewer particles."
    if isinstance(error, OSError) and error.strerror:
        return f"The worker could not use its data folder: {error.strerror}."
    return f"Corral met an internal error ({type(error).__name__}). The worker's log has the rest."
