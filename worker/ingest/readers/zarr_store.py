"""Zarr 2 and 3, from a store that an archive has been unpacked into."""

import base64
import json
import math
import struct
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from worker.ingest.derived import held
from worker.ingest.notes import IngestError
from worker.ingest.readers.reader import Upload, library
from worker.ingest.source import Array, Index, Source, Variable

_GROUP_FILES = (".zgroup", "zarr.json")
# A store names the code that decodes it, and some codecs, such as pickle, would run the file's own.
_CODECS = {
    *("blosc", "zlib", "gzip", "zstd", "lz4", "bz2", "lzma", "shuffle", "delta", "bitround"),
    *("quantize", "fixedscaleoffset", "astype", "crc32", "crc32c", "adler32", "fletcher32"),
    *("bytes", "transpose", "sharding_indexed"),
}
_SLAB_BYTES = 96 * 2**20
_MOST_SLABS = 3
_MOST_METADATA_BYTES = 2**24


def roots(files: Collection[Path]) -> set[Path]:
    """The outermost folders that are Zarr groups."""
    groups = {path.parent for path in files if path.name in _GROUP_FILES}
    return {group for group in groups if groups.isdisjoint(group.parents)}


def read_folder(root: Path, name: str, upload: Upload) -> Source:
    zarr = library("zarr", f"{name} holds Zarr")
    slabs: _Slabs = upload.shared(_Slabs)
    variables: dict[str, Variable] = {}
    with _reporting_damage(name):
        for path in sorted([*root.rglob(".zarray"), *root.rglob("zarr.json")]):
            upload.heartbeat()
            metadata = _document(path)
            if not _is_numeric(metadata):
                # Text is of use only as the holder of a projection's attributes.
                if metadata.get("shape") == []:
                    holder = held(name, path.parent.name, (), 0)
                    variables[holder.name] = replace(holder, attributes=_stated(path.parent))
                continue
            if unknown := set(_codec_names(metadata)) - _CODECS:
                raise IngestError(
                    f"{name} uses the codec {min(unknown)[:40]!r}, which is not read. Write the "
                    "store with Zarr's default compression, or as NetCDF."
                )
            version = 2 if path.name == ".zarray" else 3
            array = zarr.open_array(
                zarr.storage.LocalStore(path.parent, read_only=True), mode="r", zarr_format=version
            )
            attributes = _attributes(array)
            dims = attributes.get("_array_dimensions", metadata.get("dimension_names") or [])
            if len(dims) != array.ndim or None in dims:
                raise IngestError(
                    f"{path.parent.name} in {name} does not name its dimensions. Write the store "
                    "with xarray."
                )
            key = path.parent.name
            key = str(path.parent.relative_to(root)) if key in variables else key
            dtype = np.dtype("f4") if array.dtype in (bool, np.float16) else array.dtype
            fetch = partial(slabs.fetch, array, name, dtype)
            layout = tuple(map(str, dims)), array.shape, dtype
            variables[key] = Variable(name, key, *layout, attributes, fetch)
        return Source(name, variables, _stated(root))


class _Slabs:
    """Chunks that span several times or levels are kept, so as to be inflated less often."""

    def __init__(self) -> None:
        self._kept: dict[int, tuple[Index, Array]] = {}

    def close(self) -> None:
        self._kept.clear()

    def fetch(self, array: Any, name: str, dtype: np.dtype[Any], index: Index) -> Array:
        import zarr

        slab, within = _slab_around(index, array)
        cached = self._kept.pop(id(array), None)
        if not cached or cached[0] != slab:
            del cached
            with _reporting_damage(name), zarr.config.set({"async.concurrency": 2}):
                cached = slab, np.asarray(array[slab], dtype)
        values = np.asarray(cached[1][within])
        if values.size < cached[1].size:
            self._kept[id(array)] = cached
            if len(self._kept) > _MOST_SLABS:
                del self._kept[next(iter(self._kept))]
        return values


def _slab_around(index: Index, array: Any) -> tuple[Index, Index]:
    """As much of the chunks that `index` touches as is worth keeping, and `index` within that."""
    sides = list(zip(index, array.shape, array.chunks, strict=True))
    field = math.prod(len(range(size)[at]) for at, size, _ in sides if isinstance(at, slice))
    room = max(1, _SLAB_BYTES // max(field * array.dtype.itemsize, 1))
    slab: list[slice] = []
    within: list[int | slice] = []
    for at, _, chunk in sides:
        if isinstance(at, slice):
            slab.append(at)
            within.append(slice(None))
            continue
        count = min(chunk, room)
        room //= count
        first = at - at % chunk % count
        slab.append(slice(first, min(first + count, at - at % chunk + chunk)))
        within.append(at - first)
    return tuple(slab), tuple(within)


def _document(path: Path) -> Any:
    if path.stat().st_size > _MOST_METADATA_BYTES:
        raise ValueError("its metadata are too large")
    return json.loads(path.read_bytes())


def _stated(folder: Path) -> dict[str, Any]:
    """The attributes of a group or an array, with keys in lower case."""
    if (folder / "zarr.json").exists():
        stated = _document(folder / "zarr.json").get("attributes", {})
    else:
        stated = _document(folder / ".zattrs") if (folder / ".zattrs").exists() else {}
    return {key.lower(): value for key, value in stated.items()}


def _is_numeric(metadata: Any) -> bool:
    if "dtype" in metadata:
        return isinstance(metadata["dtype"], str) and metadata["dtype"][1:] in (
            "b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"
        )  # fmt: skip
    return str(metadata.get("data_type")).startswith(("int", "uint", "float", "bool"))


def _codec_names(part: Any) -> Iterator[str]:
    """At any depth, since a shard has codecs of its own."""
    for key in ("compressor", "filters", "codecs", "index_codecs"):
        codecs = part.get(key) or []
        for codec in codecs if isinstance(codecs, list) else [codecs]:
            names = [codec[label] for label in ("id", "name") if label in codec] or [codec]
            yield from (str(name).removeprefix("numcodecs.") for name in names)
            settings = codec.get("configuration") or {}
            yield from [str(settings["id"])] if "id" in settings else []
            yield from _codec_names(settings)


def _attributes(array: Any) -> dict[str, Any]:
    attributes = {key.lower(): value for key, value in array.attrs.items()}
    fill = attributes.get("_fillvalue")
    if array.metadata.zarr_format == 2:
        # xarray keeps the fill value here. 0 is only the library's default.
        if fill is None and array.metadata.fill_value:
            attributes["_fillvalue"] = array.metadata.fill_value
    elif isinstance(fill, str) and fill.endswith("="):
        attributes["_fillvalue"] = struct.unpack("<d", base64.standard_b64decode(fill))[0]
    return attributes


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except IngestError, MemoryError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise IngestError(
            f"{name} holds a damaged Zarr store ({type(error).__name__}). Write it again."
        ) from None
