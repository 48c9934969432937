"""A chunk's arrays in one file, since every file costs a sync: a line of JSON, then the bytes."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from worker.model.results import Arrays
from worker.model.stacks import Fetch, Place, Stack

_FILE = "arrays"


def save_chunk(folder: Path, arrays: Arrays, apart: Mapping[str, Place] = {}) -> None:
    """The arrays that are stored `apart` have their place where the others have an offset."""
    index = {}
    offset = 0
    for name, values in arrays.items():
        index[name] = values.dtype.str, values.shape, apart.get(name, offset)
        offset += 0 if name in apart else values.nbytes
    with (folder / _FILE).open("wb") as file:
        file.write(json.dumps(index).encode() + b"\n")
        for name, values in arrays.items():
            if name not in apart:
                file.write(np.ravel(values).view(np.uint8).data)


class StoredChunk(Mapping[str, NDArray[Any]]):
    """It holds no array: each is read whenever it is asked for. One apart is a `Stack`."""

    def __init__(self, fetch: Callable[[], Path], fetch_pieces: Fetch) -> None:
        self._fetch = fetch
        self._fetch_pieces = fetch_pieces
        self._file: Path | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        kind, shape, offset = self._index[name]
        if isinstance(offset, list):
            return cast(NDArray[Any], Stack(shape, kind, [Place(*offset)], self._fetch_pieces))
        values = np.empty(shape, kind)
        with self._open() as file:
            file.seek(len(file.readline()) + offset)
            if file.readinto(values.reshape(-1).view(np.uint8).data) != values.nbytes:
                raise OSError(f"{file.name} is cut short")
        return values

    def fetch(self) -> None:
        self._open().close()

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    @cached_property
    def _index(self) -> dict[str, tuple[str, list[int], int | list[Any]]]:
        with self._open() as file:
            return dict(json.loads(file.readline()))

    def _open(self) -> BufferedReader:
        if self._file:
            with suppress(FileNotFoundError):  # a store may drop its local copy
                return self._file.open("rb")
        fetched = self._fetch() / _FILE
        # A plain path, since holding thousands of chunks in a cache would take as many open files.
        self._file = Path(str(fetched))
        return fetched.open("rb")
