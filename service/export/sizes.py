"""Which exports are small: sure to take no more than about a second."""

from service.export.slices import slice_size
from service.render.options import PLAIN, PictureOptions
from worker.store.entries import Entry

_MOST_PIXELS = 2_100_000
_MOST_VALUES = 2_200_000  # to draw or to copy
_MOST_VALUES_AS_TEXT = 200_000
_WHOLE_RESULTS = ("png", "nc", "tif")
_TABLES = ("json", "csv")


def is_small_export(
    job: Entry, name: str, suffix: str, options: PictureOptions = PLAIN, part: str | None = None
) -> bool:
    if suffix == "gif" or not _is_small_picture(options):
        return False
    result = job.result()
    if part is not None:
        return slice_size(result.outputs[name], part) <= _MOST_VALUES_AS_TEXT
    if suffix in _TABLES:
        return result.outputs[name].values.size <= _MOST_VALUES_AS_TEXT
    # A picture of one output may draw any of the others.
    largest = max((output.values.size for output in result.outputs.values()), default=0)
    return largest <= (_MOST_VALUES if suffix in _WHOLE_RESULTS else _MOST_VALUES_AS_TEXT)


def is_small_quicklook(dataset: Entry, options: PictureOptions) -> bool:
    grid = dataset.dataset_info() if dataset.has_currents() else dataset.bathymetry_info()
    return _is_small_picture(options) and (not grid or grid.nx * grid.ny <= _MOST_VALUES)


def _is_small_picture(options: PictureOptions) -> bool:
    width = options.width or options.height or 0
    return width * (options.height or width) <= _MOST_PIXELS
