"""A store in an S3-compatible bucket.

KEY.manifest                the key exists once this does, and only one writer can create it
KEY/.parts/TOKEN/FILE.N     the Nth part of a large file, sent before the manifest that names it
.drafts/TOKEN               the key that a writer is sending parts for, until it has won or lost
PREFIX/.touched             written by `touch`
PREFIX/.dated-SECONDS       the time that a copied prefix had in its folder
"""

import hashlib
import os
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from worker.model.errors import DamagedError, NewerFormatError, StoreUnavailableError
from worker.store.base import Store, Usage, check_key
from worker.store.cache import Cache
from worker.store.durable import check_arrays_are_whole
from worker.store.manifest import PART_BYTES, Manifest, Members, Part, files_in, read_part
from worker.store.s3 import Bucket

_MANIFEST = ".manifest"
_DRAFTS = ".drafts"
_DATED = ".dated-"
_PARTS_AT_ONCE = 4
# A writer gives up after half of this, so its parts are never swept and then published.
_ABANDONED_SECONDS = 6 * 3600


@dataclass(frozen=True)
class BucketStore(Store):
    bucket: Bucket
    cache: Cache

    def put(self, key: str, content: bytes, durable: bool = True) -> bool:
        return self.publish(key, {"": content}) is not None

    @contextmanager
    def publishing(self, key: str) -> Iterator[Path]:
        with self.cache.draft() as draft:
            yield draft
            check_arrays_are_whole(draft)
            manifest = self.publish(key, files_in(draft))
            if manifest and manifest.parts and manifest.size <= self.cache.most_bytes:
                with suppress(OSError):  # it is published, and can be fetched
                    self.cache.get(_slot(key) + manifest.token, manifest.size, draft.replace)

    def publish(self, key: str, members: Members, written: float | None = None) -> Manifest | None:
        """None if the key was taken."""
        check_key(key)
        began = time.time()
        manifest = Manifest.plan(members, written)
        token = manifest.token

        def send(part: Part) -> Part:
            content = read_part(members, part)
            self.bucket.put(_part_path(key, token, part), content, bulk=True)
            return part._replace(crc32=zlib.crc32(content))

        if manifest.parts:
            self.bucket.put(f"{_DRAFTS}/{token}", key.encode())
            manifest = manifest._replace(parts=_each(send, manifest.parts))
            if time.time() - began > _ABANDONED_SECONDS / 2:
                raise StoreUnavailableError(f"{self.bucket.url} took hours to receive {key}")
        has_won = self._create(key, manifest)
        if manifest.parts:
            with suppress(StoreUnavailableError):  # `sweep` finishes this
                if not has_won:
                    self._delete_parts(key, token)
                self.bucket.delete([f"{_DRAFTS}/{token}"])
        return manifest if has_won else None

    def read(self, key: str, member: str = "") -> bytes:
        manifest = self.manifest(key)
        if member in manifest.inline:
            return manifest.inline[member]
        if not (parts := [part for part in manifest.parts if part.member == member]):
            raise FileNotFoundError(f"{key}/{member}")
        return b"".join(_each(lambda part: self.part(key, manifest, part), parts))

    def fetch(self, key: str) -> Path:
        # Always asked for, so that nothing deleted is served from the cache.
        manifest = self.manifest(key)

        def download(into: Path) -> None:
            def receive(part: Part) -> None:
                with os.fdopen(os.open(into / part.member, os.O_WRONLY | os.O_CREAT), "wb") as file:
                    file.seek(part.offset)
                    file.write(self.part(key, manifest, part))

            for name, content in manifest.inline.items():
                (into / name).write_bytes(content)
            _each(receive, manifest.parts)

        return self.cache.get(_slot(key) + manifest.token, manifest.size, download)

    def manifest(self, key: str) -> Manifest:
        check_key(key)
        try:
            return Manifest.decode(self.bucket.get(key + _MANIFEST))
        except ValueError, KeyError, TypeError:
            raise self._damaged(key) from None

    def part(self, key: str, manifest: Manifest, part: Part) -> bytes:
        try:
            content = self.bucket.get(_part_path(key, manifest.token, part), bulk=True)
        except FileNotFoundError:
            if self._writer_of(key) != manifest.token:
                raise  # it was deleted meanwhile
            raise self._damaged(key) from None
        if (len(content), zlib.crc32(content)) != (part.size, part.crc32):
            raise self._damaged(key)
        return content

    def exists(self, key: str) -> bool:
        check_key(key)
        try:
            # Not HEAD, whose 404 has no body to say what is missing.
            self.bucket.get(key + _MANIFEST)
        except FileNotFoundError:
            return False
        return True

    def published(self, prefix: str, *names: str) -> set[str]:
        objects, _ = self.bucket.directly_under(prefix)
        paths = {found.path for found in objects}
        return {name for name in names if f"{prefix}/{name}{_MANIFEST}" in paths}

    def names(self, prefix: str) -> list[str]:
        objects, prefixes = self.bucket.directly_under(prefix)
        paths = {*prefixes, *(found.path.removesuffix(_MANIFEST) for found in objects)}
        names = (path.rpartition("/")[2] for path in paths)
        return [name for name in names if not name.startswith(".")]

    def delete(self, key: str) -> None:
        check_key(key)
        paths = [key + _MANIFEST, *(found.path for found in self.bucket.under(key))]
        manifests = [path for path in paths if path.endswith(_MANIFEST)]
        # These first, so that no bundle is ever found with a part missing.
        self.bucket.delete(manifests)
        self.bucket.delete([path for path in paths if not path.endswith(_MANIFEST)])
        self.cache.drop(_slot(path.removesuffix(_MANIFEST)) for path in manifests)

    def delete_marks(self, *keys: str) -> None:
        self.bucket.delete([key + _MANIFEST for key in keys])

    def touch(self, prefix: str) -> None:
        self.bucket.put(f"{prefix}/.touched", b"")

    def date(self, prefix: str, seconds: float) -> None:
        """What is under the prefix now counts as written then."""
        self.bucket.create(f"{prefix}/{_DATED}{seconds}", b"")

    def modified(self, key: str) -> float:
        objects, _ = self.bucket.directly_under(key)
        if not objects:
            return self.manifest(key).written
        latest = max(found.written for found in objects)
        marks = (found.path.partition(f"/{_DATED}") for found in objects if found.written == latest)
        return max((float(seconds) for _, _, seconds in marks if seconds), default=latest)

    def usage(self, prefix: str) -> Usage:
        objects = self.bucket.under(prefix)
        written = max((found.written for found in objects), default=0.0)
        return Usage(sum(found.size for found in objects), written)

    def free_bytes(self) -> int:
        """Of the local disk, through which everything passes."""
        self.cache.root.mkdir(parents=True, exist_ok=True)
        return shutil.disk_usage(self.cache.root).free

    def publish_reserved(self, key: str, member: str, content: bytes) -> None:
        self.publish(key, {member: content})

    def ping(self) -> None:
        self.bucket.ping()

    def check(self) -> None:
        # Reading comes first, since some servers make a missing bucket when it is written to.
        try:
            self.bucket.directly_under(_DRAFTS)
        except FileNotFoundError:  # the server took the bucket's name for an object's
            raise StoreUnavailableError(
                f"{self.bucket.url} cannot be listed: leave the bucket's name out of "
                "CORRAL_STORE_ENDPOINT"
            ) from None
        probe = f".probes/{uuid.uuid4().hex}"
        for content in (b"first", b"second"):
            self.bucket.create(probe, content)
        kept = self.bucket.get(probe)
        self.bucket.delete([probe])
        if kept != b"first":
            raise StoreUnavailableError(
                f"{self.bucket.url} ignores If-None-Match on PUT, so a late worker could overwrite "
                "a result: upgrade its server, or use another"
            )

    def trim(self) -> None:
        self.cache.trim()

    def sweep(self) -> None:
        self.trim()
        for draft in self.bucket.under(_DRAFTS):
            token = draft.path.rpartition("/")[2]
            is_old = time.time() - draft.written > _ABANDONED_SECONDS
            with suppress(FileNotFoundError, DamagedError, NewerFormatError):
                key = self.bucket.get(draft.path).decode()
                winner = self._writer_of(key)
                if winner != token and (winner or is_old):
                    self._delete_parts(key, token)
                # A loser that is still alive may yet send more.
                if winner == token or is_old:
                    self.bucket.delete([draft.path])

    def _create(self, key: str, manifest: Manifest) -> bool:
        if self.bucket.create(key + _MANIFEST, manifest.encode()):
            return True
        # A request that was repeated, when its answer was lost, finds its own manifest.
        if winner := self._writer_of(key):
            return winner == manifest.token
        # S3 also refuses a writer while another is under way, who may then fail.
        raise StoreUnavailableError(f"{self.bucket.url} is busy with another writer of {key}")

    def _writer_of(self, key: str) -> str | None:
        try:
            return self.manifest(key).token
        except FileNotFoundError:
            return None

    def _delete_parts(self, key: str, token: str) -> None:
        self.bucket.delete([found.path for found in self.bucket.under(f"{key}/.parts/{token}")])

    def _damaged(self, key: str) -> DamagedError:
        return DamagedError(f"{key} is damaged in the bucket. Delete it, and make it again.")


def _slot(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:16]


def _part_path(key: str, token: str, part: Part) -> str:
    return f"{key}/.parts/{token}/{part.member or 'object'}.{part.offset // PART_BYTES}"


def _each[Value](transfer: Callable[[Part], Value], parts: list[Part]) -> list[Value]:
    with ThreadPoolExecutor(_PARTS_AT_ONCE) as pool:
        return list(pool.map(transfer, parts))
