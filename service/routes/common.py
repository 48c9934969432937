"""What several routes need of a request."""

import asyncio
import hashlib
import json
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, cast

from anyio import to_thread
from fastapi import Depends, Header, HTTPException, Query, Request

from api_schemas.base import SpecError
from api_schemas.documents import Link
from service.export.exporters import Exporters
from service.http.access import owner_of
from service.http.bodies import declared_length
from service.http.waiting import Waiter, wanted_wait
from worker.model.documents import Document
from worker.queue.intake import Intake
from worker.queue.lifecycle import JobLifecycle
from worker.queue.listing import JobListing
from worker.queue.shares import StorageShares, check_queue
from worker.store.catalog import Catalog
from worker.store.entries import Entry, Kind
from worker.store.idempotency import IdempotencyKey
from worker.store.index import Index

_LONGEST_IDEMPOTENCY_KEY = 255
# A smaller request is not worth measuring before its work ends.
_MEASURED_BYTES = 2**16


class Call:
    """The way to stored work. It sees only its owner's entries."""

    def __init__(self, request: Request) -> None:
        state = request.app.state
        self.request = request
        self.owner = owner_of(request.scope)
        self.lifecycle = cast(JobLifecycle, state.lifecycle)
        self.catalog = Catalog(self.lifecycle.store, self.owner)
        self.waiter = cast(Waiter, state.waiter)
        self.listing = cast(JobListing, state.listing)
        self.exporters = cast(Exporters, state.exporters)
        self._intake = cast(Intake, state.intake)
        self._index = cast(Index, state.index)
        self._shares = cast(StorageShares, state.shares)
        self._arriving = 0  # bytes of the owner's uploads that began before this one

    @property
    def holder(self) -> str:
        """The owner, on a route that needs one."""
        if not isinstance(self.owner, str):
            raise HTTPException(401, "This needs an API key.", {"WWW-Authenticate": "Bearer"})
        return self.owner

    @property
    def turn(self) -> asyncio.Semaphore:
        """Held while a thread computes for the owner, so that none can take all the threads."""
        return cast(asyncio.Semaphore, self.request.app.state.threads[self.owner])

    async def for_download[Value](self, function: Callable[..., Value], *arguments: Any) -> Value:
        """On a thread, in a turn of its own kind, since a bucket may take long over a result."""
        async with self.request.app.state.downloaders[self.owner]:
            return await to_thread.run_sync(function, *arguments)

    async def export[Value](
        self, function: Callable[..., Value], *arguments: Any, small: bool = False
    ) -> Value:
        """In an exporter process, in the owner's turn."""
        return await self.exporters.run(self.owner, function, *arguments, small=small)

    def has_full_share(self) -> bool:
        return self._shares.is_full(self.holder)

    def measure(self, entry: Entry) -> None:
        """Count its bytes now, and not at the next sweep."""
        self._index.reread([entry.key])

    def newest_first(self, kind: Kind) -> list[Entry]:
        rows = self._index.newest_first(self.holder, kind)
        return [Entry.from_key(self.lifecycle.store, row.key) for row in rows]

    def url(self, path: str) -> str:
        return f"{self._base_url}{path}"

    def link(self, path: str, rel: str, type: str = "application/json") -> Link:
        return Link(href=self.url(path), rel=rel, type=type)

    async def wait_for(self, kind: Kind, wanted: str, seconds: float) -> Entry:
        """Answers once it has ended, or after `seconds`."""
        find = self.catalog.find
        entry = await to_thread.run_sync(find, kind, wanted, limiter=self.waiter.readers)
        await self.waiter.until_ended(entry, seconds)
        return entry

    def earlier(self, sent: Any) -> Entry | None:
        """What a request with this Idempotency-Key and the same content created, if one did."""
        self.request.state.sent = sent
        key = self._idempotency_key(sent)
        return self._intake.earlier(key) if key else None

    @contextmanager
    def uploading(self) -> Iterator[None]:
        """Holds room in the owner's share, so that uploads sent together cannot each take it all.
        Enter it on the event loop."""
        arriving = self.request.app.state.arriving
        most = declared_length(self.request) or self.lifecycle.settings.max_upload_bytes
        self._arriving = arriving[self.owner]
        arriving[self.owner] += most
        try:
            yield
        finally:
            arriving[self.owner] -= most

    @contextmanager
    def creating(self, kind: Kind) -> Iterator[Entry]:
        """A new entry, which is removed unless the block ends well. It uses the store at both
        ends, so an async route enters it with `contextmanager_in_threadpool`."""
        name = self._key_name()
        if not (name and self._intake.keys.first_use(name)):
            self._check_room(kind)
        entry = Entry.new(self.lifecycle.store, kind)
        try:
            yield entry
        except BaseException:
            entry.remove()
            raise
        finally:
            if kind != "jobs" or not 0 < declared_length(self.request) < _MEASURED_BYTES:
                self.measure(entry)

    def submit(
        self, entry: Entry, request: Document, inputs: Document, keyed: bool = True
    ) -> Entry:
        """Use the entry that this returns: for a retry, it is the first request's.
        Work that is not `keyed` leaves the request's Idempotency-Key for other work."""
        sent = getattr(self.request.state, "sent", [request, inputs])
        key = self._idempotency_key(sent) if keyed else None
        accepted = self._intake.submit(entry, self.holder, request, inputs, key)
        if keyed:
            self.request.state.accepted = self.url(f"/{accepted.kind}/{accepted.id}")
        if accepted != entry:
            entry.remove()
        return accepted

    def dismiss(self, entry: Entry) -> None:
        """Refused while open work reads the entry."""
        self._intake.dismiss(entry)
        self.measure(entry)

    def remove(self, entry: Entry) -> None:
        """Refused while open work reads the entry."""
        self._intake.remove(entry)
        self.measure(entry)

    @cached_property
    def _base_url(self) -> str:
        return str(self.request.base_url).rstrip("/")

    def _check_room(self, kind: Kind) -> None:
        if kind != "jobs":  # before the files are sent, as well as after
            check_queue(self.lifecycle.store, self.lifecycle.settings, self.holder)
        wanted = declared_length(self.request)
        if wanted > (room := self._shares.room(self.holder, wanted, self._arriving)).size:
            raise HTTPException(
                413,
                f"There is room for only {room.size:,} more bytes. Send less, delete results or "
                f"datasets, or raise {room.setting}.",
            )
        self.request.state.room = room

    def _idempotency_key(self, sent: Any) -> IdempotencyKey | None:
        name = self._key_name()
        return IdempotencyKey(name, _digest([self.request.url.path, sent])) if name else None

    def _key_name(self) -> str | None:
        key = self.request.headers.get("idempotency-key")
        if key is not None and not 0 < len(key) <= _LONGEST_IDEMPOTENCY_KEY:
            raise SpecError(
                "Idempotency-Key", f"must have 1 to {_LONGEST_IDEMPOTENCY_KEY} characters"
            )
        return key and _digest([str(self.owner), key])


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


async def _call(request: Request) -> Call:
    return Call(request)


async def _wait(
    request: Request,
    prefer: Annotated[
        str | None, Header(description="`wait=N` answers at the end, or after N seconds")
    ] = None,
) -> float:
    """The header may be repeated, but client generators cannot take it as a list."""
    return wanted_wait(request.headers.getlist("prefer"))


CallDep = Annotated[Call, Depends(_call)]


async def _reading(call: CallDep) -> AsyncIterator[None]:
    """Apart from `Call.turn`, so that no list waits for the same owner's slow advice."""
    async with call.request.app.state.readers[call.owner]:
        yield


# For a route that can hold a thread for long, with a large page or many entries.
IN_TURN = [Depends(_reading, scope="function")]
Wait = Annotated[float, Depends(_wait)]
Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
