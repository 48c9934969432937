"""The formats in which an output can be had, by suffix."""

from collections.abc import Callable
from typing import NamedTuple

from service import render
from service.export import geojson, geotiff, kml, tables
from service.gliders import missions
from worker.model.results import Result

NETCDF = "application/x-netcdf"
TEXT = "text/plain; charset=us-ascii"


class Format(NamedTuple):
    media_type: str
    write: Callable[[Result, str], bytes]
    suits: Callable[[Result, str], bool] = lambda result, name: True
    sliceable: bool = False


FORMATS = {
    "npy": Format("application/x-npy", tables.write_npy, sliceable=True),
    "json": Format("application/json", tables.write_json, sliceable=True),
    "csv": Format("text/csv; charset=utf-8", tables.write_csv, sliceable=True),
    "png": Format("image/png", render.write_png, render.has_picture),
    "gif": Format("image/gif", render.write_gif, render.has_animation),
    "tif": Format("image/tiff; application=geotiff", geotiff.write_geotiff, geotiff.is_raster),
    "geojson": Format("application/geo+json", geojson.write_geojson, geojson.has_geometry),
    "kml": Format("application/vnd.google-earth.kml+xml", kml.write_kml, kml.has_places),
    "ma": Format(TEXT, missions.from_launch("goto_l10.ma"), missions.has_mission),
    "drift": Format(TEXT, missions.from_launch("drift_10.ma"), missions.has_mission),
    "targets": Format(TEXT, missions.from_launch("targets"), missions.has_mission),
    "cmdfile": Format(TEXT, missions.from_launch("cmdfile"), missions.has_mission),
}


def formats_of(result: Result, name: str) -> list[str]:
    return [suffix for suffix, format in FORMATS.items() if format.suits(result, name)]
