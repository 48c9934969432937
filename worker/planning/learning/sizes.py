"""A table whose lanes for each size of the error were computed apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.model.pieces import Pieces


class BySize(Pieces):
    """Stands in for [leg, y, x, lane]. It joins one leg at a time, since the whole is large."""

    def __init__(self, parts: Sequence[NDArray[Any]]) -> None:
        shape = *parts[0].shape[:-1], sum(part.shape[-1] for part in parts)
        super().__init__(shape, lambda: map(self.__getitem__, range(shape[0])))
        self._parts = parts

    def __getitem__(self, leg: int) -> NDArray[Any]:
        return np.concatenate([part[leg] for part in self._parts], axis=-1)
