"""xarray objects and DataFrames as files, so that they meet the same reader as any upload."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from service.client.errors import RequestError
from service.sample_sea import LABEL

# Attributes that name other variables, which xarray may have moved into the encoding.
_LINKS = ("grid_mapping", "bounds", "climatology", "formula_terms")
_VALID = ("valid_min", "valid_max", "valid_range")


def write_currents(source: Any, stem: Path) -> Path:
    if not isinstance(source, xr.Dataset | xr.DataArray | pd.DataFrame):
        raise RequestError.of_field(
            "flow",
            f"cannot be a {type(source).__name__}: give files, a DataFrame or an xarray Dataset. "
            "Put bare arrays in a Dataset, with their coordinates and units",
        )
    if empty := _empty_axes(source):
        raise RequestError.of_field(
            "flow",
            f"has no {' or '.join(empty)}: check the selection. "
            "A slice must run the same way as its axis, and in its range",
        )
    try:
        if isinstance(source, pd.DataFrame):
            return _write_csv(source, stem.with_suffix(".csv"))
        dataset = source.to_dataset() if isinstance(source, xr.DataArray) else source
        return _write_netcdf(dataset, stem.with_suffix(".nc"))
    except (ValueError, TypeError, RuntimeError, OSError) as error:
        raise RequestError.of_field("flow", f"cannot be written to a file: {error}") from error


def _empty_axes(source: xr.Dataset | xr.DataArray | pd.DataFrame) -> list[str]:
    if isinstance(source, pd.DataFrame):
        return [] if len(source) else ["rows"]
    # A file may have an empty axis that its currents do not use.
    arrays = [source] if isinstance(source, xr.DataArray) else source.data_vars.values()
    if any(array.size for array in arrays if array.ndim > 1):
        return []
    return [str(name) for name, size in source.sizes.items() if not size]


def _write_csv(table: pd.DataFrame, path: Path) -> Path:
    table.to_csv(path, index=any(table.index.names))
    return path


def _write_netcdf(dataset: xr.Dataset, path: Path) -> Path:
    dataset = dataset.copy()
    dataset.encoding = {}
    dataset.attrs = _storable(dataset.attrs)
    for name, variable in dataset.variables.items():
        variable.attrs = _storable(variable.attrs) | _unpacked_limits(variable)
        variable.encoding = _fresh_encoding(variable, name in dataset.coords)
    # The sample sea is known by the title at the head of a classic file.
    is_sample = dataset.attrs.get("title") == LABEL
    kind: Literal["NETCDF3_64BIT", "NETCDF4"] = "NETCDF3_64BIT" if is_sample else "NETCDF4"
    dataset.to_netcdf(path, engine="netcdf4", format=kind)
    return path


def _fresh_encoding(variable: xr.Variable[Any, Any], is_coordinate: bool) -> dict[str, Any]:
    """The source's packing and chunks may not fit values that were since changed or cut."""
    encoding = {key: variable.encoding[key] for key in _LINKS if key in variable.encoding}
    is_cftime = variable.dtype.kind == "O" and any(
        hasattr(first, "calendar") for first in variable.values.flat[:1]
    )
    if variable.dtype.kind == "M" or is_cftime:
        encoding |= {"units": "seconds since 1970-01-01", "dtype": "float64"}
    elif variable.dtype.kind == "m":
        encoding |= {"units": "seconds", "dtype": "float64"}
    if is_coordinate and variable.encoding.get("_FillValue") == 0:
        # Some radar files declare 0 missing, so xarray has blanked the surface and the first time.
        origin = variable.encoding.keys() & {"_FillValue", "units", "calendar"}
        encoding |= {key: variable.encoding[key] for key in origin}
    return encoding


def _unpacked_limits(variable: xr.Variable[Any, Any]) -> dict[str, Any]:
    """xarray unpacks the values, but leaves their valid range in packed integers."""
    if not variable.encoding.keys() & {"scale_factor", "add_offset"}:
        return {}
    scale = float(variable.encoding.get("scale_factor", 1))
    offset = float(variable.encoding.get("add_offset", 0))
    # Half a step outward, so that rounding rejects no value at the limit.
    margins = dict(zip(_VALID, (-0.5, 0.5, np.array([-0.5, 0.5])), strict=True))
    return {
        key: (variable.attrs[key] + margin) * scale + offset
        for key, margin in margins.items()
        if np.asarray(variable.attrs.get(key)).dtype.kind in "iu"
    }


def _storable(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """NetCDF holds only numbers and text."""
    return {
        key: value if np.asarray(value).dtype.kind in "iufSU" else str(value)
        for key, value in attributes.items()
        if value is not None
    }
