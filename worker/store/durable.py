"""Writes that are whole or absent, even after a power cut or on a full disk."""

import errno
import math
import os
import stat
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from numpy.lib import format as npy

_SYNCS_AT_ONCE = 12


def create_whole(path: Path, content: bytes) -> bool:
    """False if it exists. The new name is safe from a power cut only once its folder is synced."""
    try:
        if content:
            _link_draft(path, content)
        else:
            path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def sync_tree(folder: Path) -> None:
    """All at once, since each sync mostly waits, and a disk takes many in one flush."""
    list(_syncers(os.getpid()).map(sync, _tree(folder)))


def check_arrays_are_whole(folder: Path) -> None:
    for path in folder.glob("*.npy"):
        _check_array_is_whole(path)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def is_folder(path: Path) -> bool:
    """Unlike `Path.is_dir` and `is_file`, it raises if it cannot tell."""
    return stat.S_ISDIR(path.stat().st_mode)


def is_disk_full(error: BaseException) -> bool:
    if not isinstance(error, OSError):
        return False
    # NumPy reports a short write with no error number.
    return error.errno in (errno.ENOSPC, errno.EDQUOT) or "requested and" in str(error)


def _tree(folder: Path) -> Iterator[Path]:
    """Not `os.walk`, which passes over a folder that it cannot list."""
    yield folder
    for path in folder.iterdir():
        yield from _tree(path) if is_folder(path) else [path]


@cache
def _syncers(pid: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(_SYNCS_AT_ONCE, "sync")


def _link_draft(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        sync(draft)
        try:
            path.hardlink_to(draft)
        except OSError:
            if path.exists():
                raise FileExistsError(path) from None
            # With no hard links, as on exFAT, the later of two simultaneous writers wins.
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _check_array_is_whole(path: Path) -> None:
    """NumPy writes through a C buffer, and may not notice that its last piece found no room."""
    with path.open("rb") as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if path.stat().st_size < file.tell() + math.prod(shape) * dtype.itemsize:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
