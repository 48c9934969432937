"""One owner's view of a store. Everyone else's entries look absent."""

from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from api_schemas.base import SpecError
from api_schemas.controls import PolicyControl
from api_schemas.studies.common import StudySpec
from worker.model.bathymetry import Bathymetry
from worker.model.datasets import StoredDataset
from worker.model.errors import NotFoundError
from worker.model.results import Result
from worker.model.tracks import Track
from worker.store.base import Store
from worker.store.entries import ID, Entry, Kind
from worker.store.folder import FolderStore


class Viewer(Enum):
    """In place of an owner's name, which no API key can then be mistaken for."""

    NOBODY = "sees nothing"
    OPERATOR = "holds the store itself, and so sees everything"


Owner = str | Viewer

_POLICY_FIELD = "control.job"


@dataclass(frozen=True)
class Catalog:
    store: Store
    owner: Owner

    @classmethod
    def of_folder(cls, data_dir: Path | None) -> Catalog:
        """For a program that is handed the data folder itself. Without one it sees nothing."""
        if data_dir is None:
            return cls(FolderStore(Path()), Viewer.NOBODY)
        return cls(FolderStore(Path(data_dir)), Viewer.OPERATOR)

    def find(self, kind: Kind, wanted: str) -> Entry:
        entry = Entry(self.store, kind, wanted)
        if not (ID.fullmatch(wanted) and entry.exists() and self._sees(entry)):
            raise NotFoundError(f"There is no {kind[:-1]} {wanted[:64]!r}. GET /{kind} lists them.")
        return entry

    def dataset(self, dataset_id: str, field: str = "flow.id") -> StoredDataset:
        entry = self._ready("datasets", dataset_id, field)
        if not entry.has_currents():
            raise SpecError(field, "is bathymetry, with no currents: name it as `flow.bathymetry`")
        return entry.dataset()

    def bathymetry(self, dataset_id: str, field: str) -> Bathymetry:
        if (bathymetry := self._ready("datasets", dataset_id, field).bathymetry()) is None:
            raise SpecError(field, "the dataset has no bathymetry: upload a GEBCO or ETOPO file")
        return bathymetry

    def track(self, track_id: str) -> Track:
        return self._ready("tracks", track_id, "track").track()

    def policy(self, spec: StudySpec) -> Result | None:
        """None if the spec has no such control. A job that it cannot use is a SpecError."""
        if not isinstance(spec.control, PolicyControl):
            return None
        policy = self._finished_policy(spec.control.job)
        made_for = dict(policy.spec)["flow"].model_dump(exclude={"interpolation"})
        given = spec.flow.model_dump(exclude={"interpolation"})
        if made_for != given:
            key = next(key for key in made_for if made_for[key] != given.get(key))
            raise SpecError(
                _POLICY_FIELD,
                f"the policy was made for another flow, whose {key} is {made_for[key]!r}: "
                "give the same `flow`, or run `policy` on this one",
            )
        return policy

    def _ready(self, kind: Kind, wanted: str, field: str) -> Entry:
        try:
            entry = self.find(kind, wanted)
        except NotFoundError as error:
            raise SpecError(field, str(error)) from None
        final = entry.final_status()
        if final is None:
            raise SpecError(field, f"the {kind[:-1]} is still being read: wait until it is ready")
        if final["status"] != "successful":
            raise SpecError(field, f"the {kind[:-1]} could not be read. {final['message']}")
        return entry

    def _finished_policy(self, job_id: str) -> Result:
        try:
            entry = self.find("jobs", job_id)
            process = entry.request()["process"]
        except NotFoundError as error:
            raise SpecError(_POLICY_FIELD, str(error)) from None
        if process != "policy":
            fault = f"is a job of `{process}`: give the id of a `policy` job"
        elif (final := entry.final_status()) is None:
            fault = "the policy job has not ended: wait until it is successful"
        elif final["status"] != "successful":
            fault = f"the policy job is {final['status']}: submit it again"
        else:
            return entry.result()
        raise SpecError(_POLICY_FIELD, fault)

    def _sees(self, entry: Entry) -> bool:
        if not isinstance(self.owner, str):
            return self.owner is Viewer.OPERATOR
        try:
            return entry.owner() == self.owner
        except NotFoundError:
            return False
