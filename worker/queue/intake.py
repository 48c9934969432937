"""Adding and removing work, one change at a time: queue length, retries, and what is in use."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from redis import RedisError

from api_schemas.base import SpecError
from worker.model.documents import Document
from worker.model.errors import NotFoundError
from worker.queue.lifecycle import JobLifecycle
from worker.queue.shares import check_queue
from worker.store.catalog import Catalog
from worker.store.entries import Entry
from worker.store.idempotency import IdempotencyKey, IdempotencyKeys
from worker.store.reading import owners_of, read_each


class InUseError(RuntimeError):
    pass


class Intake:
    def __init__(self, lifecycle: JobLifecycle) -> None:
        self._lifecycle = lifecycle
        self.keys = IdempotencyKeys(lifecycle.store)
        # Threads queue here, so that only one of each process polls Redis for its lock.
        self._thread_lock = threading.Lock()

    def submit(
        self,
        entry: Entry,
        owner: str,
        request: Document,
        inputs: Document,
        key: IdempotencyKey | None = None,
    ) -> Entry:
        """Returns the earlier entry if this is a retry, and else the one given."""
        # Raises while the broker is down, before anything is promised.
        workers = self._lifecycle.ledger.workers()
        with self._thread_lock, self._lifecycle.ledger.intake_lock():
            if key and (earlier := self.earlier(key)):
                return earlier
            check_queue(entry.store, self._lifecycle.settings, owner)
            for used in request.get("uses", ()):
                _hold(Entry.from_key(entry.store, used), owner)
            if key:
                self.keys.record(key, entry)
            self._lifecycle.record(entry, request | {"owner": owner}, inputs)
        self._lifecycle.start(entry, owner, workers)
        return entry

    def earlier(self, key: IdempotencyKey) -> Entry | None:
        first = self.keys.first_use(key.name)
        if first and first.content != key.content:
            raise SpecError("Idempotency-Key", "was used for a different request: choose a new one")
        return first.entry if first else None

    def dismiss(self, entry: Entry) -> None:
        with self._no_submissions():
            self._check_unused(entry)
            self._lifecycle.dismiss(entry)
        self._lifecycle.close(entry)

    def remove(self, entry: Entry) -> None:
        with self._no_submissions():
            self._check_unused(entry)
            entry.withdraw()
        entry.remove()
        self._lifecycle.close(entry)

    def drop_spent_keys(self, names: list[str]) -> None:
        uses = read_each(self._lifecycle.store, self.keys.first_use, names)
        for name in (name for name, use in zip(names, uses, strict=True) if not use):
            with self._no_submissions():
                if not self.keys.first_use(name):
                    self.keys.forget(name)

    def _check_unused(self, entry: Entry) -> None:
        for job in owners_of(entry.store, self._lifecycle.open_work()):
            if entry.key in job.uses() and not job.is_over():
                raise InUseError(f"Job {job.id} is using it. Wait, or cancel that job.")

    @contextmanager
    def _no_submissions(self) -> Iterator[None]:
        """None is accepted while the broker is down, so deleting need not wait for it."""
        with ExitStack() as locks:
            locks.enter_context(self._thread_lock)
            try:
                locks.enter_context(self._lifecycle.ledger.intake_lock())
            except RedisError:
                locks.close()
            yield


def _hold(used: Entry, owner: str) -> None:
    """What a job reads may have been removed since its spec was checked."""
    try:
        final = Catalog(used.store, owner).find(used.kind, used.id).final_status()
    except NotFoundError as error:
        raise SpecError("inputs", str(error)) from None
    if final and final["status"] == "dismissed":
        raise SpecError("inputs", f"job {used.id} was dismissed: submit it again first")
    used.note_use()
