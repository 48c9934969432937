"""Currents as a Python user holds them, and the files and form fields that they become."""

import glob
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from service.client.errors import MissingFileError, RequestError
from service.client.inputs import plain

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

type Source = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame | Sequence[Source]


class Upload(NamedTuple):
    files: list[Path]
    options: dict[str, str]

    def digest(self) -> str:
        parts = []
        for path in self.files:
            with path.open("rb") as file:
                parts.append([path.name, hashlib.file_digest(file, "sha256").hexdigest()])
        content = json.dumps([parts, self.options], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()


class Currents:
    """A `flow` of files, globs, xarray objects or DataFrames, with the options of an upload."""

    def __init__(self, /, *sources: Source, interpolation: str = "linear", **options: Any) -> None:
        self.sources = sources
        self.interpolation = interpolation
        self.options = options

    @contextmanager
    def as_upload(self, options: Mapping[str, Any] | None = None) -> Iterator[Upload]:
        """Objects are written to files, which last as long as the block."""
        fields = form_fields({**self.options, **(options or {})})
        with tempfile.TemporaryDirectory(prefix="corral-") as scratch:
            files: list[Path] = []
            for source in flattened(self.sources):
                files += _files_of(source, Path(scratch, f"currents-{len(files) + 1}"))
            if not files:
                raise RequestError.of_field("flow", "is empty: give at least one file")
            yield Upload(files, fields)


def currents_in(flow: Any) -> Currents | None:
    """None if `flow` is written as in a spec."""
    is_mapping = isinstance(flow, Mapping) and not hasattr(flow, "data_vars")
    if (
        is_mapping
        and "kind" not in flow
        and any(getattr(part, "ndim", 0) for part in flow.values())
    ):
        raise RequestError.of_field(
            "flow", "as a dict needs a `kind`. Put arrays in an xarray Dataset, with coordinates"
        )
    if flow is None or is_mapping or hasattr(flow, "model_dump"):
        return None
    return flow if isinstance(flow, Currents) else Currents(flow)


def form_fields(options: Mapping[str, Any]) -> dict[str, str]:
    fields = {}
    for name, given in options.items():
        value = plain(given, name)
        if isinstance(value, list):
            value = (".." if name == "depth" else ",").join(map(str, value))
        if value is not None and (text := str(value).strip()):
            fields[name] = text
    return fields


def matching_files(name: str | os.PathLike[str], folder: Path = Path()) -> list[Path]:
    """The file of that name, or else those that match it as a pattern."""
    pattern = Path(name).expanduser()
    if (folder / pattern).is_file():
        return [folder / pattern]
    found = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207 - may be absolute
    return [folder / match for match in sorted(found) if (folder / match).is_file()]


def flattened(source: Any) -> Iterator[Any]:
    if isinstance(source, list | tuple | Iterator):
        # `Path.glob` yields in no fixed order.
        for part in sorted(source, key=str) if isinstance(source, Iterator) else source:
            yield from flattened(part)
    else:
        yield source


def _files_of(source: Any, stem: Path) -> list[Path]:
    if not isinstance(source, str | os.PathLike):
        from service.client.writing import write_currents  # loads xarray

        return [write_currents(source, stem)]
    if not (files := matching_files(source)):
        raise MissingFileError.of_field("flow", _why_no_file(os.fspath(source)))
    for path in files:
        if not os.access(path, os.R_OK):
            raise RequestError.of_field("flow", f"{path} cannot be read: check its permissions")
    return files


def _why_no_file(name: str) -> str:
    if Path(name).expanduser().is_dir():
        return f"{name} is a folder: give a pattern such as {Path(name, '*.nc')}"
    if "://" in name:
        remedy = "Corral fetches nothing. Download it, or open it with xarray and select a part"
    elif re.fullmatch("sample-sea|[0-9a-f]{32}", name):
        remedy = f'for a dataset, write {{"kind": "dataset", "id": "{name}"}}'
    elif name.isidentifier():
        remedy = f'give a file, or for a model flow write {{"kind": "{name}"}}'
    else:
        remedy = "give a file, or a pattern such as data/*.nc"
    return f"there is no file {name}: {remedy}"
