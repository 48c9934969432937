"""`?slice=`: NumPy's basic indexing, parsed without eval."""

import re
from dataclasses import replace

import numpy as np

from api_schemas.base import SpecError
from worker.model.results import Output, Result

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
