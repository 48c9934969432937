"""Local copies of bundles, shared by a machine's processes, of which the least used are evicted.

NAME-SIZE/         a slot. Whoever uses it holds a shared lock on it, and is never evicted
          files/   present once whole
          partial/ until then, written by the holder of `filling`
"""

import fcntl
import logging
import os
import shutil
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PosixPath
from typing import Any, Self

from worker.store.durable import sync_tree

# So that looking through them stays quick.
_MOST_SLOTS = 2000
_DRAFT = "draft"

_log = logging.getLogger(__name__)


class _Lock:
    """Shared, on a slot, until this is collected or its process dies."""

    def __init__(self, slot: Path) -> None:
        while True:
            with suppress(FileNotFoundError, FileExistsError):  # it was evicted meanwhile
                slot.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(slot, os.O_RDONLY)
                self.release = weakref.finalize(self, os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_SH)
                if _is_still_there(descriptor, slot):
                    return


class _HeldPath(PosixPath):
    """Its slot stays while it, or a path made from it with `/`, is alive. So a file may be opened
    long after it was fetched. A memory map needs no hold, since it outlives its file's name."""

    lock: _Lock | None = None

    def __truediv__(self, name: Any) -> Self:
        path = super().__truediv__(name)
        path.lock = self.lock
        return path


@dataclass(frozen=True)
class Cache:
    root: Path
    most_bytes: int

    def get(self, name: str, size: int, fill: Callable[[Path], object]) -> Path:
        """A folder of `size` bytes. If it is not here, one process has `fill` write it."""
        slot = _HeldPath(self.root, f"{name}-{size}")
        slot.lock = _Lock(Path(slot))
        os.utime(slot)
        files = slot / "files"
        if not files.exists():
            with (slot / "filling").open("w") as filling:
                fcntl.flock(filling, fcntl.LOCK_EX)
                if not files.exists():
                    self._fill(Path(slot), size, fill)
        return files

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder, which is removed afterwards, or by another process if this one dies."""
        slot = self.root / f"{_DRAFT}{uuid.uuid4().hex}-0"
        lock = _Lock(slot)
        try:
            (slot / "partial").mkdir()
            yield slot / "partial"
        finally:
            shutil.rmtree(slot, ignore_errors=True)
            lock.release()

    def drop(self, beginnings: Iterable[str]) -> None:
        """Evict those whose names begin so, unless they are in use."""
        wanted = tuple(beginnings)
        for name in self._sizes():
            if name.startswith(wanted):
                self._evict(name)

    def trim(self, coming: int = 0) -> None:
        """Evict down to the limit, as far as use allows. `coming` bytes are yet to be written."""
        self.drop([_DRAFT])
        if not (sizes := self._sizes()):
            return
        total = sum(sizes.values())
        count = len(sizes)
        # Half of the disk's room is left for drafts and uploads.
        limit = min(self.most_bytes, (total - coming + shutil.disk_usage(self.root).free) // 2)
        if total <= limit and count <= _MOST_SLOTS:
            return
        for name in sorted(sizes, key=self._used_at):
            if self._evict(name):
                total -= sizes[name]
                count -= 1
            if total <= limit and count <= 0.9 * _MOST_SLOTS:
                return

    def _fill(self, slot: Path, size: int, fill: Callable[[Path], object]) -> None:
        if size > self.most_bytes:
            _log.warning(
                "%s bytes do not fit the cache, so they are kept only while in use, and may be "
                "fetched for each job. Raise CORRAL_STORE_CACHE_BYTES.",
                f"{size:,}",
            )
        self.trim(size)
        partial = slot / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        try:
            fill(partial)
            sync_tree(partial)  # or a power cut could leave zeros under a good name
            partial.rename(slot / "files")
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def _sizes(self) -> dict[str, int]:
        try:
            names = os.listdir(self.root)  # noqa: PTH208 - no Path is made for each
        except FileNotFoundError:
            return {}
        return {name: int(size) for name in names if (size := name.rpartition("-")[2]).isdigit()}

    def _used_at(self, name: str) -> float:
        try:
            return (self.root / name).stat().st_mtime
        except FileNotFoundError:
            return 0.0

    def _evict(self, name: str) -> bool:
        """False if it is in use."""
        slot = self.root / name
        try:
            descriptor = os.open(slot, os.O_RDONLY)
        except FileNotFoundError:
            return True
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_still_there(descriptor, slot):
                # So that a crash here leaves nothing that looks whole.
                with suppress(FileNotFoundError):
                    (slot / "files").rename(slot / uuid.uuid4().hex)
                shutil.rmtree(slot, ignore_errors=True)
        except BlockingIOError:
            return False
        finally:
            os.close(descriptor)
        return True


def _is_still_there(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
