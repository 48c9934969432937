"""A whole result as a chunk's arrays, for studies that are made of other studies."""

import json
from typing import Any

import numpy as np

from worker.model.pieces import Pieces
from worker.model.results import Arrays, Result

_DESCRIPTION = "_description"


def pack(result: Result, prefix: str = "") -> Arrays:
    """Results with different prefixes can share a chunk."""
    arrays = {name: result[name] for name in result.outputs}
    shapes = {name: values.shape for name, values in arrays.items()}
    description = json.dumps(result.describe() | {"shapes": shapes}).encode()
    arrays[_DESCRIPTION] = np.frombuffer(description, np.uint8)
    return {prefix + name: values for name, values in arrays.items()}


def unpack(arrays: Arrays, prefix: str = "") -> Result:
    """An array is read whenever it is asked for, as `result[name]`."""
    description = json.loads(arrays[prefix + _DESCRIPTION].tobytes())

    def unread(name: str, shape: list[int]) -> Any:
        return Pieces(tuple(shape), lambda: [arrays[prefix + name]])

    values = {name: unread(name, shape) for name, shape in description["shapes"].items()}
    return Result.from_description(description, values)
