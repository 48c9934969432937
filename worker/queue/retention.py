"""The sweep, which measures what is growing and removes what has expired or a crash has left."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from redis import RedisError

from worker.logs import about
from worker.queue.intake import Intake, InUseError
from worker.queue.lifecycle import JobLifecycle
from worker.queue.shares import StorageShares
from worker.store.entries import Entry
from worker.store.index import Index
from worker.store.rows import Row

_DAY_SECONDS = 86_400
# An upload that has not grown for this long has lost its API process.
_ABANDONED_SECONDS = 3600
# Entries and idempotency keys that each sweep reads without a reason, to find in time a change
# whose mark was lost in a crash, or that was made by hand.
_AUDITED = 100
# More than a request and a status, which are all that a dismissed job keeps.
_DISMISSED_BYTES = 2**14

_log = logging.getLogger(__name__)


class Retention:
    def __init__(
        self, lifecycle: JobLifecycle, intake: Intake, index: Index, shares: StorageShares
    ) -> None:
        self._lifecycle = lifecycle
        self._intake = intake
        self._index = index
        self._shares = shares
        self._entries = _Rounds(lambda: [row.key for row in index.rows()])
        self._keys = _Rounds(intake.keys.names)

    def sweep(self) -> None:
        self._lifecycle.name_store()
        index = self._index
        index.catch_up()
        index.reconcile()
        now = time.time()
        due = {
            row.key
            for row in index.rows()
            if not row.status or self._has_expired(row, now) or _has_leftovers(row)
        }
        for row in index.reread(due.union(self._entries.next())):
            entry = Entry.from_key(self._lifecycle.store, row.key)
            with suppress(FileNotFoundError, InUseError):
                if self._has_expired(row, now):
                    fields = about(entry)
                    self._intake.remove(entry)
                    _log.info("expired", extra=fields)
                # Release 0.1.0 kept a dismissed job's inputs.
                elif _has_leftovers(row) or (row.status == "dismissed" and entry.has_inputs()):
                    self._lifecycle.close(entry)
        self._intake.drop_spent_keys(self._keys.next())
        self.follow()
        index.fold()
        self._lifecycle.store.sweep()

    def follow(self) -> None:
        """Storage is checked when work arrives, and accepted jobs could go on to fill it."""
        self._index.catch_up()
        seconds = 3 * self._lifecycle.settings.sweep_seconds + 1
        with suppress(RedisError):
            self._lifecycle.ledger.pause(self._shares.far_over(), seconds)

    def _has_expired(self, row: Row, now: float) -> bool:
        if row.owner is None:
            return now - row.used > _ABANDONED_SECONDS
        settings = self._lifecycle.settings
        days = settings.keep_jobs_days if row.kind == "jobs" else settings.keep_datasets_days
        return bool(days and row.status and now - row.used > days * _DAY_SECONDS)


def _has_leftovers(row: Row) -> bool:
    """As of an export that was being written when its job was deleted."""
    return row.status == "dismissed" and row.size > _DISMISSED_BYTES


class _Rounds:
    """Goes through all names, a few at a time, and then starts again."""

    def __init__(self, names: Callable[[], list[str]]) -> None:
        self._names = names
        self._left: list[str] = []

    def next(self) -> list[str]:
        # A set has another order in each process, so restarts do not repeat the same few.
        left = self._left or list(set(self._names()))
        self._left = left[_AUDITED:]
        return left[:_AUDITED]
