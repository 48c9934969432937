"""A page of one owner's jobs, from the index and the ledger, with few readings of the store."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from redis import RedisError

from worker.model.documents import Document
from worker.queue.ledger import Progress
from worker.queue.lifecycle import JobLifecycle
from worker.store.entries import Entry
from worker.store.index import Index
from worker.store.reading import read_each
from worker.store.rows import Row, duration

# Of rows whose open jobs are asked for in one call to the ledger.
_BATCH = 500

_moment = datetime.fromisoformat


class JobQuery(NamedTuple):
    """None passes all."""

    processes: Collection[str] | None = None
    states: Collection[str] | None = None
    created: tuple[datetime, datetime] | None = None
    seconds: tuple[float, float] | None = None  # from its start to its end, or until now


class JobListing:
    def __init__(self, lifecycle: JobLifecycle, index: Index) -> None:
        self._lifecycle = lifecycle
        self._index = index
        # Of waiting jobs: what the ledger said, and the status that was read just after.
        self._waiting: dict[str, tuple[Progress, Document]] = {}

    def page(self, owner: str, query: JobQuery, part: slice) -> list[Row]:
        """Newest first. Here the rows of open jobs have a status too."""
        rows = self._index.newest_first(owner, "jobs")
        if query.created:
            rows = _created_within(rows, *query.created)
        candidates = _passing(rows, query)
        if not (query.states or query.seconds):
            return self._with_statuses(list(islice(candidates, part.start, part.stop)))
        found: list[Row] = []
        while len(found) < part.stop and (batch := list(islice(candidates, _BATCH))):
            found += _passing(self._with_statuses(batch), query)
        return found[part]

    def _with_statuses(self, rows: list[Row]) -> list[Row]:
        places = {row.key: at for at, row in enumerate(rows) if not row.status}
        for key, status in self._statuses(list(places)).items():
            rows[places[key]] = rows[places[key]]._replace(**status, seconds=duration(status))
        return rows

    def _statuses(self, keys: list[str]) -> dict[str, Document]:
        lifecycle = self._lifecycle
        try:
            live = lifecycle.ledger.progress_of(keys)
        except RedisError:
            live = {}
        if len(self._waiting) > 2 * lifecycle.settings.max_queued:
            self._waiting = {}
        statuses = {}
        for key, progress in live.items():
            if (before := self._waiting.get(key)) and before[0] == progress:
                statuses[key] = before[1]

        def read(key: str) -> Document:
            progress = live.get(key)
            status = lifecycle.status_given(Entry.from_key(lifecycle.store, key), progress)
            # A job that is running may publish its end some time before it tells the ledger.
            if progress and progress.admitted and not progress.held:
                self._waiting[key] = progress, status
            return status

        stale = [key for key in keys if key not in statuses]
        return statuses | dict(zip(stale, read_each(lifecycle.store, read, stale), strict=True))


def _created_within(rows: list[Row], first: datetime, last: datetime) -> list[Row]:
    """The rows are newest first."""
    start = bisect_left(rows, True, key=lambda row: _moment(row.created) <= last)
    end = bisect_left(rows, True, key=lambda row: _moment(row.created) < first)
    return rows[start:end]


def _passing(rows: Iterable[Row], query: JobQuery) -> Iterator[Row]:
    """A row with no status yet passes the tests that need one."""
    if states := query.states:
        rows = (row for row in rows if row.status in states or not row.status)
    if processes := query.processes:
        rows = (row for row in rows if row.process in processes)
    if query.seconds:
        least, most = query.seconds
        rows = (
            row
            for row in rows
            if (not row.status if row.seconds is None else least <= row.seconds <= most)
        )
    return iter(rows)
