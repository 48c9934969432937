"""A NetCDF file of trajectories, with its variables laid out a value to an observation."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from api_schemas.frame import SECONDS_PER_DAY
from worker.ingest.detect.calendars import seconds_since_1970
from worker.ingest.detect.flags import Flags
from worker.ingest.notes import IngestError, Notes
from worker.ingest.readers.netcdf.files import NetcdfFiles
from worker.ingest.source import MOST_NODES, Array, Variable
from worker.ingest.tracks.logs import Log, first_match
from worker.ingest.tracks.names import VEHICLES, best_named


class Ids(NamedTuple):
    """The vehicles' names as text, which a `Source` leaves out."""

    variable: str
    dims: tuple[str, ...]
    names: Array


class TrajectoryFile:
    def __init__(self, log: Log, files: NetcdfFiles, notes: Notes) -> None:
        self.name = log.name
        self._notes = notes
        self.ids = _read_ids(log)
        source = files.describe(log.path, log.name)
        self.attributes = source.attributes
        self.variables = {name.lower(): variable for name, variable in source.variables.items()}

    def values(self, variable: Variable, like: Variable) -> Array:
        """Flat, one for each value of `like`. NaN where missing, or flagged as bad."""
        everything = dict.fromkeys(variable.dims, slice(None))
        # Valid ranges are often wrong on coordinates, and impossible fixes are dropped later.
        kept = {key: value for key, value in variable.attributes.items() if "valid_" not in key}
        missing = np.isnan(np.atleast_1d(replace(variable, attributes=kept).read(everything)))
        values = np.atleast_1d(variable.coordinates(*variable.dims))
        values = np.where(missing | ~(abs(values) < 9e18), np.nan, values)
        values = self._spread(values, variable.dims, like)
        for flags in self._flags_of(variable):
            where = dict.fromkeys(flags.dims, slice(None))
            # OceanGliders' flags have one meaning, so they need no warning that it was assumed.
            rejected = np.atleast_1d(Flags(flags).rejects(where, Notes()))
            values = np.where(self._spread(rejected, flags.dims, like), np.nan, values)
        return values

    def times(self, variable: Variable, like: Variable) -> Array:
        """Days since 1970."""
        values = self.values(variable, like)
        if (known := np.isfinite(values)).any():
            seconds, _ = seconds_since_1970(variable, values[known], self._notes)
            values[known] = seconds / SECONDS_PER_DAY
        return values

    def vehicles(self, like: Variable) -> Array:
        count = int(np.prod(like.shape))
        names = np.full(count, str(self.attributes.get("platform_code", "")))
        if self.ids:
            names = self._ragged(self.ids.names, self.ids.dims, like, count)
        elif (found := self._ragged_rows(like)) is not None:
            names = found.astype(str)
        # A deployment is the vehicle's name, and then the time at which it began.
        distinct, which = np.unique(names, return_inverse=True)
        return np.array([first_match(r"(.+?)[-_]\d{8}T\d{4}", n) or n for n in distinct])[which]

    def fits(self, variable: Variable, like: Variable) -> bool:
        """Copernicus gives time, latitude and longitude each a dimension of its own."""
        shared = set(variable.dims) <= set(like.dims) and len(set(like.dims)) == len(like.dims)
        return shared or (len(like.dims) == 1 and variable.shape == like.shape)

    def _spread(self, values: Array, dims: tuple[str, ...], like: Variable) -> Array:
        if not set(dims) <= set(like.dims):
            return values.ravel()
        order = [dims.index(dim) for dim in like.dims if dim in dims]
        shape = [
            size if dim in dims else 1 for dim, size in zip(like.dims, like.shape, strict=True)
        ]
        return np.broadcast_to(values.transpose(order or None).reshape(shape), like.shape).flatten()

    def _flags_of(self, variable: Variable) -> list[Variable]:
        name = variable.name.lower()
        names = [f"{name}_qc", *re.split(r"[\s,]+", variable.text("ancillary_variables").lower())]
        if name.startswith("lat"):
            names.append("position_gps_qc" if "gps" in name else "position_qc")
        found = (self.variables.get(name) for name in dict.fromkeys(names) if name.endswith("qc"))
        return [flags for flags in found if flags and flags.shape == variable.shape]

    def _ragged(self, ids: Array, dims: tuple[str, ...], like: Variable, count: int) -> Array:
        if ids.size == 1:
            return np.full(count, ids.item())
        if set(dims) <= set(like.dims) or (ids.shape == like.shape and len(dims) == 1):
            return self._spread(ids, dims, like)
        rows = self._ragged_rows(like)
        if rows is None or rows.max(initial=0) >= ids.size:
            raise IngestError(
                f"{self.name} names several vehicles, but does not say whose each fix is. "
                "Save it as a CF ragged array, or as CSV with a column id."
            )
        return ids.ravel()[rows]

    def _ragged_rows(self, like: Variable) -> Array | None:
        """The number of each observation's trajectory, in CF's layouts for several."""
        for name, variable in self.variables.items():
            counts = "sample_dimension" in variable.attributes or name in ("rowsize", "row_size")
            if not (
                len(variable.dims) == 1 and (counts or "instance_dimension" in variable.attributes)
            ):
                continue
            values = (
                np.nan_to_num(variable.coordinates(*variable.dims)).clip(0, MOST_NODES).astype(int)
            )
            if counts and (values.sum(),) == like.shape:
                return np.repeat(np.arange(len(values)), values)
            if not counts and variable.shape == like.shape:
                return values
        if len(like.dims) == 2 and like.shape[0] > 1 and like.dims[0].lower().startswith("traj"):
            return np.repeat(np.arange(like.shape[0]), like.shape[1])
        return None


def _read_ids(log: Log) -> Ids | None:
    try:
        with netCDF4.Dataset(log.path.resolve()) as file:
            variables = {name.lower(): variable for name, variable in file.variables.items()}
            roles = [n for n, v in variables.items() if "trajectory_id" in str(_role(v))]
            named = [name for pattern in VEHICLES for name in best_named([pattern], variables)]
            for name in (*best_named(VEHICLES[:2], variables), *roles, *named):
                if variables[name].size <= MOST_NODES and (found := _as_text(variables[name])):
                    return found
    except OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError:
        raise IngestError(f"{log.name} is damaged, or is not NetCDF. Download it again.") from None
    return None


def _role(variable: Any) -> Any:
    return variable.getncattr("cf_role") if "cf_role" in variable.ncattrs() else ""


def _as_text(variable: Any) -> Ids | None:
    """None for a variable that is only there to hold attributes."""
    variable.set_auto_chartostring(False)
    values: Any = np.ma.asarray(variable[...])
    dims = variable.dimensions
    if values.dtype.kind == "S" and dims:
        values = netCDF4.chartostring(values.filled(b""), "latin-1")
        dims = dims[:-1]
    elif values.dtype.kind in "iuf":
        if np.ma.is_masked(values) or not (np.isfinite(values).all() and (dims or values > 0)):
            return None
        values = values.astype(np.int64)
    text = np.char.strip(np.asarray(values).astype(str))
    return Ids(variable.name, dims, np.atleast_1d(text)) if np.any(text != "") else None
