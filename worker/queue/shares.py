"""How much of the queue and of the storage there is left, for all and for one owner."""

from collections import Counter
from typing import NamedTuple

from worker.settings import Settings
from worker.store.base import Store
from worker.store.entries import Entry
from worker.store.index import Index
from worker.store.reading import owners_of


class NoRoomError(RuntimeError):
    """The queue or the storage is full for now."""


class Room(NamedTuple):
    size: int  # bytes
    setting: str  # what to raise for more
    refusal: str  # once there is none


def check_queue(store: Store, settings: Settings, owner: str) -> None:
    work = Entry.all_open(store)
    if len(work) >= (limit := settings.max_queued):
        raise NoRoomError(
            f"The queue is at its limit of {limit:,} unfinished jobs and uploads. "
            "Wait, cancel some, or raise CORRAL_MAX_QUEUED."
        )
    share = settings.max_queued_per_owner or _default_share(settings, limit)
    if len(work) >= share and Counter(owners_of(store, work).values())[owner] >= share:
        raise NoRoomError(
            f"The share of the queue for {settings.name_of(owner)} is full, at {share:,} "
            "unfinished jobs and uploads. Wait, cancel some, or raise CORRAL_MAX_QUEUED_PER_OWNER."
        )


class StorageShares:
    def __init__(self, store: Store, settings: Settings, index: Index) -> None:
        self._store = store
        self._settings = settings
        self._index = index

    def room(self, owner: str, wanted: int = 0, arriving: int = 0) -> Room:
        """The bytes that may still be stored, after those of the owner's uploads that are
        `arriving`. Raises if there are none."""
        room = self._room(owner, arriving)
        if room.size <= wanted and self._index.is_loaded:
            self._index.catch_up()  # another process may have deleted something
            room = self._room(owner, arriving)
        if room.size <= 0:
            raise NoRoomError(room.refusal)
        return room

    def is_full(self, owner: str) -> bool:
        """Never for one who may have the whole."""
        sizes = self._index.sizes()
        whole, share = self._whole_and_share(sizes.total(), self._free_bytes())
        return share < whole and sizes[owner] >= share

    def far_over(self) -> list[str]:
        """The owners whose accepted work has taken their share, and half of what that leaves."""
        sizes = self._index.sizes()
        whole, share = self._whole_and_share(sizes.total(), self._free_bytes())
        if share >= whole:
            return []
        mark = (share + whole) / 2
        return [owner for owner, size in sizes.items() if owner is not None and size > mark]

    def _room(self, owner: str, arriving: int) -> Room:
        settings = self._settings
        sizes = self._index.sizes()
        free = self._free_bytes()
        whole, share = self._whole_and_share(sizes.total(), free)
        name = settings.name_of(owner)
        for_all = "CORRAL_MAX_STORAGE_BYTES if the disk has space"
        rooms = [
            Room(
                settings.max_storage_bytes - sizes.total(),
                for_all,
                f"Storage is at its limit of {settings.max_storage_bytes:,} bytes. "
                "Delete results or datasets, or raise CORRAL_MAX_STORAGE_BYTES.",
            ),
            Room(
                free,
                for_all,
                f"The data folder's disk has no more than {settings.min_free_bytes:,} bytes free "
                "(CORRAL_MIN_FREE_BYTES). Delete results or datasets.",
            ),
        ]
        if share < whole:
            counted = " (with the uploads under way)" if arriving else ""
            rooms.append(
                Room(
                    share - sizes[owner] - arriving,
                    f"the share for {name}{counted}, CORRAL_MAX_STORAGE_BYTES_PER_OWNER",
                    f"The share of storage for {name} is full{counted}, at {share:,} bytes. "
                    "Delete results or datasets, or raise CORRAL_MAX_STORAGE_BYTES_PER_OWNER.",
                )
            )
        return min(rooms, key=lambda room: max(room.size, 0))

    def _free_bytes(self) -> int:
        return self._store.free_bytes() - self._settings.min_free_bytes

    def _whole_and_share(self, used: int, free: int) -> tuple[int, int]:
        """The disk may be smaller than the limit, and then it is the disk that is shared."""
        settings = self._settings
        whole = settings.max_storage_bytes
        if not settings.store_url:  # else the disk holds only a cache
            whole = min(whole, used + max(free, 0))
        return whole, settings.max_storage_bytes_per_owner or _default_share(settings, whole)


def _default_share(settings: Settings, whole: int) -> int:
    return max(whole // 2, 1) if len(set(settings.api_keys.values())) > 1 else whole
