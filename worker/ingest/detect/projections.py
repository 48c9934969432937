"""Longitudes and latitudes of a grid that gives only its projection."""

import re
from typing import Any

import numpy as np

from worker.ingest.notes import IngestError
from worker.ingest.source import Array, Source, Variable, length_size

_PROJ_ATTRIBUTES = ("proj4", "proj4_string", "proj4string", "proj4text", "proj4_params", "proj")
_HALF_EQUATOR_METRES = 2e7
# TOPAZ, known by its axes in units of 100 km, leaves its sphere unsaid.
_TOPAZ_RADIUS = 6_378_273.0
# PROJ opens the files that other parameters name, so only these reach it.
_SAFE_PARAMETER = (
    r"\+(proj=(stere|sterea|ups|utm|tmerc|etmerc|merc|lcc|laea|aea|aeqd|omerc|eqc|cea)"
    r"|(ellps|datum|units)=\w+|(lat|lon|x|y|k)_\w+=[-+.\de]+"
    r"|(a|b|e|es|f|rf|R|k|zone|alpha|gamma|lonc)=[-+.\de]+|south|north|no_defs|type=crs)"
)


def projected_lon_lat(
    variable: Variable, source: Source, x: tuple[Variable, Array], y: tuple[Variable, Array]
) -> tuple[Array, Array] | None:
    """None where the variable names no projection."""
    name = variable.text("grid_mapping").partition(":")[0]
    if not name:
        return None
    mapping = source.variables.get(name)
    if not mapping:
        raise _unreadable(name, variable)
    if mapping.text("grid_mapping_name") == "latitude_longitude" and length_size(x[0].units):
        raise _unreadable(name, variable)
    columns, rows = np.meshgrid(x[1], y[1])
    return unprojected(mapping, variable, (x[0], columns), (y[0], rows))


def unprojected(
    mapping: Variable, variable: Variable, x: tuple[Variable, Array], y: tuple[Variable, Array]
) -> tuple[Array, Array]:
    """The longitudes and latitudes of points, each given with the axis that has its units."""
    import pyproj  # Slow to load, and seldom needed.

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        crs = _read_crs(mapping, length_size(x[0].units) or 1)
        if crs.is_bound:
            crs = crs.source_crs
        if crs.is_projected:
            metres = crs.axis_info[0].unit_conversion_factor
            plane = [
                values * (length_size(axis.units) or np.nan) / metres for axis, values in (x, y)
            ]
        else:
            plane = [x[1], y[1]]
        globe = crs.source_crs or crs
        to_globe = pyproj.Transformer.from_crs(crs, globe, always_xy=True)
        lon, lat = to_globe.transform(plane[0], plane[1])
        if not (abs(lat) <= 90).all():
            raise ValueError
    except pyproj.exceptions.ProjError, KeyError, ValueError, TypeError:
        raise _unreadable(mapping.name, variable) from None
    return lon + globe.prime_meridian.longitude, lat


def _unreadable(name: str, variable: Variable) -> IngestError:
    return IngestError(
        f"The projection {name[:40]!r} of {variable}, or the units of its axes, cannot be read. "
        "Download the file with its longitude and latitude variables."
    )


def _read_crs(mapping: Variable, axis_metres: float) -> Any:
    import pyproj

    kind = mapping.text("grid_mapping_name")
    text = next(filter(None, map(mapping.text, _PROJ_ATTRIBUTES)), "")
    wkt = mapping.text("crs_wkt") or mapping.text("spatial_ref")
    if re.match(r"PROJC(S|RS)\[", wkt) and not re.search("(?i)file|extension|grids|proj[ 4]", wkt):
        return pyproj.CRS.from_wkt(wkt)
    if text and all(re.fullmatch(_SAFE_PARAMETER, part) for part in text.split()):
        return pyproj.CRS.from_proj4(text)
    if code := re.fullmatch(
        r"(?i)(?:epsg:)?(\d+)", mapping.text("epsg_code") or mapping.text("epsg")
    ):
        return pyproj.CRS.from_epsg(code[1])
    return pyproj.CRS.from_cf({"grid_mapping_name": kind, **_cf_parameters(mapping, axis_metres)})


def _cf_parameters(mapping: Variable, axis_metres: float) -> dict[str, Any]:
    """The numeric attributes, with lengths in metres as pyproj takes them."""
    numbers: dict[str, Any] = {}
    for key, value in mapping.attributes.items():
        is_text = isinstance(value, str) and not re.fullmatch(r"[-+.\de ,]+", value)
        values = mapping.numbers(key)
        if values.size and not is_text and not key.startswith(("_", "towgs")):
            numbers[key] = values if values.size > 1 else float(values[0])
    # CF gives the false origin in the axes' units, yet some files keep metres beside axes in km.
    origin = {key: numbers[key] for key in ("false_easting", "false_northing") if key in numbers}
    if all(abs(offset) * axis_metres < _HALF_EQUATOR_METRES for offset in origin.values()):
        numbers |= {key: offset * axis_metres for key, offset in origin.items()}
    for key in ("earth_radius", "semi_major_axis", "semi_minor_axis"):
        if 6300 < numbers.get(key, 0) < 6400:
            numbers[key] *= 1000
    if axis_metres == 1e5 and not {"earth_radius", "semi_major_axis"} & numbers.keys():
        numbers["earth_radius"] = _TOPAZ_RADIUS
    return numbers
