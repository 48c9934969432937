"""Reading many things from a store whose every call may be a round trip."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from worker.model.errors import NotFoundError
from worker.store.base import Store
from worker.store.entries import Entry
from worker.store.folder import FolderStore

_THREADS = 16


def read_each[Item, Value](
    store: Store, read: Callable[[Item], Value], items: Sequence[Item]
) -> list[Value]:
    # A folder answers sooner than threads can pass the GIL.
    if isinstance(store, FolderStore) or len(items) < 2:
        return [read(item) for item in items]
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(read, items))


def owners_of(store: Store, entries: Sequence[Entry]) -> dict[Entry, str]:
    """Without those whose request is still being written. Each is read once in a process."""

    def owner(entry: Entry) -> str | None:
        try:
            return entry.owner()
        except NotFoundError:
            return None

    owners = zip(entries, read_each(store, owner, entries), strict=True)
    return {entry: name for entry, name in owners if name is not None}
