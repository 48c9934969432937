"""A whole result, or a document, as a chunk's arrays."""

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
    arrays[_DESCRIPTION] = as_array(result.describe() | {"shapes": shapes})
    return {prefix + name: values for name, values in arrays.items()}


def unpack(arrays: Arrays, prefix: str = "") -> Result:
    """An array is read whenever it is asked for, as `result[name]`."""
    description = as_document(arrays[prefix + _DESCRIPTION])

    def unread(name: str, shape: list[int]) -> Any:
        return Pieces(tuple(shape), lambda: [arrays[prefix + name]])

    values = {name: unread(name, shape) for name, shape in description["shapes"].items()}
    return Result.from_description(description, values)


def as_array(document: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(document).encode(), np.uint8)


def as_document(values: np.ndarray) -> Any:
    return json.loads(values.tobytes())
