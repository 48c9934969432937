"""A store in a folder: a key is a path, an object a file, and a bundle a renamed folder."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from worker.store.base import Store, Usage, check_key
from worker.store.durable import check_arrays_are_whole, create_whole, make_folder, sync, sync_tree

_DRAFT = "draft-"
_RESERVE = "reserve"


@dataclass(frozen=True)
class FolderStore(Store):
    root: Path

    def put(self, key: str, content: bytes, durable: bool = True) -> bool:
        path = self._path(key)
        make_folder(path.parent)
        created = create_whole(path, content)
        if created and durable:
            sync(path.parent)
        return created

    @contextmanager
    def publishing(self, key: str) -> Iterator[Path]:
        target = self._path(key)
        make_folder(target.parent)
        draft = target.with_name(_DRAFT + uuid.uuid4().hex)
        draft.mkdir()
        try:
            yield draft
            check_arrays_are_whole(draft)
            sync_tree(draft)
            _rename_if_absent(draft, target)
            sync(target.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def read(self, key: str, member: str = "") -> bytes:
        return self._path(f"{key}/{member}" if member else key).read_bytes()

    def fetch(self, key: str) -> Path:
        path = self._path(key)
        path.stat()  # raises if it is absent
        return path

    def exists(self, key: str) -> bool:
        # Not `Path.exists`, to which a disk that fails is an empty one.
        try:
            self._path(key).stat()
        except FileNotFoundError, NotADirectoryError:
            return False
        return True

    def names(self, prefix: str) -> list[str]:
        try:
            names = os.listdir(self._path(prefix))  # noqa: PTH208 - no Path is made for each
        except FileNotFoundError, NotADirectoryError:
            return []
        return [name for name in names if not name.startswith((".", _DRAFT, _RESERVE))]

    def delete(self, key: str) -> None:
        path = self._path(key)
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)

    def touch(self, prefix: str) -> None:
        os.utime(self._path(prefix))

    def modified(self, key: str) -> float:
        return self._path(key).stat().st_mtime

    def usage(self, prefix: str) -> Usage:
        files = []
        for parent, _, names in os.walk(self._path(prefix)):
            for name in names:
                with suppress(FileNotFoundError):
                    files.append(Path(parent, name).stat())
        written = max((file.st_mtime for file in files), default=0.0)
        return Usage(sum(file.st_size for file in files), written)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def reserve(self, key: str, member: str, content: bytes) -> None:
        reserve = self._path(key).with_name(_RESERVE)
        make_folder(reserve.parent)
        reserve.mkdir()
        (reserve / member).write_bytes(content)

    def publish_reserved(self, key: str, member: str, content: bytes) -> None:
        reserve = self._path(key).with_name(_RESERVE)
        # Overwriting a block needs no new one, except where the file system copies on write.
        with suppress(OSError), (reserve / member).open("r+b") as file:
            file.write(content)
            file.truncate()
        _rename_if_absent(reserve, self._path(key))

    def drop_drafts(self, prefix: str) -> None:
        path = self._path(prefix)
        for draft in (path / _RESERVE, *path.glob(f"{_DRAFT}*")):
            shutil.rmtree(draft, ignore_errors=True)

    def _path(self, key: str) -> Path:
        check_key(key)
        return self.root / key


def _rename_if_absent(draft: Path, target: Path) -> None:
    try:
        draft.rename(target)
    except OSError:
        if not target.exists():
            raise
