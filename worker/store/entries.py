"""The keys of one job, dataset or track. It describes itself, so it outlives Redis.

KIND/ID/request.json     what was asked for, when, and by which owner
        inputs.json      the resolved spec or the upload's options, until it is dismissed
        uploads/         a bundle: the files as they came, by number, until the work ends
        chunks/BUILD-N/  a bundle for each finished chunk, until then
        pieces/TOKEN/    a bundle for each chunk's part of a very large output, kept with the end
        shown/           the progress that clients have seen, until then
        end/             a bundle: status.json and the results
        end/derived-*/   a bundle for each picture or export that has been asked for
        dismissed.json   present once cancelled or removed
open/KIND-ID             present until the work has ended and left the ledger
index/                   marks of what has changed, and what `Index` keeps
"""

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, cast, get_args

import numpy as np

from api_schemas import __version__
from api_schemas.datasets import DatasetInfo
from api_schemas.depths import BathymetryInfo
from api_schemas.tracks import TrackInfo
from worker.build import BUILD
from worker.model.bathymetry import BATHYMETRY_INFO_FILE, Bathymetry
from worker.model.datasets import INFO_FILE, StoredDataset
from worker.model.documents import Document, decode_document, encode_document, timestamp
from worker.model.errors import NotFoundError
from worker.model.restoring import restore
from worker.model.results import RESULT_FILE, Arrays, Result, array_file, stacks_of
from worker.model.stacks import PIECES, Piece, Place
from worker.model.tracks import TRACK_FILE, Track
from worker.store.base import Store, Usage
from worker.store.chunks import StoredChunk, save_chunk
from worker.store.durable import is_disk_full

