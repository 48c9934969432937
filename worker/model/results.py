"""A study's result, and its form in files: result.json, and one .npy file an output unless
that is a `Stack`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas import __version__
from api_schemas.frame import Frame
from api_schemas.regions import Bounds
from api_schemas.studies import SPECS
from api_schemas.studies.job import JobSpec, Summary
from worker.model.documents import Document, read_document, write_document
from worker.model.pieces import Pieces
from worker.model.restoring import restore
from worker.model.stacks import PIECES, Fetch, Stack

Arrays = Mapping[str, NDArray[Any]]
RESULT_FILE = "result.json"


def array_file(folder: Path, output: str) -> Path:
    return folder / f"{output}.npy"


def stacks_of(stored: Document, fetch: Fetch) -> dict[str, Stack]:
    """Formats 1 and 2 have none."""
    described = stored.get("stacks", {})
    return {name: Stack.from_description(each, fetch) for name, each in described.items()}


@dataclass(frozen=True)
class Output:
    values: NDArray[Any]
    dims: tuple[str, ...]
    units: str = "1"
    title: str = ""
    flags: tuple[str, ...] = ()  # the meanings of the codes 0, 1, ...


@dataclass(frozen=True)
class Result:
    spec: JobSpec
    frame: Frame
    summary: dict[str, Any]
    outputs: dict[str, Output]
    view: Bounds  # what a map of it should show
    version: str = __version__

    def __getitem__(self, name: str) -> NDArray[Any]:
        """The whole. For the shape or a part of what may be a `Stack`, use `outputs`."""
        values: NDArray[Any] | Pieces = self.outputs[name].values
        return np.asarray(values) if isinstance(values, Pieces) else values

    def joined(self) -> Result:
        """With each output as one array."""
        whole = {name: replace(out, values=self[name]) for name, out in self.outputs.items()}
        return replace(self, outputs=whole)

    def summary_as[Model: Summary](self, model: type[Model]) -> Model:
        """The summary as its study's model, or a base of that. `summary` is its JSON form."""
        summary = restore(self.spec.summary_model, self.summary)
        if not isinstance(summary, model):
            raise TypeError(f"A result of `{self.spec.process}` has no {model.__name__}")
        return summary

    def with_summary(self, summary: Summary) -> Result:
        return replace(self, summary=summary.model_dump(mode="json"))

    def lines(self, vertices: str, index: str) -> list[NDArray[Any]]:
        """Polylines, from an output of their vertices and one that numbers each vertex's line."""
        breaks = np.flatnonzero(np.diff(self[index])) + 1
        return np.split(self[vertices], breaks) if len(self[vertices]) else []

    def viewing(self, view: Bounds) -> Result:
        return replace(self, view=view)

    def at_frame(self, index: int) -> Result:
        """One start time of a series, as if it had been a job of its own."""
        outputs = {
            name: replace(out, values=out.values[index], dims=out.dims[1:])
            if out.dims[:1] == ("time",)
            else out
            for name, out in self.outputs.items()
        }
        single = replace(self, outputs=outputs, summary=self.summary["frames"][index])
        return single.ridges_of("ridge_frame", index) if "ridges" in outputs else single

    def ridges_of(self, group: str, index: int) -> Result:
        """Keep only the ridges whose entry in the output `group` is `index`."""
        kept = self[group] == index
        chosen = {
            n: replace(self.outputs[n], values=self[n][kept]) for n in ("ridges", "ridge_index")
        }
        return replace(self, outputs=self.outputs | chosen)

    def describe(self) -> Document:
        """Everything but the arrays."""
        return {
            "version": self.version,
            "process": self.spec.process,
            "inputs": self.spec.model_dump(mode="json", exclude_none=True),
            "frame": self.frame.model_dump(),
            "summary": self.summary,
            "outputs": {
                name: {"dims": out.dims, "units": out.units, "title": out.title, "flags": out.flags}
                for name, out in self.outputs.items()
            },
            "view": self.view,
        }

    def save(self, folder: Path) -> None:
        stacks = {}
        for name, output in self.outputs.items():
            values: NDArray[Any] | Pieces = output.values
            if isinstance(values, Stack):
                stacks[name] = values.describe()
            elif isinstance(values, Pieces):
                values.save(array_file(folder, name))
            else:
                np.save(array_file(folder, name), np.ascontiguousarray(values), allow_pickle=False)
        write_document(folder / RESULT_FILE, self.describe() | {"stacks": stacks})

    @classmethod
    def load(cls, folder: Path, fetch: Fetch | None = None) -> Result:
        """Without `fetch`, a stack is joined from the pieces beside the folder."""
        stored = read_document(folder / RESULT_FILE)
        stacks = stacks_of(stored, fetch or (folder.absolute().parent / PIECES).joinpath)
        arrays: dict[str, Any] = {n: s if fetch else np.asarray(s) for n, s in stacks.items()}
        for name in stored["outputs"].keys() - stacks.keys():
            arrays[name] = np.load(array_file(folder, name), "r")
        return cls.from_description(stored, arrays)

    @classmethod
    def from_description(cls, stored: Document, arrays: Arrays) -> Result:
        outputs = {
            name: Output(
                arrays[name], tuple(out["dims"]), out["units"], out["title"], tuple(out["flags"])
            )
            for name, out in stored["outputs"].items()
        }
        spec = restore(SPECS[stored["process"]], stored["inputs"])
        frame = restore(Frame, stored["frame"])
        return cls(spec, frame, stored["summary"], outputs, stored["view"], stored["version"])
