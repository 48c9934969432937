"""CF NetCDF files on a regular grid, read as one series of velocity fields."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np

from api_schemas import units
from api_schemas.frame import GEOGRAPHIC, Frame
from worker.ingest.notes import IngestError, Notes

_COMPONENTS = (
    (r"(surface_)?(geostrophic_)?eastward_sea_water_velocity", "eastward", "northward"),
    (r"(surface_)?sea_water_x_velocity", "_x_", "_y_"),
    (r"x_sea_water_velocity", "x_", "y_"),
)
_AXES = {
    "x": r"degrees?_?e(ast)?|longitude|projection_x_coordinate|lon|x",
    "y": r"degrees?_?n(orth)?|latitude|projection_y_coordinate|lat|y",
    "time": r".* since .*|time|t",
    "depth": r"depth|z",
}


def _text(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip()


class NetcdfSeries:
    def __init__(self, files: Mapping[Path, str], notes: Notes) -> None:
        if len(files) > 1:
            raise IngestError("Upload one file that holds every time.")
        ((path, name),) = files.items()
        try:
            self._file = netCDF4.Dataset(path)
        except OSError:
            raise IngestError(f"{name} is not a whole NetCDF file: download it again.") from None
        self._u, self._v = self._find_velocity()
        notes.detected |= {"u": self._u.name, "v": self._v.name}
        self._roles = [self._role(dimension) for dimension in self._u.dimensions]
        if "x" not in self._roles or "y" not in self._roles or "grid_mapping" in self._u.ncattrs():
            raise IngestError("Only regular grids can be read: regrid to longitude and latitude.")
        self.x, self._columns = self._axis("x")
        self.y, self._rows = self._axis("y")
        self.frame, self._scale = self._find_units()
        self.times = self._read_times()
        self._level = 0
        if "depth" in self._roles:
            self._level = int(np.argmin(abs(self._coordinate("depth")[:])))
            notes.assume("The level nearest to the surface is used.")

    def read(self, index: int) -> Any:
        """[y, x, (u, v)] in m/s, NaN where there is no value."""
        chosen = {"time": index, "depth": self._level, "x": slice(None), "y": slice(None)}
        where = tuple(chosen.get(role, 0) for role in self._roles)
        field = np.stack(
            [np.ma.filled(v[where].astype("f4"), np.nan) for v in (self._u, self._v)], -1
        )
        if self._roles.index("x") < self._roles.index("y"):
            field = field.swapaxes(0, 1)
        return field[self._rows][:, self._columns] * self._scale

    def close(self) -> None:
        self._file.close()

    def _find_velocity(self) -> tuple[Any, Any]:
        variables = self._file.variables
        standard = {_text(v, "standard_name"): v for v in variables.values()}
        for pattern, east, north in _COMPONENTS:
            for name, u in standard.items():
                if re.fullmatch(pattern, name) and name.replace(east, north) in standard:
                    return u, standard[name.replace(east, north)]
        if "u" in variables and "v" in variables:
            return variables["u"], variables["v"]
        raise IngestError("No currents found: give them CF standard names, or call them u and v.")

    def _role(self, dimension: str) -> str:
        if variable := self._file.variables.get(dimension):
            for clue in (
                *(_text(variable, a) for a in ("standard_name", "units", "axis")),
                dimension,
            ):
                for role, pattern in _AXES.items():
                    if re.fullmatch(pattern, clue.lower()):
                        return role
        if len(self._file.dimensions[dimension]) > 1:
            raise IngestError(f"Only regular grids can be read, and {dimension} is not an axis.")
        return "other"

    def _coordinate(self, role: str) -> Any:
        variable = self._file[self._u.dimensions[self._roles.index(role)]]
        variable.set_auto_mask(False)
        return variable

    def _axis(self, role: str) -> tuple[Any, Any]:
        values = self._coordinate(role)[:].astype(float)
        if _text(self._coordinate(role), "units").startswith("degree"):
            values = np.unwrap(values, period=360)
        order = np.argsort(values)
        even = np.linspace(values.min(), values.max(), len(values))
        if len(values) < 2 or abs(values[order] - even).max() > 0.01 * (even[1] - even[0]):
            raise IngestError(f"The {role} axis is not evenly spaced: regrid the file.")
        return even, order

    def _find_units(self) -> tuple[Frame, float]:
        length, speed = _text(self._coordinate("x"), "units"), _text(self._u, "units")
        if length in ("", "1") and speed in ("", "1"):
            return Frame(), 1.0
        scale = units.speed_in_si(speed)
        if scale is None or not (length.startswith("degree") or length in units.METRES):
            raise IngestError(f"Cannot read the units {speed!r} and {length!r}: use m s-1 and m.")
        if length.startswith("degree"):
            return GEOGRAPHIC, scale
        return Frame(dated=True, length_unit=length, time_unit="d"), scale

    def _read_times(self) -> list[float]:
        if "time" not in self._roles:
            return [0.0]
        time = self._coordinate("time")
        if not self.frame.dated:
            return list(time[:].astype(float))
        calendar = _text(time, "calendar") or "standard"
        try:
            dates = cftime.num2pydate(time[:], _text(time, "units"), calendar)
        except ValueError as error:
            raise IngestError(f"Cannot read times in the {calendar} calendar: {error}") from None
        return list(cftime.date2num(dates, "seconds since 1970-01-01") / 86400)
