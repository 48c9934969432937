"""A map as GeoTIFF, with a band for each frame, set or component."""

import io
import math
from itertools import product
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from service.export.tables import readable_axis
from service.maps import map_dims
from worker.model.results import Result

_MOST_BANDS = 2**16 - 1  # TIFF's own limit
_UNEVENNESS = 0.01  # in cells

_PIXEL_SCALE = 33550
_TIEPOINT = 33922
_GEO_KEYS = 34735
_GDAL_METADATA = 42112
_GDAL_NODATA = 42113
_WGS_84 = (
    *(1, 1, 0, 3),  # the directory's version, and its number of keys
    *(1024, 0, 1, 2),  # the model is geographic
    *(1025, 0, 1, 1),  # a pixel is an area
    *(2048, 0, 1, 4326),  # the EPSG code
)


def is_raster(result: Result, name: str) -> bool:
    dims = map_dims(result.outputs[name].dims)
    if not dims or not all(dim in result.outputs and _is_even(result[dim]) for dim in dims):
        return False
    cells = math.prod(len(result[dim]) for dim in dims)
    return 0 < result.outputs[name].values.size <= _MOST_BANDS * cells


def write_geotiff(result: Result, name: str) -> bytes:
    """Each pixel's centre is a node, or the centre of a box."""
    import tifffile  # only this format needs it

    output = result.outputs[name]
    dims = map_dims(output.dims)
    assert dims
    y, x = (result[dim] for dim in dims)
    values = np.moveaxis(result[name], [output.dims.index(dim) for dim in dims], (-2, -1))
    bands = _widely_read(values[..., ::-1, :]).reshape(-1, len(y), len(x))
    dx = _spacing(x)
    dy = _spacing(y)
    west = x[0] - dx / 2 + _turn(result, (x[0] + x[-1]) / 2)
    north = y[-1] + dy / 2
    tags: list[tuple[int, str, int, Any, bool]] = [
        (_PIXEL_SCALE, "d", 3, (dx, dy, 0), True),
        (_TIEPOINT, "d", 6, (0, 0, 0, west, north, 0), True),
        (_GDAL_METADATA, "s", 0, _metadata(result, name, dims), True),
    ]
    if result.frame.geographic:
        tags.append((_GEO_KEYS, "H", len(_WGS_84), _WGS_84, True))
    # Among whole numbers, -1 is no set or basin.
    if nodata := {"f": "nan", "i": "-1"}.get(bands.dtype.kind):
        tags.append((_GDAL_NODATA, "s", 0, nodata, True))
    buffer = io.BytesIO()
    tifffile.imwrite(
        buffer,
        bands if len(bands) > 1 else bands[0],
        photometric="minisblack",
        planarconfig="separate" if len(bands) > 1 else None,
        bigtiff=bands.nbytes > 2**31,
        compression="zlib",
        compressionargs={"level": 1},
        maxworkers=1,
        metadata=None,
        software=f"Corral {result.version}",
        extratags=tags,
    )
    return buffer.getvalue()


def _spacing(axis: NDArray[Any]) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def _is_even(axis: NDArray[Any]) -> bool:
    if len(axis) < 2:
        return False
    even = np.linspace(axis[0], axis[-1], len(axis))
    return bool(np.abs(axis - even).max() < _UNEVENNESS * _spacing(axis))


def _turn(result: Result, middle: float) -> float:
    """Brings a map within 180 degrees where it can be, and keeps a result's maps together."""
    west, east = result.view[:2]
    centre = 180 - (180 - (west + east) / 2) % 360
    return result.frame.turn(float(middle), centre)


def _widely_read(values: NDArray[Any]) -> NDArray[Any]:
    """GDAL has read signed bytes and 64-bit integers only since 3.7 and 3.5."""
    others = {"bool": "uint8", "int8": "int16", "int64": "int32", "float16": "float32"}
    return np.ascontiguousarray(values, others.get(values.dtype.name))


def _metadata(result: Result, name: str, dims: tuple[str, str]) -> bytes:
    output = result.outputs[name]
    root = ElementTree.Element("GDALMetadata")

    def add(key: str, text: str, **attributes: str) -> None:
        # GDAL unescapes the text once more after parsing it.
        ElementTree.SubElement(root, "Item", attributes, name=key).text = escape(text)

    add("title", output.title)
    add("process", result.spec.process)
    add("axis_units", " ".join(result.outputs[dim].units for dim in reversed(dims)))
    if warnings := result.summary["warnings"]:
        add("warnings", " ".join(warnings))
    if output.flags:
        add("flag_values", " ".join(map(str, range(len(output.flags)))))
        add("flag_meanings", " ".join(output.flags))
    labels = [
        ["x", "y"] if dim == "xy" else [f"{dim}={at}" for at in readable_axis(result, dim, size)]
        for dim, size in zip(output.dims, output.values.shape, strict=True)
        if dim not in dims
    ]
    for band, parts in enumerate(product(*labels)):
        add("DESCRIPTION", " ".join((name, *parts)), sample=str(band), role="description")
        add("UNITTYPE", output.units, sample=str(band), role="unittype")
    return ElementTree.tostring(root)
