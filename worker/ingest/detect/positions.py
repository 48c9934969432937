"""Where on the Earth, or on a plane, the values of a variable lie."""

import re
from dataclasses import dataclass, replace

import numpy as np

from api_schemas import units
from api_schemas.sphere import wrap_longitude
from worker.ingest.detect.projections import projected_lon_lat
from worker.ingest.detect.roles import (
    UNSTRUCTURED,
    Role,
    axis_along,
    declares_mesh,
    role_of,
    role_of_name,
)
from worker.ingest.notes import IngestError, Notes
from worker.ingest.source import Array, Source, Variable, find_variable, length_size

MOST_CURVED_NODES = 4_000_000
NO_UNITS = ("", "1", "none", "-", "nondimensional", "dimensionless")
# The true positions of MOM, POP, NEMO and ROMS, whose own axes may only be nominal.
_TRUE_POSITIONS = r"geol(on|at)\w*|[tu]l(ong?|at)|nav_l(on|at)\w*|(glam|gphi)[tuvf]|l(on|at)_rho"
# North of this, the rows of a tripolar grid leave the parallels.
_TRIPOLAR_LATITUDE = 65.0


@dataclass(frozen=True, eq=False)
class Positions:
    dims: tuple[str, str]
    """Of rows, then of columns."""
    x: Array
    """[column], or [row, column] on a curved grid, with NaN where the file has none."""
    y: Array
    origin: str
    """The variables that gave them."""
    length_unit: str | None = None
    """None for degrees, and "1" for no unit."""
    signs: tuple[float, float] | None = None
    """On a curved grid with axes of its own, whether its y and x rise or fall with the index."""

    @property
    def curved(self) -> bool:
        return self.x.ndim == 2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), self.x.shape[-1]

    def axes_if_straight(self) -> tuple[Array, Array]:
        """x and y; as axes, if they are fields that only repeat those."""
        x, y = self.x, self.y
        if self.curved and np.ptp(x, axis=0).max() < 1e-5 and np.ptp(y, axis=1).max() < 1e-5:
            return x[0], y[:, 0]
        return x, y

    def matches(self, other: Positions) -> bool:
        if (self.x.shape, self.y.shape) != (other.x.shape, other.y.shape):
            return False
        apart = self.x - other.x
        if self.length_unit is None:
            apart = wrap_longitude(apart)
        cell = np.nanmax(self.y) - np.nanmin(self.y)
        near = 0.02 * cell / (max(self.shape) if self.curved else len(self.y))
        moved = (abs(apart) > near).any() or (abs(self.y - other.y) > near).any()
        return self.length_unit == other.length_unit and not moved


def is_gridded(variable: Variable, sources: list[Source]) -> bool:
    axes = _axes(variable, sources, "lat", "lon") or _axes(variable, sources, "y", "x")
    return axes[0].dims != axes[1].dims if axes else bool(_lon_lat_fields(variable, sources, None))


def horizontal_dims(variable: Variable, sources: list[Source]) -> tuple[str, str]:
    """The dimensions of rows and of columns. `sources` begins with the variable's own file."""
    if axes := _axes(variable, sources, "lat", "lon") or _axes(variable, sources, "y", "x"):
        if axes[0].dims == axes[1].dims:
            raise IngestError(f"{variable.file} {UNSTRUCTURED}")
        return axes[0].dims[0], axes[1].dims[0]
    if fields := _lon_lat_fields(variable, sources, None):
        dims = [dim for dim in variable.dims if dim in fields[0].dims[-2:]]
    else:
        dims = [dim for dim in variable.dims if role_of_name(dim) not in ("time", "z")][-2:]
        if len(dims) < 2 or declares_mesh(sources[0]):
            raise IngestError(f"{variable.file} {UNSTRUCTURED}")
    if role_of_name(dims[0]) in ("x", "lon") or role_of_name(dims[1]) in ("y", "lat"):
        dims.reverse()
    return dims[0], dims[1]


def locate(variable: Variable, dims: tuple[str, str], sources: list[Source]) -> Positions | None:
    """None where the files do not say. `sources` begins with the variable's own file."""
    own_axes = _axes(variable, sources[:1], "y", "x")
    signs = _signs(*map(_axis_values, own_axes)) if own_axes and own_axes[0].units else None
    # Fields go first, even from a grid file, since axes beside them are nominal.
    for files in (sources[:1], sources):
        fields = _lon_lat_fields(variable, files, dims)
        if fields and (found := curved_positions(*fields, dims)):
            return replace(found, signs=signs)
    for files in (sources[:1], sources):
        axes = _axes(variable, files, "lat", "lon")
        if axes and not _is_rotated(variable, sources[0]):
            lat, lon = (_degrees(axis, _axis_values(axis)) for axis in axes)
            if abs(lat).max() > 90.001 or abs(lon).max() > 1080:
                raise IngestError(
                    f"{axes[1].name} and {axes[0]} are not degrees of longitude and latitude. "
                    "Check that they are not swapped, and their units."
                )
            return Positions(dims, lon, lat, f"{axes[1].name}, {axes[0].name}")
    if not (axes := own_axes or _axes(variable, sources[:1], "lat", "lon")):
        return None
    y, x = (_axis_values(axis) for axis in axes)
    origin = f"{axes[1].name}, {axes[0].name}"
    if variable.text("grid_mapping"):
        _check_curved_size(variable, dims)
    if projected := projected_lon_lat(variable, sources[0], (axes[1], x), (axes[0], y)):
        if not (signs := _signs(y, x)):
            raise IngestError(
                f"The axes {origin} of {variable} are out of order. Download it again."
            )
        return Positions(dims, *projected, f"{origin} and their projection", None, signs)
    sizes = [length_size(axis.units) for axis in axes]
    if sizes[0] and sizes[1]:
        unit = "km" if sizes[1] >= 1000 else "m"
        x, y = x * (sizes[1] / units.METRES[unit]), y * (sizes[0] / units.METRES[unit])
        return Positions(dims, x, y, origin, unit)
    plain = all(axis.units.lower() in NO_UNITS for axis in axes)
    return Positions(dims, x, y, origin, "1") if plain else None


