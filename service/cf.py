"""A result as an xarray Dataset that follows the CF conventions."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from service.maps import map_dims

if TYPE_CHECKING:
    from worker.model.results import Output, Result

_STANDARD_NAMES = {"degrees_east": "longitude", "degrees_north": "latitude"}
# Outputs that hold paths, and the prefix of the coordinates that are made of them.
_PATHS = {"paths": "", "tracks": "track_"}
# The same as "1" to CF. GDAL takes an axis whose unit is written "1" for mere indices.
_NO_UNIT = "1.0"


def as_dataset(result: Result) -> xr.Dataset:
    """As it is stored in a file, with times as numbers."""
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.10",
        "title": result.spec.title,
        "source": f"Corral {result.version}",
        "corral_version": result.version,
        "process": result.spec.process,
        "spec": result.spec.model_dump_json(exclude_none=True),
        "summary": json.dumps(result.summary),
    }
    if result.summary["seed"] is not None:
        attributes["seed"] = result.summary["seed"]
    result = result.joined()
    variables = {
        name: (out.dims, out.values, _describe(out)) for name, out in result.outputs.items()
    }
    dataset = xr.Dataset(variables, attrs=attributes)
    _place_maps(dataset, result.frame.geographic)
    for name in _PATHS.keys() & result.outputs.keys():
        dataset.coords.update(_positions(result, name))
    if "paths" in dataset:
        numbers = np.arange(dataset.sizes["particle"], dtype=np.int32)
        role = {"long_name": "Particle", "cf_role": "trajectory_id"}
        dataset.coords["particle"] = ("particle", numbers, role)
        dataset.attrs["featureType"] = "trajectory"
    return dataset


def decoded(stored: xr.Dataset) -> xr.Dataset:
    """In memory, with dates. Durations stay numbers, in their units."""
    dataset = xr.decode_cf(stored, decode_timedelta=False).load()
    for name, variable in list(dataset.variables.items()):
        if variable.attrs.get("units") == _NO_UNIT:
            variable.attrs["units"] = "1"
        if variable.dtype.kind == "M":
            # Days since 1970 miss a whole second by a fraction of a microsecond, so `sel` would.
            dataset[name] = variable.to_base_variable().copy(data=dataset[name].dt.round("ms").data)
    return dataset


def _place_maps(dataset: xr.Dataset, geographic: bool) -> None:
    """Mark the axes. Only the Earth gets a CRS: where a flat flow lies on it is unknown."""
    for name, variable in list(dataset.variables.items()):
        if not (dims := map_dims([str(dim) for dim in variable.dims])):
            continue
        for dim, axis in zip(dims, "YX", strict=True):
            labels = dataset.variables[dim].attrs
            labels["axis"] = axis
            if labels["units"] == "1":
                labels["units"] = _NO_UNIT
        # GDAL takes the last two axes for y and x, and with a CRS would put any others at 0 N 0 E.
        placed = {"grid_mapping": "crs"} if geographic else {}
        if variable.dims[-2:] == dims:
            dataset.variables[name].attrs |= placed
        elif variable.dims[-3:] == (*dims, "xy"):
            dataset[f"{name}_map"] = variable.transpose(..., *dims)
            dataset.variables[f"{name}_map"].attrs = variable.attrs | placed
    if geographic:
        from pyproj import CRS  # a model flow should not wait for it

        described = _labels("WGS 84", "1") | CRS.from_epsg(4326).to_cf("WKT1_GDAL")
        dataset["crs"] = ((), np.int32(0), described)


def _positions(result: Result, name: str) -> dict[str, Any]:
    output = result.outputs[name]
    if result.frame.geographic:
        axes = [("lon", "Longitude", "degrees_east"), ("lat", "Latitude", "degrees_north")]
    else:
        axes = [(axis, axis, output.units) for axis in "xy"]
    return {
        _PATHS[name] + axis: (output.dims[:-1], output.values[..., index], _labels(title, units))
        for index, (axis, title, units) in enumerate(axes)
    }


def _describe(output: Output) -> dict[str, Any]:
    described = _labels(output.title, output.units)
    if output.flags:
        described["flag_values"] = np.arange(len(output.flags), dtype=output.values.dtype)
        described["flag_meanings"] = " ".join(output.flags)
    return described


def _labels(title: str, units: str) -> dict[str, Any]:
    labels = {"long_name": title, "units": units}
    if units in _STANDARD_NAMES:
        labels["standard_name"] = _STANDARD_NAMES[units]
    if " since " in units:
        labels |= {"standard_name": "time", "calendar": "proleptic_gregorian"}
    return labels
