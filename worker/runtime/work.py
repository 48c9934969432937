"""Jobs and ingests in the one shape that the runner knows: chunks, then a finish."""

import gc
import time
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Protocol

from pydantic import ValidationError

from api_schemas.base import SpecError
from api_schemas.studies import SPECS
from api_schemas.studies.job import JobSpec
from api_schemas.tracks import TrackOptions
from api_schemas.upload import UploadOptions
from worker.build import BUILD
from worker.flows.simulation import Report
from worker.ingest.isolation import ingest_isolated
from worker.model.errors import StoreUnavailableError, StudyError
from worker.model.results import Arrays
from worker.runtime.model_dataset import publish_currents
from worker.settings import Settings
from worker.store.catalog import Catalog
from worker.store.entries import Entry
from worker.store.reading import read_each
from worker.studies import make_study, resolve_spec

_RETRY_SECONDS = 1.0
_QUICK_SECONDS = 0.02


class Work(Protocol):
    chunk_count: int
    stages: Sequence[int]

    def store_chunk(self, index: int, report: Report) -> bool:
        """False if it is so quick to compute again that it was only kept in memory."""

    def finish(self, into: Path, report: Report) -> None: ...


def open_work(entry: Entry, settings: Settings) -> Work:
    return _open_job(entry) if entry.kind == "jobs" else _Ingest(entry, settings)


def forget_finished_work() -> None:
    """A cached job holds its dataset's files open, which would keep a deleted one on the disk."""
    _open_job.cache_clear()
    gc.collect()  # a study and its stages refer to each other


class _Job:
    def __init__(self, entry: Entry) -> None:
        catalog = Catalog(entry.store, entry.owner())
        self._entry = entry
        spec = _spec_of(entry, catalog)
        self._study = make_study(spec, catalog)
        self._study.only_saved = not spec.makes_dataset
        self._chunks = self._study.chunks()
        self._unstored: dict[int, Arrays] = {}
        self.chunk_count = len(self._chunks)
        self.stages: Sequence[int] = self._study.stages()

    def store_chunk(self, index: int, report: Report) -> bool:
        self._study.part = partial(self._part, report=report)
        began = time.monotonic()
        arrays = self._study.run_chunk(self._chunks[index], report)
        ended = time.monotonic()
        if self.chunk_count == 1 and ended - began < _QUICK_SECONDS:
            self._unstored[index] = arrays  # for the combining, which is most likely done here
            return False
        # An outage is waited out for as long as the chunk would take to compute again.
        deadline = 2 * ended - began
        while True:
            try:
                self._entry.put_chunk(index, arrays)
                return True
            except StoreUnavailableError:
                if time.monotonic() + _RETRY_SECONDS > deadline:
                    raise
            time.sleep(_RETRY_SECONDS)
            report(1.0)

    def finish(self, into: Path, report: Report) -> None:
        self._study.part = partial(self._part, report=report)
        found = read_each(self._entry.store, self._stored, range(self.chunk_count))
        parts = [self._study.part(n) if part is None else part for n, part in enumerate(found)]
        result = self._study.combine(parts, report)
        if result.spec.makes_dataset:
            result = publish_currents(result, self._entry, Settings().max_dataset_bytes)
        result.save(into)

    def _stored(self, index: int) -> Arrays | None:
        """Every study reads its last stage, so those chunks are fetched now, side by side."""
        if index in self._unstored or not self._entry.has_chunk(index):
            return None
        chunk = self._entry.chunk(index)
        if index >= self.chunk_count - self.stages[-1]:
            chunk.fetch()
        return chunk

    def _part(self, index: int, report: Report) -> Arrays:
        # The ledger also counts chunks that a worker of another build has stored.
        if index not in self._unstored and not self._entry.has_chunk(index):
            self.store_chunk(index, report)
        return self._unstored.pop(index) if index in self._unstored else self._entry.chunk(index)


_open_job = lru_cache(maxsize=4)(_Job)


def _spec_of(entry: Entry, catalog: Catalog) -> JobSpec:
    """What another build accepted is resolved again, for this one's new defaults and checks."""
    request = entry.request()
    spec_type = SPECS[request["process"]]
    if request.get("build") == BUILD:
        return spec_type.model_validate(entry.inputs())
    try:
        return resolve_spec(spec_type.model_validate(entry.inputs()), catalog, Settings())
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except SpecError as error:
        fault = str(error)
    raise StudyError(
        f"Another release of Corral accepted this job, and this one refuses it ({fault}). "
        "Mend that, and submit it again."
    )


class _Ingest:
    chunk_count = 0
    stages: Sequence[int] = ()

    def __init__(self, entry: Entry, settings: Settings) -> None:
        self._entry = entry
        self._settings = settings

    def store_chunk(self, index: int, report: Report) -> bool:
        raise IndexError("An ingest has no chunks")

    def finish(self, into: Path, report: Report) -> None:
        limits = self._settings.max_dataset_bytes, self._settings.max_memory_bytes
        model = TrackOptions if self._entry.kind == "tracks" else UploadOptions
        options = model(**self._entry.inputs())
        ingest_isolated(
            self._entry.uploads(), into, *limits, report, options, self._settings.max_upload_bytes
        )
