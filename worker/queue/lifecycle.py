"""The life of a job or an ingest: submitted, watched, ended. Joins store, ledger and wakeup."""

import logging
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

DISK_FULL = "The data folder's disk is full. Delete results or datasets, then submit this again."

_log = logging.getLogger(__name__)


class JobLifecycle:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = open_store(settings)
        self.ledger = Ledger(settings.broker_url, settings.lease_seconds)
        self.wakeup = Wakeup(settings.broker_url)

    def record(self, entry: Entry, request: Document, inputs: Document) -> None:
        """Accept work. From here on it will end, whatever dies."""
        entry.reserve_end({"status": "failed", "progress": 0, "message": DISK_FULL})
        entry.write_request(request | {"build": BUILD}, inputs, is_open=True)
        _log.info("accepted", extra=about(entry, process=request.get("process")))

    def start(self, entry: Entry, workers: list[Worker]) -> None:
        """Offer recorded work now, and wake the least busy worker."""
        with suppress(RedisError):  # `recover` offers it once the broker is back
            self.ledger.admit(entry.key)
            self.wakeup.send(sorted(workers, key=lambda worker: worker.busy - worker.cores)[:1])

    def status(self, entry: Entry) -> Document:
        if final := entry.final_status():
            return final
        try:
            live = self.ledger.progress(entry.key)
            message = _describe(live)
        except RedisError:
            live = Progress()
            message = "The broker does not answer. Work resumes when it is back"
        shown = _never_lower(entry, live)
        # The record and the marks go only after the entry has its end, so look there again.
        if final := entry.final_status():
            return final
        if shown.started is None:
            return {"status": "accepted", "progress": 0, "message": message}
        return {
            "status": "running",
            "progress": shown.percent,
            "message": message,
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
        if entry.mark_closed():
            _log.info(final["status"], extra=about(entry, detail=final["message"]))

    def open_work(self) -> list[Entry]:
        return Entry.all_open(self.store)

    def recover(self) -> None:
        """Bring the ledger into line with the store, after a crash or a loss in Redis."""
        unfinished = []
        for entry in self.open_work():
            if entry.final_status() or entry.is_empty():
                self.close(entry)
            elif entry.exists():  # else its request is still being written
                unfinished.append(entry.key)
        self.ledger.admit(*unfinished)

    def _final_status(self, entry: Entry, status: str, message: str) -> Document:
        before = self.status(entry)
        return {
            "status": status,
            "progress": 100 if status == "successful" else before["progress"],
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


def _describe(progress: Progress) -> str:
    if progress.started is None:
        return "Waiting for a worker"
    if progress.waits_for:
        return f"Waiting for {progress.waits_for}"
    if progress.chunks is None:
        return "Splitting the work"
    if progress.done < progress.chunks:
        return f"{progress.done} of {progress.chunks} chunks done"
    return "Combining the chunks" if progress.chunks else "Working"