def check_nominal_axes(
    variable: Variable, sources: list[Source], north: float, notes: Notes
) -> None:
    """For a variable placed by axes of longitude and latitude, kept as far as `north`."""
    named = variable.text("coordinates").split()
    true = [name for name in named if re.fullmatch(_TRUE_POSITIONS, name.lower())]
    absent = [name for name in true if not find_variable(sources, name)]
    axes = _axes(variable, sources, "lat", "lon") or ()
    if not absent and not any("nominal" in axis.text("long_name").lower() for axis in axes):
        return
    fault = (
        f"The axes of {variable.name} may be only nominal, and its true positions "
        f"({', '.join(absent[:2]) or 'geolon, geolat'}) are not in the upload. Add the grid file"
    )
    if north > _TRIPOLAR_LATITUDE:
        raise IngestError(f"{fault}, or keep south of {_TRIPOLAR_LATITUDE:g} N with bbox.")
    notes.warn(f"{fault} to be sure of them.")


def curved_positions(lon: Variable, lat: Variable, dims: tuple[str, str]) -> Positions | None:
    """None where the fields hold no usable positions, as when a tool has zeroed them."""
    _check_curved_size(lon, dims)
    x, y = (_degrees(field, field.coordinates(*dims)) for field in (lon, lat))
    unknown = ~((abs(x) <= 720) & (abs(y) <= 90.001))
    # NEMO leaves these where a processor had only land.
    for blank in (0, -1):
        if (blanked := (x == blank) & (y == blank)).sum() > 1:
            unknown |= blanked
    x[unknown] = y[unknown] = np.nan
    if (
        min(x.shape) < 2
        or unknown.all()
        or np.nanmin(x) == np.nanmax(x)
        or np.nanmin(y) == np.nanmax(y)
    ):
        return None
    return Positions(dims, x, y, f"{lon.name}, {lat.name}")


def _check_curved_size(variable: Variable, dims: tuple[str, str]) -> None:
    rows, columns = map(variable.size_of, dims)
    if rows * columns > MOST_CURVED_NODES:
        raise IngestError(
            f"{variable} declares a curved grid of {columns:,} by {rows:,} nodes, and the limit "
            f"is {MOST_CURVED_NODES:,} in all. Upload a smaller area."
        )


def _signs(*axes: Array) -> tuple[float, float] | None:
    rows, columns = (np.unique(np.sign(np.diff(axis))) for axis in axes)
    monotonic = len(rows) == len(columns) == 1 and rows[0] * columns[0]
    return (float(rows[0]), float(columns[0])) if monotonic else None


def _is_rotated(variable: Variable, source: Source) -> bool:
    mapping = source.variables.get(variable.text("grid_mapping"))
    return bool(mapping and mapping.text("grid_mapping_name").startswith("rotated"))


def _axes(
    variable: Variable, sources: list[Source], *roles: Role
) -> tuple[Variable, Variable] | None:
    rows, columns = (
        [axis for dim in variable.dims if (axis := axis_along(dim, variable, sources, role))]
        for role in roles
    )
    # A subset may keep its centre as a position along time.
    rows, columns = ([max(a, key=lambda axis: axis.shape)] if a else [] for a in (rows, columns))
    return (rows[0], columns[0]) if rows and columns else None


def _axis_values(axis: Variable) -> Array:
    values = axis.coordinates(*axis.dims)
    if not (abs(values) < 1e15).all():
        raise IngestError(f"{axis} has missing values, so the grid is unknown. Download it again.")
    return values


def _degrees(variable: Variable, values: Array) -> Array:
    unit = variable.units.lower()
    if unit.startswith("rad"):
        return np.degrees(values)
    if unit in units.METRES:
        raise IngestError(f"{variable} is in {unit}, not degrees. Name flat axes x and y.")
    return -values if re.fullmatch(r"degrees?[_ ](w(est)?|s(outh)?)", unit) else values


def _lon_lat_fields(
    variable: Variable, sources: list[Source], dims: tuple[str, str] | None
) -> tuple[Variable, Variable] | None:
    named = variable.text("coordinates").split()

    def fits(field: Variable) -> bool:
        own = field.dims[-2:]
        shared = all(d in variable.dims and field.size_of(d) == variable.size_of(d) for d in own)
        return len(set(own)) == 2 and shared and (dims is None or set(own) == set(dims))

    def preference(field: Variable) -> tuple[bool, bool]:
        return field.name not in named, not field.name.lower().endswith(("t", "rho"))

    for source in sources:
        fitting = sorted(filter(fits, source.variables.values()), key=preference)
        lons, lats = ([f for f in fitting if role_of(f) == role] for role in ("lon", "lat"))
        for lon in lons:
            partner = lon.name.lower()
            for old, new in (("longitude", "latitude"), ("long?", "lat"), ("glam", "gphi")):
                partner = re.sub(old, new, partner)
            if lats:
                return lon, next((lat for lat in lats if lat.name.lower() == partner), lats[0])
    return None
