"""What an exporter process is asked to do. It has no need to load FastAPI."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from service.export import FORMATS
from service.export.netcdf import write_netcdf
from service.export.slices import sliced
from service.labels import labelled_result, labels_of
from service.render import draw_png
from service.render.finishing import Png
from service.render.options import PictureOptions
from service.render.quicklook import bathymetry_png, quicklook_png
from worker.store.entries import Entry


def without_report(function: Callable[..., Any], arguments: tuple[Any, ...], _: object) -> Any:
    return function(*arguments)


def store_derived(job: Entry, name: str, suffix: str, kept_as: str) -> None:
    """Derive a file from the results, unless an earlier call has."""
    if not job.derived_file(kept_as):
        with job.publishing_derived(kept_as) as path:
            write_derived(job, name, suffix, path)


def write_derived(job: Entry, name: str, suffix: str, path: Path) -> None:
    result = labelled_result(job)
    if (name, suffix) == ("all", "nc"):
        write_netcdf(result, path)
    else:
        path.write_bytes(FORMATS[suffix].write(result, name))


def write_part(job: Entry, name: str, suffix: str, part: str) -> bytes:
    return FORMATS[suffix].write(sliced(job.result(), name, part), name)


def draw_picture(job: Entry, name: str, options: PictureOptions) -> Png:
    return draw_png(labelled_result(job), name, options)


def draw_quicklook(entry: Entry, time: float, options: PictureOptions) -> Png:
    if not entry.has_currents() and (bathymetry := entry.bathymetry()):
        return bathymetry_png(bathymetry, options)
    return quicklook_png(entry.dataset(), time, options, bool(labels_of(entry)))
