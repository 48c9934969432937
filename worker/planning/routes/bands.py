"""A table by leg, stored in bands of legs so that no reader has to hold it whole."""

from typing import Any

from numpy.typing import NDArray

from worker.model.results import Arrays

_LEGS_IN_A_BAND = 8


def in_bands(name: str, table: NDArray[Any]) -> Arrays:
    firsts = range(0, len(table), _LEGS_IN_A_BAND)
    return {f"{name}_{n}": table[first : first + _LEGS_IN_A_BAND] for n, first in enumerate(firsts)}


class Banded:
    """Stands in for the table that `in_bands` split. It holds the band that was last read."""

    def __init__(self, arrays: Arrays, name: str, legs: int) -> None:
        self._arrays = arrays
        self._name = name
        self._number = 0
        self._band = arrays[f"{name}_0"]
        self.shape = legs, *self._band.shape[1:]

    def __getitem__(self, leg: int) -> Any:
        number, place = divmod(leg, _LEGS_IN_A_BAND)
        if number != self._number:
            self._band = self._arrays[f"{self._name}_{number}"]
            self._number = number
        return self._band[place]
