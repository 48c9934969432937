"""The life of a job or an ingest: submitted, watched, ended. Joins store, ledger and wakeup."""

import logging
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from redis import RedisError

from worker.build import BUILD
from worker.logs import about
from worker.model.documents import Document, timestamp
from worker.queue.ledger import Ledger, Progress, Worker
from worker.queue.wakeup import Wakeup
from worker.settings import Settings
from worker.store import open_store
from worker.store.durable import is_disk_full
from worker.store.entries import Entry
from worker.store.reading import owners_of

DISK_FULL = "The data folder's disk is full. Delete results or datasets, then submit this again."
_PAUSED = (
    "Paused: your share of storage is more than full. Delete results or datasets, cancel jobs, "
    "or raise CORRAL_MAX_STORAGE_BYTES_PER_OWNER"
)
# A key that tells one store from another, whatever path or address leads to it.
_STORE_ID = "store-id"

_log = logging.getLogger(__name__)


class JobLifecycle:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = open_store(settings)
        self.ledger = Ledger(settings.broker_url, settings.lease_seconds)
        self.wakeup = Wakeup(settings.broker_url, self.ledger)

    def record(self, entry: Entry, request: Document, inputs: Document) -> None:
        """Accept work. From here on it will end, whatever dies."""
        entry.reserve_end({"status": "failed", "progress": 0, "message": DISK_FULL})
        entry.write_request(request | {"build": BUILD}, inputs, is_open=True)
        _log.info("accepted", extra=about(entry, process=request.get("process")))

    def start(self, entry: Entry, owner: str, workers: list[Worker]) -> None:
        """Offer recorded work now, and wake the least busy worker."""
        with suppress(RedisError):  # `recover` offers it once the broker is back
            self.ledger.admit(entry.key, owner=owner)
            self.wakeup.send(sorted(workers, key=lambda worker: worker.busy - worker.cores)[:1])

    def status(self, entry: Entry) -> Document:
        return entry.final_status() or self.status_given(entry, self._progress(entry))

    def status_given(self, entry: Entry, live: Progress | None) -> Document:
        """From what the ledger has just said, or None if it does not answer."""
        shown = _never_lower(entry, live or Progress())
        # The record and the marks go only after the entry has its end, so look there last.
        if final := entry.final_status():
            return final
        if shown.started is None:
            return {"status": "accepted", "progress": 0, "message": _describe(live)}
        return {
            "status": "running",
            "progress": shown.percent,
            "message": _describe(live),
            "started": timestamp(shown.started),
        }

    @contextmanager
    def succeeding(self, entry: Entry) -> Iterator[Path]:
        """A folder for the results, which are published if the block ends well."""
        final: Document = {}
        with entry.publishing_end(final) as draft:
            yield draft
            final.update(self._final_status(entry, "successful", "Done"))

    def fail(self, entry: Entry, message: str) -> None:
        try:
            with entry.publishing_end(self._final_status(entry, "failed", message)):
                pass
        except OSError as error:
            if not is_disk_full(error):
                raise
            entry.end_without_space(self._final_status(entry, "failed", DISK_FULL))
        self.close(entry)

    def dismiss(self, entry: Entry) -> None:
        """Record the dismissal. `close` then stops the workers and frees the space."""
        final = entry.final_status()
        if not final or final["status"] != "dismissed":
            message = "The results were removed" if final else "Cancelled"
            entry.mark_dismissed(self._final_status(entry, "dismissed", message))

    def close(self, entry: Entry) -> None:
        """Drop ended work from the ledger, which also stops its workers and wakes its waiters."""
        final = entry.final_status() or {"status": "removed", "message": "Removed"}
        try:
            self.ledger.forget(entry.key, final["status"])
        except RedisError:
            return  # it stays open, so `recover` finishes this
        finally:
            entry.tidy()
            # Of the other ends, one whose mark is lost is found at the next start.
            entry.note_change(durable=final["status"] == "dismissed")
        if entry.mark_closed():
            _log.info(final["status"], extra=about(entry, detail=final["message"]))

    def open_work(self) -> list[Entry]:
        return Entry.all_open(self.store)

    def recover(self) -> None:
        """Bring the ledger into line with the store, after a crash or a loss in Redis."""
        work = self.open_work()
        known = self.ledger.progress_of([entry.key for entry in work])
        unfinished = []
        for entry in work:
            # Whoever claims work that is in the ledger will see if it has ended.
            if not known[entry.key].admitted and (entry.final_status() or entry.is_empty()):
                self.close(entry)
            else:
                unfinished.append(entry)
        keys = defaultdict(list)
        for entry, owner in owners_of(self.store, unfinished).items():
            keys[owner].append(entry.key)
        for owner in keys:
            self.ledger.admit(*keys[owner], owner=owner)

    def name_store(self) -> None:
        """Tell the workers which store the work is in."""
        with suppress(RedisError, OSError):  # a full disk must not stop the sweep
            if not self.store.exists(_STORE_ID):
                self.store.put(_STORE_ID, uuid.uuid4().hex.encode())
            self.ledger.name_store(self.store.read(_STORE_ID).decode())

    def has_wrong_store(self) -> bool:
        """Whether the API has named another."""
        if not (named := self.ledger.store_id()):
            return False
        return not self.store.exists(_STORE_ID) or self.store.read(_STORE_ID).decode() != named

    def _progress(self, entry: Entry) -> Progress | None:
        try:
            return self.ledger.progress(entry.key)
        except RedisError:
            return None

    def _final_status(self, entry: Entry, status: str, message: str) -> Document:
        if status == "successful":
            # No client will see this progress, so it needs no mark.
            live = self._progress(entry) or Progress()
            _, started = entry.shown_progress() or (0, live.started)
            before = {"progress": 100, "started": started and timestamp(started)}
        else:
            before = self.status(entry)
        return {
            "status": status,
            "progress": before["progress"],
            "message": message,
            "started": before.get("started"),
            "finished": timestamp(),
        }


def _never_lower(entry: Entry, live: Progress) -> Progress:
    """What clients have seen is kept in the store, where losing Redis cannot lower it."""
    percent, started = entry.shown_progress() or (-1, live.started)
    if started is not None and live.started is not None and live.percent > percent:
        with suppress(OSError):  # a full disk must not hide the status
            entry.note_shown_progress(live.percent, started)
    return live._replace(started=started, percent=max(percent, live.percent))


def _describe(progress: Progress | None) -> str:
    if progress is None:
        return "The broker does not answer. Work resumes when it is back"
    if progress.is_paused and not progress.held:
        return _PAUSED
    if progress.started is None:
        return "Waiting for a worker"
    if progress.waits_for:
        return f"Waiting for {progress.waits_for}"
    if progress.chunks is None:
        return "Splitting the work"
    if progress.done < progress.chunks:
        return f"{progress.done} of {progress.chunks} chunks done"
    return "Combining the chunks" if progress.chunks else "Working"
