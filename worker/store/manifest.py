"""What stands for a key in a bucket: a line of JSON that lists its files, then the small ones."""

import json
import time
import uuid
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from worker.model.errors import NewerFormatError
from worker.store.durable import is_folder

# Of this layout alone. With the documents' version, a later release's every key would be shut to
# this one, which must still learn whose an entry is.
_VERSION = 2

# A request carries one part, so memory and time-outs do not grow with a file. S3's own multipart
# uploads would leave a dead writer's parts where no listing shows them.
PART_BYTES = 8 * 2**20
_INLINE_BYTES = 64 * 2**10

# Files by name. An object is a single one, whose name is empty.
Members = Mapping[str, Path | bytes]


class Part(NamedTuple):
    member: str
    offset: int
    size: int
    crc32: int = 0


class Manifest(NamedTuple):
    token: str  # of the writer
    written: float
    inline: dict[str, bytes]
    parts: list[Part]

    @classmethod
    def plan(cls, members: Members, written: float | None = None) -> Manifest:
        """The parts get their checksums as they are sent."""
        sizes = {name: size_of(source) for name, source in members.items()}
        room = _INLINE_BYTES
        inline = {}
        parts = []
        for name in sorted(sizes, key=lambda name: (sizes[name], name)):
            size = sizes[name]
            if size <= room:
                inline[name] = read_part(members, Part(name, 0, size))
                room -= size
            else:
                starts = range(0, size, PART_BYTES)
                parts += [Part(name, at, min(PART_BYTES, size - at)) for at in starts]
        return cls(uuid.uuid4().hex, written or time.time(), inline, parts)

    @classmethod
    def decode(cls, content: bytes) -> Manifest:
        line, _, rest = content.partition(b"\n")
        stored = json.loads(line)
        if stored["format_version"] > _VERSION:
            raise NewerFormatError(
                "A later release of Corral put this in the bucket: upgrade to read it."
            )
        if zlib.crc32(rest) != stored["crc32"]:
            raise ValueError("the checksum differs")
        inline = dict(_split(rest, stored["inline"]))
        return cls(stored["token"], stored["written"], inline, [Part(*p) for p in stored["parts"]])

    def encode(self) -> bytes:
        rest = b"".join(self.inline.values())
        sizes = {name: len(content) for name, content in self.inline.items()}
        fields = self._asdict() | {"inline": sizes, "crc32": zlib.crc32(rest)}
        return json.dumps({"format_version": _VERSION, **fields}).encode() + b"\n" + rest

    def sizes(self) -> dict[str, int]:
        ends = {part.member: part.offset + part.size for part in self.parts}
        return ends | {name: len(content) for name, content in self.inline.items()}

    @property
    def size(self) -> int:
        return sum(self.sizes().values())


def files_in(folder: Path) -> dict[str, Path]:
    return {path.name: path for path in folder.iterdir() if not is_folder(path)}


def size_of(source: Path | bytes) -> int:
    return len(source) if isinstance(source, bytes) else source.stat().st_size


def read_part(members: Members, part: Part) -> bytes:
    source = members[part.member]
    if isinstance(source, bytes):
        return source[part.offset : part.offset + part.size]
    with source.open("rb") as file:
        file.seek(part.offset)
        return file.read(part.size)


def _split(content: bytes, sizes: dict[str, int]) -> Iterator[tuple[str, bytes]]:
    start = 0
    for name, size in sizes.items():
        yield name, content[start : start + size]
        start += size
