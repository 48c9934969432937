"""A large array that is written to its file piece by piece, and so is never held whole."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Pieces:
    shape: tuple[int, ...]
    # At least one array, all of one type, whose values follow each other in C order.
    read: Callable[[], Iterable[NDArray[Any]]]

    def save(self, path: Path) -> None:
        """The bytes that `np.save` gives the whole."""
        with path.open("wb") as file:
            for _, piece in self._placed():
                if not file.tell():
                    file.write(npy_header(self.shape, piece.dtype))
                file.write(piece.view(np.uint8).data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        size = math.prod(self.shape)
        whole = None
        for first, piece in self._placed():
            if piece.size == size and not copy:
                whole = piece
            else:
                whole = np.empty(size, piece.dtype) if whole is None else whole
                whole[first : first + piece.size] = piece
        return np.asarray(whole, dtype).reshape(self.shape)

    def _placed(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Each piece, flat, after the number of values that come before it."""
        count = 0
        kinds = set()
        for piece in self.read():
            yield count, np.ravel(piece)
            count += piece.size
            kinds.add(piece.dtype)
        if count != math.prod(self.shape) or len(kinds) != 1:
            raise ValueError(f"{count} values of {kinds} do not make an array of {self.shape}")


def npy_header(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bytes:
    header = io.BytesIO()
    fields = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()
