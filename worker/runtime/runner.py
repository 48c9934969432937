"""Claims units of work from the ledger and runs them, whatever delivered the wake-up call."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil
from redis import RedisError

from api_schemas.base import SpecError
from worker.build import BUILD
from worker.ingest.notes import IngestError
from worker.logs import about
from worker.model.errors import DamagedError, StoreUnavailableError, StudyError
from worker.queue.ledger import COMBINE, PLAN, Lease, Worker
from worker.queue.lifecycle import DISK_FULL, JobLifecycle
from worker.runtime.work import forget_finished_work, open_work
from worker.store.durable import is_disk_full
from worker.store.entries import Entry

_REPORT_SECONDS = 0.1
# The ledger tells of a cancellation at once. The store is asked too, in case the broker was away.
_ASK_STORE_SECONDS = 1.0
_ASK_SILENT_STORE_SECONDS = 30.0
# Of processor time, so that a busy machine does not make a small unit look long.
_SHORTEST_TRIAL_SECONDS = 1.0
_LONGEST_TRIAL_SECONDS = 10.0
# Allowed to an ingest besides, since its reader may have to load its libraries.
_READER_START_SECONDS = 2.0
_SHARE_A_STORE = "give this worker the API's CORRAL_STORE_URL or CORRAL_DATA_DIR."

_log = logging.getLogger(__name__)


class AbandonedError(Exception):
    """The work was cancelled, its lease was lost, or this process is wanted for something else."""


class Runner:
    def __init__(
        self, lifecycle: JobLifecycle, worker: Worker, stop_began: Callable[[], float | None]
    ) -> None:
        """`stop_began` gives the monotonic time at which the worker was told to stop."""
        self.lifecycle = lifecycle
        self.worker = worker
        self.stop_began = stop_began
        self.lease: Lease | None = None
        self._report_at = 0.0
        self._ask_store_at = 0.0
        self._has_lost_store = False
        self._trial_began: float | None = None
        # The work of the unit before, whose next unit need not ask the store if it is open.
        self._just_open: str | None = None

    def work(self) -> None:
        """Run units until none is waiting, or the store does not answer."""
        with suppress(StoreUnavailableError), self.using_store():
            self._claim_units()
        self._just_open = None
        forget_finished_work()
        self.lifecycle.store.trim()

    @contextmanager
    def using_store(self) -> Iterator[None]:
        """A process that has lost the store takes nothing from others until it is back."""
        if self._has_lost_store:
            self.lifecycle.store.ping()
            self._has_lost_store = False
        try:
            yield
        except StoreUnavailableError as error:
            self._has_lost_store = True
            _log.warning("lost the store", extra={"fields": {"detail": str(error)}})
            raise

    def _claim_units(self) -> None:
        while not self.stop_began() and (lease := self.lifecycle.ledger.claim(self.worker, BUILD)):
            self.lease = lease
            self._report_at = time.monotonic() + _REPORT_SECONDS
            self._ask_store_at = time.monotonic() + _ASK_STORE_SECONDS
            self._trial_began = _processor_seconds(lease) if lease.on_trial else None
            try:
                self._attempt(lease, Entry.from_key(self.lifecycle.store, lease.key))
            # The first is the pool's answer to a SIGTERM sent straight to this process.
            except SystemExit, StoreUnavailableError:
                self.lifecycle.ledger.hand_back(lease)
                raise
            finally:
                self.lease = None

    def _attempt(self, lease: Lease, entry: Entry) -> None:
        lifecycle = self.lifecycle
        just_open, self._just_open = self._just_open, None
        try:
            if lease.key != just_open and entry.is_over():
                if not entry.exists():
                    self._check_store(entry)
                raise AbandonedError
            self._refuse_fatal_unit(lease)
            has_stored = self._run(lease, entry)
        except AbandonedError:
            _log.debug("handed back", extra=about(entry, unit=lease.unit))
        except RedisError, StoreUnavailableError:
            raise  # no fault of the work, whose unit is offered again
        except Exception as error:
            # A worker that has lost its lease has no say, but a full disk may stop Redis too.
            if not entry.is_over() and (is_disk_full(error) or lifecycle.ledger.renew(lease)):
                lifecycle.fail(entry, _explain(error, entry))
        else:
            # What was stored for work that has ended meanwhile must be tidied away.
            if lease.unit != COMBINE and not (has_stored and entry.is_over()):
                self._just_open = lease.key
                return
            lifecycle.close(entry)
            return lifecycle.ledger.hand_back(lease)
        if entry.is_over():
            lifecycle.close(entry)
        lifecycle.ledger.hand_back(lease)

    def _check_store(self, absent: Entry) -> None:
        """Closing work that is in another store would stop the workers that are running it."""
        if self.lifecycle.has_wrong_store():
            raise StoreUnavailableError(f"The API uses another store: {_SHARE_A_STORE}")
        detail = f"Unless it was just removed, {_SHARE_A_STORE}"
        _log.warning("not in this store", extra=about(absent, detail=detail))

    def _refuse_fatal_unit(self, lease: Lease) -> None:
        settings = self.lifecycle.settings
        if lease.deaths >= settings.max_attempts or lease.lapses >= settings.max_lapses:
            raise StudyError(
                f"A worker died each of the {lease.deaths + lease.lapses} times that it ran one "
                "part of this work, most likely for lack of memory. Ask for less, or add memory."
            )

    def _run(self, lease: Lease, entry: Entry) -> bool:
        """Whether it stored a chunk."""
        has_stored = False
        lifecycle = self.lifecycle
        work = open_work(entry, self.lifecycle.settings)
        fields = about(entry, unit=lease.unit, worker=self.worker.name)
        if lease.unit == PLAN:
            self._complete(lease, *work.stages)
        elif lease.unit == COMBINE:
            _log.debug("combining", extra=fields)
            with lifecycle.succeeding(entry) as draft:
                work.finish(draft, self._report)
        else:
            index = int(lease.unit)
            # Another build may have planned more chunks than this one has.
            if index < work.chunk_count and not entry.has_chunk(index):
                _log.debug("chunk started", extra=fields)
                has_stored = work.store_chunk(index, self._report)
                _log.debug("chunk stored" if has_stored else "chunk computed", extra=fields)
            self._complete(lease)
        return has_stored

    def _complete(self, lease: Lease, *stages: int) -> None:
        """Wake others if that begins a stage. This process takes one of its chunks itself."""
        ledger = self.lifecycle.ledger
        if (offered := ledger.complete(lease, *stages)) > 1:
            idle = [
                worker
                for worker in ledger.workers()
                for _ in range(worker.cores - worker.busy - (worker.name == self.worker.name))
            ]
            self.lifecycle.wakeup.send(idle[: offered - 1])

    def _report(self, share_done: float) -> None:
        now = time.monotonic()
        lease = self.lease
        ledger = self.lifecycle.ledger
        if (began := self.stop_began()) and now > began + self.lifecycle.settings.drain_seconds:
            raise AbandonedError
        if not lease or now < self._report_at:
            return
        if now > self._ask_store_at:
            self._check_wanted(lease)
        # While the broker is away, carry on: the chunk will still be wanted.
        with suppress(RedisError):
            if not ledger.renew(lease, share_done):
                raise AbandonedError
            self._check_trial(lease)
        self._report_at = time.monotonic() + _REPORT_SECONDS

    def _check_wanted(self, lease: Lease) -> None:
        pause = _ASK_STORE_SECONDS
        try:
            if Entry.from_key(self.lifecycle.store, lease.key).is_over():
                raise AbandonedError
        except StoreUnavailableError:  # carry on: it may be back before the unit ends
            pause = _ASK_SILENT_STORE_SECONDS
        self._ask_store_at = time.monotonic() + pause

    def _check_trial(self, lease: Lease) -> None:
        if self._trial_began is None:
            return
        spent = _processor_seconds(lease) - self._trial_began
        if not lease.key.startswith("jobs"):
            spent -= _READER_START_SECONDS
        if spent > _SHORTEST_TRIAL_SECONDS:
            verdict = self.lifecycle.ledger.judge(
                lease, self.worker, spent > _LONGEST_TRIAL_SECONDS
            )
            if verdict == "handed back":
                raise AbandonedError
            if verdict == "stays":
                self._trial_began = None


def _processor_seconds(lease: Lease) -> float:
    """This process's, and for an ingest its living children's too."""
    seconds = time.process_time()
    if lease.key.startswith("jobs"):
        return seconds
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            times = child.cpu_times()
            seconds += times.user + times.system
    return seconds


def _explain(error: Exception, entry: Entry) -> str:
    if isinstance(error, StudyError | IngestError | SpecError | DamagedError):
        return str(error)
    if is_disk_full(error):
        return DISK_FULL
    _log.error("unexpected error", exc_info=error, extra=about(entry))
    if isinstance(error, MemoryError):
        return "The worker ran out of memory. Use a coarser grid or fewer particles."
    if isinstance(error, OSError) and error.strerror:
        return f"The worker could not use its data folder: {error.strerror}."
    return f"Corral met an internal error ({type(error).__name__}). The worker's log has the rest."
