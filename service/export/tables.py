"""An array as .npy, JSON or CSV."""

import io
from typing import Any

import numpy as np
import pydantic_core

from api_schemas.base import SpecError
from worker.model.results import Output, Result

MOST_TEXT_VALUES = 5_000_000


def write_npy(result: Result, name: str) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, result[name])
    return buffer.getvalue()


def write_json(result: Result, name: str) -> bytes:
    """Nested lists, with null for NaN."""
    check_text_size(result.outputs[name].values)
    return pydantic_core.to_json(result[name].tolist(), inf_nan_mode="null")


def write_csv(result: Result, name: str) -> bytes:
    """One row a value, after a column for each axis. Points get two columns, and NaN is empty."""
    import pandas as pd  # slow to load, and only CSV needs it

    output = result.outputs[name]
    check_text_size(output.values)
    values = {name: output.values}
    dims = output.dims
    if dims[-1:] == ("xy",):
        parts = result.outputs["xy"].values if "xy" in result.outputs else (0, 1)
        values = {f"{name}_{'xy'[n]}": output.values[..., at] for at, n in enumerate(parts)}
        dims = dims[:-1]
    elif dims[-1:] == ("column",) and name != "column":
        header = _readable(result, result.outputs["column"])
        values = {str(label): output.values[..., at] for at, label in enumerate(header)}
        dims = dims[:-1]
    shape = output.values.shape[: len(dims)]
    columns = {
        dim: readable_axis(result, dim, size)[index]
        for dim, size, index in zip(dims, shape, np.indices(shape), strict=True)
    }
    if name == "ridges" and "ridge_index" in result.outputs:
        columns["ridge"] = result["ridge_index"]
    for label, column in values.items():
        columns[label] = _readable(result, Output(column, dims, output.units, flags=output.flags))
    table = pd.DataFrame({label: np.ravel(column) for label, column in columns.items()})
    return str(table.to_csv(index=False, lineterminator="\n")).encode()


def check_text_size(values: Any, remedy: str = "ask for a slice") -> None:
    if values.size > MOST_TEXT_VALUES:
        raise SpecError(
            "slice",
            f"{values.size:,} values are more than the {MOST_TEXT_VALUES:,} that a text format "
            f"holds: {remedy}, or use .npy or all.nc",
        )


def readable_axis(result: Result, dim: str, size: int) -> Any:
    """Its coordinates, with dates and names as text, or else its indices."""
    return _readable(result, result.outputs.get(dim) or Output(np.arange(size), (dim,)))


def _readable(result: Result, output: Output) -> Any:
    if output.flags:
        return np.array(output.flags)[output.values]
    if " since " in output.units:
        return np.vectorize(result.frame.write_time, otypes=[object])(output.values)
    return output.values
