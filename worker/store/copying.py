"""Copying a data folder into a bucket. It overwrites nothing, so it may be run again."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from worker.model.errors import DamagedError
from worker.store.bucket import BucketStore
from worker.store.durable import is_folder
from worker.store.entries import KINDS
from worker.store.folder import FolderStore
from worker.store.manifest import files_in, read_part, size_of

# They name entries, so they follow them. The index is left, since it is made again.
_REFERENCES = ("tickets", "open")
_AT_ONCE = 8


class Copied(NamedTuple):
    key: str
    size: int  # bytes
    is_new: bool
    is_same: bool  # as read back from the bucket


def copy_folder(
    folder: FolderStore, bucket: BucketStore, report: Callable[[int, int], None]
) -> list[Copied]:
    """`report` is given the numbers of entries done and in all."""
    entries = [f"{kind}/{name}" for kind in KINDS for name in folder.names(kind)]
    references = [key for prefix in _REFERENCES for key in _keys(folder, prefix)]
    copied = []
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for done, keys in enumerate(pool.map(partial(_copy_entry, folder, bucket), entries), 1):
            copied += keys
            report(done, len(entries))
        return [*copied, *pool.map(partial(_copy_key, folder, bucket), references)]


def _copy_entry(folder: FolderStore, bucket: BucketStore, prefix: str) -> list[Copied]:
    # The request makes an entry visible, so it goes last.
    keys = sorted(_keys(folder, prefix), key=lambda key: key.endswith("/request.json"))
    copied = [_copy_key(folder, bucket, key) for key in keys]
    if copied:
        bucket.date(prefix, folder.modified(prefix))
    return copied


def _keys(folder: FolderStore, prefix: str) -> Iterator[str]:
    """Of the objects and bundles under a prefix. A folder does not mark which are bundles."""
    for name in folder.names(prefix):
        key = f"{prefix}/{name}"
        if not is_folder(folder.root / key):
            if not _is_bundle(prefix):
                yield key
            continue
        if _is_bundle(key) and files_in(folder.root / key):
            yield key
        yield from _keys(folder, key)


def _is_bundle(key: str) -> bool:
    """By the layout in entries.py."""
    within = key.split("/")[2:]
    return within in (["end"], ["uploads"]) or len(within) == 2


def _copy_key(folder: FolderStore, bucket: BucketStore, key: str) -> Copied:
    path = folder.root / key
    members = files_in(path) if is_folder(path) else {"": path}
    is_new = not bucket.exists(key) and bool(bucket.publish(key, members, folder.modified(key)))
    try:
        is_same = _is_same(bucket, key, members)
    except DamagedError:
        is_same = False
    return Copied(key, sum(map(size_of, members.values())), is_new, is_same)


def _is_same(bucket: BucketStore, key: str, members: dict[str, Path]) -> bool:
    manifest = bucket.manifest(key)
    if manifest.sizes() != {name: size_of(source) for name, source in members.items()}:
        return False
    if any(content != members[name].read_bytes() for name, content in manifest.inline.items()):
        return False
    return all(bucket.part(key, manifest, p) == read_part(members, p) for p in manifest.parts)