Kind = Literal["jobs", "datasets", "tracks"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ID = re.compile("[0-9a-f]{32}")
# The owner of work that was made without an API key.
ANONYMOUS = ""
INDEX = "index"
CHANGED = "changed-"

_STATUS = "status.json"
_DERIVED_FILE = "file"


@dataclass(frozen=True)
class Entry:
    """It checks no owner: get one from a `Catalog` when a user has named it."""

    store: Store
    kind: Kind
    id: str

    @classmethod
    def new(cls, store: Store, kind: Kind) -> Entry:
        return cls(store, kind, uuid.uuid4().hex)

    @classmethod
    def from_key(cls, store: Store, key: str) -> Entry:
        kind, _, name = key.partition("-")
        return cls(store, cast(Kind, kind), name)

    @classmethod
    def keys_of(cls, store: Store, kind: Kind) -> list[str]:
        """With those that are still being written, or were left half written."""
        return [f"{kind}-{name}" for name in store.names(kind) if ID.fullmatch(name)]

    @classmethod
    def all_open(cls, store: Store) -> list[Entry]:
        return [cls.from_key(store, key) for key in store.names("open")]

    @property
    def key(self) -> str:
        return f"{self.kind}-{self.id}"

    # The request

    def exists(self) -> bool:
        return self.store.exists(self._at("request.json"))

    def is_empty(self) -> bool:
        return not self.store.names(self._at())

    def request(self) -> Document:
        return decode_document(self._read_request())

    def owner(self) -> str:
        return _owner_and_uses(self)[0]

    def uses(self) -> tuple[str, ...]:
        """The keys of the entries that it reads."""
        return _owner_and_uses(self)[1]

    def has_inputs(self) -> bool:
        return self.store.exists(self._at("inputs.json"))

    def inputs(self) -> Document:
        return dict(decode_document(self.store.read(self._at("inputs.json")))["inputs"])

    def write_request(self, request: Document, inputs: Document, is_open: bool = False) -> None:
        """The request comes last, so that no crash leaves one that nothing will run."""
        # They become durable with the request, which is beside them.
        self.store.put(self._at("inputs.json"), encode_document({"inputs": inputs}), durable=False)
        if is_open:
            self.store.put(f"open/{self.key}", b"")
        self._put("request.json", {"created": timestamp(), **request})
        if not is_open:
            self.note_change()

    def note_change(self, durable: bool = False) -> None:
        """Have every `Index` read it again. On a full disk, their sweeps will come to it."""
        try:
            self.store.put(f"{INDEX}/{CHANGED}{self.key}-{uuid.uuid4().hex[:16]}", b"", durable)
        except OSError as error:
            if not is_disk_full(error):
                raise

    def mark_closed(self) -> bool:
        """False if it was closed already."""
        was_open = self.store.exists(f"open/{self.key}")
        self.store.delete_marks(f"open/{self.key}")
        return was_open

    def publishing_uploads(self) -> AbstractContextManager[Path]:
        return self.store.publishing(self._at("uploads"))

    def uploads(self) -> dict[Path, str]:
        """Local files, each with the name that it was sent under."""
        folder = self.store.fetch(self._at("uploads"))
        return {folder / str(index): name for index, name in enumerate(self.request()["files"])}

    # Work in progress. Another build may split or compute otherwise, so its chunks are not seen.

    def has_chunk(self, index: int) -> bool:
        return self.store.exists(self._chunk(index))

    def put_chunk(self, index: int, arrays: Arrays) -> None:
        # Under a name of their own, so that no chunk has another attempt's pieces.
        bundle = uuid.uuid4().hex
        apart = {
            name: Place(bundle, f"{name}.npy", values.size)
            for name, values in arrays.items()
            if isinstance(values, Piece)
        }
        if apart:
            with self.store.publishing(self._at(PIECES, bundle)) as draft:
                for name, place in apart.items():
                    np.save(draft / place.file, np.ascontiguousarray(arrays[name]))
        with self.store.publishing(self._chunk(index)) as draft:
            save_chunk(draft, arrays, apart)

    def chunk(self, index: int) -> StoredChunk:
        return StoredChunk(lambda: self.store.fetch(self._chunk(index)), self._fetch_pieces)

    def shown_progress(self) -> tuple[int, float] | None:
        """The highest percentage that a client has seen, and the start that it was told."""
        marks = (name.split("_") for name in self.store.names(self._at("shown")))
        return max(((int(percent), float(started)) for percent, started in marks), default=None)

    def note_shown_progress(self, percent: int, started: float) -> None:
        self.store.put(self._at("shown", f"{percent}_{started}"), b"", durable=False)

    # The end

    def final_status(self) -> Document | None:
        """None while the work is open."""
        found = self.store.published(self._at(), "end", "dismissed.json")
        for key, member in (("dismissed.json", ""), ("end", _STATUS)):
            if key in found:
                with suppress(FileNotFoundError):
                    return decode_document(self.store.read(self._at(key), member))
        return None

    def is_over(self) -> bool:
        found = self.store.published(self._at(), "end", "dismissed.json", "request.json")
        return found != {"request.json"}

    @contextmanager
    def publishing_end(self, status: Document) -> Iterator[Path]:
        """A folder for the results. `status` is written after the block, which may add to it."""
        with self.store.publishing(self._at("end")) as draft:
            yield draft
            (draft / _STATUS).write_bytes(encode_document(status))

    def reserve_end(self, status: Document) -> None:
        self.store.reserve(self._at("end"), _STATUS, encode_document(status))

    def end_without_space(self, status: Document) -> None:
        try:
            self.store.publish_reserved(self._at("end"), _STATUS, encode_document(status))
        except OSError:
            if not self.final_status():
                raise

    def mark_dismissed(self, status: Document) -> None:
        try:
            self._put("dismissed.json", status)
        except OSError as error:
            if not is_disk_full(error):
                raise
            # Deleting is how a full disk is mended, so it must work on one.
            results = [f"end/{n}" for n in self.store.names(self._at("end")) if n != _STATUS]
            for name in (*results, "chunks", PIECES, "inputs.json"):
                self.store.delete(self._at(name))
            self._put("dismissed.json", status)

    def result(self) -> Result:
        return Result.load(self.store.fetch(self._at("end")), self._fetch_pieces)

    def output_file(self, name: str) -> Path:
        return array_file(self.store.fetch(self._at("end")), name)

    def dataset(self) -> StoredDataset:
        return StoredDataset(self.store.fetch(self._at("end")))

    def has_currents(self) -> bool:
        """A dataset may hold bathymetry alone."""
        return self._end_document(INFO_FILE) is not None

    def bathymetry(self) -> Bathymetry | None:
        return Bathymetry.load(self.store.fetch(self._at("end")))

    def bathymetry_info(self) -> BathymetryInfo | None:
        stored = self._end_document(BATHYMETRY_INFO_FILE)
        return None if stored is None else restore(BathymetryInfo, stored)

    def dataset_info(self) -> DatasetInfo:
        """Without fetching the arrays."""
        return restore(DatasetInfo, decode_document(self.store.read(self._at("end"), INFO_FILE)))

    def track(self) -> Track:
        return Track.load(self.store.fetch(self._at("end")))

    def track_info(self) -> TrackInfo:
        return restore(TrackInfo, decode_document(self.store.read(self._at("end"), TRACK_FILE)))

    def derived_file(self, name: str) -> Path | None:
        try:
            return self.store.fetch(self._derived(name)) / _DERIVED_FILE
        except FileNotFoundError:
            return None

    @contextmanager
    def publishing_derived(self, name: str) -> Iterator[Path]:
        """The file to write. `name` is EDITION-FILE, and other editions' files are deleted."""
        key = self._derived(name)
        with self.store.publishing(key) as draft:
            yield draft / _DERIVED_FILE
        edition = key.rpartition("-")[0]
        for other in self.store.names(self._at("end")):
            found = self._at("end", other)
            if other.startswith("derived-") and found.rpartition("-")[0] != edition:
                self.store.delete(found)
        self.note_change()

    # Retention

    def created_at(self) -> float:
        return self.store.modified(self._at("request.json"))

    def used_at(self) -> float:
        return self.store.modified(self._at())

    def note_use(self) -> None:
        self.store.touch(self._at())

    def usage(self) -> Usage:
        return self.store.usage(self._at())

    def tidy(self) -> None:
        """Delete what ended work no longer needs, and what a late worker wrote to removed work."""
        names = self.store.names(self._at())
        if "request.json" not in names and not self.exists():
            return self.remove()
        self.store.drop_drafts(self._at())
        spent = ["chunks", "shown", "uploads"]
        if "dismissed.json" in names:
            spent += ["end", PIECES, "inputs.json"]
        elif PIECES in names:
            self._drop_spare_pieces()
        for name in spent:
            if name in names:
                self.store.delete(self._at(name))

    def withdraw(self) -> None:
        """The first step of removal, after which the entry is not found."""
        self.store.delete(self._at("request.json"))

    def remove(self) -> None:
        self.withdraw()
        self.store.delete(self._at())

    def _at(self, *names: str) -> str:
        return "/".join((self.kind, self.id, *names))

    def _chunk(self, index: int) -> str:
        return self._at("chunks", f"{BUILD}-{index}")

    def _fetch_pieces(self, bundle: str) -> Path:
        return self.store.fetch(self._at(PIECES, bundle))

    def _drop_spare_pieces(self) -> None:
        """Those of a failed job, or of attempts that lost. What cannot be read proves nothing."""
        final = self.final_status()
        if final and final["status"] != "successful":
            self.store.delete(self._at(PIECES))
        elif stored := self._end_document(RESULT_FILE):
            stacks = stacks_of(stored, self._fetch_pieces).values()
            used = {place.bundle for stack in stacks for place in stack.places}
            self.store.drop_drafts(self._at(PIECES))
            for bundle in set(self.store.names(self._at(PIECES))) - used:
                self.store.delete(self._at(PIECES, bundle))

    def _derived(self, name: str) -> str:
        return self._at("end", f"derived-{__version__}-{name}")

    def _end_document(self, name: str) -> Document | None:
        try:
            return decode_document(self.store.read(self._at("end"), name))
        except FileNotFoundError:
            return None

    def _put(self, name: str, document: Document) -> None:
        self.store.put(self._at(name), encode_document(document))

    def _read_request(self) -> bytes:
        try:
            return self.store.read(self._at("request.json"))
        except FileNotFoundError:
            raise NotFoundError(f"The {self.kind[:-1]} {self.id} has been removed.") from None


@lru_cache(maxsize=2**16)
def _owner_and_uses(entry: Entry) -> tuple[str, tuple[str, ...]]:
    """They never change. Whatever the format, since one later entry must not stop all others."""
    request = json.loads(entry._read_request())
    return request.get("owner", ANONYMOUS), tuple(request.get("uses", ()))
