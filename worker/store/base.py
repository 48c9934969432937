"""The interface to storage. It asks no more than a bucket gives: no rename, lock or overwrite."""

import sys
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    size: int = 0  # bytes
    written: float = 0.0  # the latest time, in seconds since 1970


class Store(ABC):
    """Keys are names joined by "/". A key holds an object (bytes), a bundle (files that appear
    together), or further keys. The first to publish a key wins, so a worker that wakes after
    losing its lease overwrites nothing. Using an absent key raises FileNotFoundError, and
    any call may raise StoreUnavailableError, after which a write may or may not have been made.

    A store must be hashable and fit for pickling, since caches and child processes take it.
    """

    @abstractmethod
    def put(self, key: str, content: bytes, durable: bool = True) -> bool:
        """Publish an object, whole. False if the key was taken. If `durable`, it will outlast
        a power cut, and so will the objects that were put beside it before."""

    @abstractmethod
    def publishing(self, key: str) -> AbstractContextManager[Path]:
        """An empty local folder. If the block ends well and the key is free, its files are
        published as a bundle, whole and durably. A bundle has no folders."""

    @abstractmethod
    def read(self, key: str, member: str = "") -> bytes:
        """An object, or one member of a bundle."""

    @abstractmethod
    def fetch(self, key: str) -> Path:
        """A local folder with a bundle's files, to read or memory-map. They stay for as long as
        this path, or one made from it with `/`, is kept."""

    @abstractmethod
    def exists(self, key: str) -> bool:
        """Whether an object or a bundle has been published."""

    def published(self, prefix: str, *names: str) -> set[str]:
        """Those of the names that exist directly under a prefix. A bucket is asked only once."""
        return {name for name in names if self.exists(f"{prefix}/{name}")}

    @abstractmethod
    def names(self, prefix: str) -> list[str]:
        """The names directly under a prefix, in any order. None if it is absent. One that is
        being published, or has lately been emptied, may be among them."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """With everything under it. An absent key is no error."""

    def delete_marks(self, *keys: str) -> None:
        """Of empty objects. A bucket is asked only once."""
        for key in keys:
            self.delete(key)

    @abstractmethod
    def touch(self, prefix: str) -> None:
        """Bring `modified` up to now."""

    @abstractmethod
    def modified(self, key: str) -> float:
        """When it was last written, or for a prefix when it was last touched or gained a name."""

    @abstractmethod
    def usage(self, prefix: str) -> Usage:
        """Of everything under it."""

    def ping(self) -> None:  # noqa: B027
        """Raise StoreUnavailableError unless it answers."""

    def check(self) -> None:  # noqa: B027
        """The same, unless it also keeps the promises above."""

    def sweep(self) -> None:  # noqa: B027
        """Free what dead writers have left where `drop_drafts` does not look."""

    def trim(self) -> None:  # noqa: B027
        """Drop the local copies that were kept beyond their limit while they were in use."""

    # The rest matter only where space can run out, and drafts take some of it.

    def free_bytes(self) -> int:
        return sys.maxsize

    def reserve(self, key: str, member: str, content: bytes) -> None:  # noqa: B027
        """Set space aside for `publish_reserved`."""

    def publish_reserved(self, key: str, member: str, content: bytes) -> None:
        """Publish a bundle of one small file with no space left. It may keep the reserved text."""
        with self.publishing(key) as draft:
            (draft / member).write_bytes(content)

    def drop_drafts(self, prefix: str) -> None:  # noqa: B027
        """Free what was reserved, or begun and never published, directly under a prefix."""


def check_key(key: str) -> None:
    if {"", ".", ".."} & set(key.split("/")):
        raise ValueError(f"{key!r} is not a key")
