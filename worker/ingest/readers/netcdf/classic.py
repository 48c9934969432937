"""Check a NetCDF-3 file against its header. The library reads a missing tail as zeros."""

import math
from pathlib import Path
from typing import BinaryIO

from worker.ingest.notes import IngestError

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_MOST_ENTRIES = 100_000


def is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def check_classic(path: Path, name: str) -> None:
    size = path.stat().st_size
    with path.open("rb") as file:
        try:
            needed = _Header(file, size).end_of_data()
        except EOFError, LookupError:
            raise IngestError(
                f"{name} is truncated or damaged: its NetCDF header cannot be read. "
                "Download it again."
            ) from None
    if size < needed:
        raise IngestError(
            f"{name} is truncated: its header declares a size of {needed:,} bytes, and it has "
            f"{size:,}. Download it again."
        )


class _Header:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self._size = size
        version = file.read(4)[3]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._count()
        lengths = []
        for _ in self._list():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        ends = [0]
        in_records = []
        for _ in self._list():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in self._entries(1024)]
            self._skip_attributes()
            size = _TYPE_BYTES[self._integer(4)] * math.prod(filter(None, shape))
            self._count()  # the stated size, which overflows for large variables
            begin = self._integer(self._offset_bytes)
            if shape[:1] == [0]:
                in_records.append((begin, size))
            else:
                ends.append(begin + size)
        if in_records and records:
            # A lone record variable is stored without padding.
            padded = sum(size + -size % 4 for _, size in in_records)
            stride = padded if len(in_records) > 1 else in_records[0][1]
            ends += [begin + (records - 1) * stride + size for begin, size in in_records]
        return max(ends)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_TYPE_BYTES[self._integer(4)] * self._count())

    def _list(self) -> range:
        self._integer(4)  # the tag
        return self._entries(_MOST_ENTRIES)

    def _entries(self, most: int) -> range:
        if (count := self._count()) > most:
            raise EOFError
        return range(count)

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, width: int) -> int:
        if len(raw := self._file.read(width)) < width:
            raise EOFError
        return int.from_bytes(raw, "big")

    def _skip(self, count: int) -> None:
        if self._file.tell() + count > self._size:
            raise EOFError
        self._file.seek(count + -count % 4, 1)
