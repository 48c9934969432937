"""A very large output that stays in the pieces that its chunks stored, so no process joins it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from worker.model.documents import Document
from worker.model.pieces import Pieces, npy_header

# The folder of bundles, beside a result's own.
PIECES = "pieces"

# From a bundle's name to a local folder with its files.
Fetch = Callable[[str], Path]


class Piece(np.ndarray):
    """Marks a chunk's array as whole rows of such an output, to be stored in a bundle apart."""


class Place(NamedTuple):
    bundle: str
    file: str
    size: int  # in values


class Stack(Pieces):
    """Stands in for the array. An index reads only the pieces that its first part falls in."""

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike, places: Sequence[Place], fetch: Fetch
    ) -> None:
        super().__init__(tuple(shape), lambda: map(self._load, places))
        self.dtype = np.dtype(dtype)
        self.ndim = len(shape)
        self.size = math.prod(shape)
        self.places = places
        self._fetch = fetch
        self._starts = np.cumsum([0, *(place.size for place in places)])  # in values
        if self._starts[-1] != self.size:
            raise ValueError(f"{self._starts[-1]} values do not make an array of {shape}")

    @classmethod
    def of(cls, shape: Sequence[int], stacks: Iterable[Any]) -> Stack:
        """Several, end to end."""
        stacks = list[Stack](stacks)
        (dtype,) = {stack.dtype for stack in stacks}
        places = [place for stack in stacks for place in stack.places]
        return cls(shape, dtype, places, stacks[0]._fetch)

    @classmethod
    def from_description(cls, stored: Document, fetch: Fetch) -> Stack:
        places = [Place(*place) for place in stored["places"]]
        return cls(stored["shape"], stored["dtype"], places, fetch)

    def describe(self) -> Document:
        return {"shape": self.shape, "dtype": self.dtype.str, "places": self.places}

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        """The first part is a number, a slice or a list of rows; the rest are numbers or slices."""
        first, *rest = index if isinstance(index, tuple) else (index,)
        rows = np.arange(len(self))[first]
        wanted = np.ravel(rows)
        stand_in = np.broadcast_to(np.empty((), self.dtype), self.shape)
        found = np.empty((len(wanted), *stand_in[0, *rest].shape), self.dtype)
        first_rows = self._starts // stand_in[0].size
        homes = np.searchsorted(first_rows, wanted, "right") - 1
        for home in np.unique(homes):
            piece = self._load(self.places[home]).reshape(-1, *self.shape[1:])
            found[homes == home] = piece[:, *rest][wanted[homes == home] - first_rows[home]]
        return found.reshape(np.shape(rows) + found.shape[1:])

    @property
    def npy_size(self) -> int:
        return len(npy_header(self.shape, self.dtype)) + self.size * self.dtype.itemsize

    def npy_bytes(self, start: int, stop: int, most_at_once: int) -> Iterator[bytes]:
        """That part of the file that `np.save` gives the whole."""
        header = npy_header(self.shape, self.dtype)
        yield header[start:stop]
        offsets = (len(header) + self._starts * self.dtype.itemsize).tolist()
        for place, begin, end in zip(self.places, offsets, offsets[1:], strict=False):
            if begin < stop and start < end:
                piece = self._load(place).reshape(-1).view(np.uint8)
                wanted = piece[max(start - begin, 0) : stop - begin]
                for at in range(0, len(wanted), most_at_once):
                    yield wanted[at : at + most_at_once].tobytes()

    def _load(self, place: Place) -> NDArray[Any]:
        return np.asarray(np.load(self._fetch(place.bundle) / place.file, "r"))
