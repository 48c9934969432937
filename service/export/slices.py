"""`?slice=`: NumPy's basic indexing, parsed without eval."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from api_schemas.base import SpecError
from worker.model.pieces import npy_header
from worker.model.results import Output, Result
from worker.model.stacks import Stack

_WHOLE = r"\s*(-?\d{1,15})?\s*"
_PART = re.compile(f"{_WHOLE}(?:(:){_WHOLE}(?::{_WHOLE})?)?", re.ASCII)


def sliced(result: Result, name: str, text: str) -> Result:
    """A result that holds just that part of one output, and the matching parts of its axes."""
    output = result.outputs[name]
    index = _parse(text, output.values.shape)
    outputs = {}
    for dim, size, part in zip(output.dims, output.values.shape, index, strict=True):
        axis = result.outputs.get(dim) or Output(np.arange(size), (dim,))
        outputs[dim] = replace(axis, values=np.asarray(axis.values[part]))
    dims = tuple(d for d, part in zip(output.dims, index, strict=True) if isinstance(part, slice))
    outputs[name] = replace(output, values=np.asarray(output.values[index]), dims=dims)
    return replace(result, outputs=outputs)


def slice_size(output: Output, text: str) -> int:
    """Without reading it."""
    shape = output.values.shape
    return int(np.broadcast_to(0, shape)[_parse(text, shape)].size)


class StackSlice:
    """Its .npy file, read a few rows at a time, since it may be as large as the stack."""

    def __init__(self, stack: Stack, text: str) -> None:
        first, *rest = _parse(text, stack.shape)
        shape = np.broadcast_to(0, stack.shape)[first, *rest].shape
        self._stack = stack
        self._rows = np.ravel(np.arange(len(stack))[first])
        self._rest = rest
        self._header = npy_header(shape, stack.dtype)
        self._row_bytes = np.broadcast_to(0, stack.shape)[0, *rest].size * stack.dtype.itemsize
        self.npy_size = len(self._header) + len(self._rows) * self._row_bytes

    def npy_bytes(self, start: int, stop: int, most_at_once: int) -> Iterator[bytes]:
        """As `Stack.npy_bytes`, but never less than a row at once."""
        yield self._header[start:stop]
        if not self._row_bytes:
            return
        count = max(most_at_once // self._row_bytes, 1)
        for row in range(0, len(self._rows), count):
            begin = len(self._header) + row * self._row_bytes
            if begin < stop and start < begin + count * self._row_bytes:
                values = self._stack[self._rows[row : row + count], *self._rest]
                yield values.tobytes()[max(start - begin, 0) : stop - begin]


def _parse(text: str, shape: tuple[int, ...]) -> tuple[int | slice, ...]:
    def refuse(reason: str) -> SpecError:
        return SpecError("slice", f"{reason}. The shape is {list(shape)}; write it as in ::2,10:20")

    parts = text.split(",")
    if len(parts) > len(shape):
        raise refuse("has more parts than the array has axes")
    index: list[int | slice] = []
    for part, size in zip([*parts, *":" * len(shape)], shape, strict=False):
        match = _PART.fullmatch(part)
        if not match or not part.strip():
            raise refuse("each part must be a whole number or start:stop:step")
        start, stop, step = (int(group) if group else None for group in match.group(1, 3, 4))
        if step == 0:
            raise refuse("a step cannot be zero")
        if match[2]:
            index.append(slice(start, stop, step))
        elif start is not None and -size <= start < size:
            index.append(start)
        else:
            raise refuse(f"{start} is out of range")
    return tuple(index)
