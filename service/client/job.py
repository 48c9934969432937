"""A job on a service: its status and its results."""

import io
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from service.client.errors import JobError, RequestError
from service.client.inputs import Document
from service.client.logs import Logs, Track, logs_in

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from service.client.client import Client

_LONGEST_OUTAGE_SECONDS = 600
_RETRY_SECONDS = 2
_POLL_SECONDS = 0.25
LONG_POLL_SECONDS = 30
MISSION_FILES = ("goto_l10.ma", "drift_10.ma", "targets", "cmdfile")


@dataclass(frozen=True)
class Status:
    status: str
    progress: int
    message: str

    @property
    def ended(self) -> bool:
        return self.status not in ("accepted", "running")


@dataclass(frozen=True)
class Advised:
    """What a plan says at a track's last fix."""

    advice: Document
    track: Document
    """What was read of the logs."""
    files: dict[str, bytes]
    """The mission files, by name. There are none where no safe leg can be given."""
    refusal: str | None
    """Why there are none."""

    def save(self, folder: str | Path) -> list[Path]:
        """Earlier mission files there are replaced or removed, so that none is sent by mistake."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in MISSION_FILES:
            Path(folder, name).unlink(missing_ok=True)
        for name, content in self.files.items():
            Path(folder, name).write_bytes(content)
        return [Path(folder, name) for name in self.files]


@dataclass(frozen=True)
class Job:
    client: "Client"
    id: str

    def status(self, wait: float = 0) -> Status:
        document = self.client.document("GET", f"/jobs/{self.id}", wait)
        return Status(document["status"], document["progress"], document["message"])

    def wait(self, on_progress: Callable[[Status], object] | None = None) -> Self:
        """Until the job succeeds. Raises JobError if it fails or is cancelled."""
        answered = time.monotonic()
        while True:
            try:
                status = self.status(_POLL_SECONDS if on_progress else LONG_POLL_SECONDS)
            except RequestError as error:
                if error.status != 503 or time.monotonic() > answered + _LONGEST_OUTAGE_SECONDS:
                    raise
                time.sleep(_RETRY_SECONDS)  # the job outlasts an outage of the service's store
                continue
            answered = time.monotonic()
            if on_progress:
                on_progress(status)
            if status.status == "successful":
                return self
            if status.ended:
                raise JobError(status.message)

    def cancel(self) -> None:
        """Or remove its results, if it has ended."""
        self.client.request("DELETE", f"/jobs/{self.id}")

    def results(self) -> Document:
        """The summary, and the links to each output."""
        results = self.client.document("GET", f"/jobs/{self.id}/results")
        results["summary"].pop("href", None)  # for OGC's clients
        return results

    def summary(self) -> Document:
        return dict(self.results()["summary"])

    def fetch(self, file: str, **query: str | float) -> bytes:
        """One output by name and suffix, such as "ftle.png"."""
        return self.client.request("GET", f"/jobs/{self.id}/results/{file}", params=query).content

    def download(self, file: str, to: str | Path, **query: str | float) -> Path:
        """As `fetch`, streamed to the file `to`, which is replaced only by a whole download."""
        target = Path(to)
        path = f"/jobs/{self.id}/results/{file}"
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, "draft")
            with self.client.stream("GET", path, params=query) as reply, draft.open("wb") as saved:
                saved.writelines(reply.iter_bytes())
            return draft.replace(target)

    def advise(
        self, /, *logs: Any, dive: int | None = None, destination: int | None = None, **options: Any
    ) -> Advised:
        """Of a plan: drift or fly, with the error that the glider's logs show. Give all of them so
        far, as to `Client.upload_track`, or else one track or its id. Logs are not kept. `dive` is
        the number of a Seaglider's next dive, so that it drifts on that one alone. On a route,
        `destination` is the one to make for, counted from 0, in place of the one the logs show."""
        self.status()  # so that a wrong id costs no upload
        given = logs_in(logs[0]) if len(logs) == 1 and not options else Logs(*logs, **options)
        if not given:
            return self._advise_on(self.client.track(logs[0]), dive, destination)
        with self.client.temporary_track(given) as track:
            return self._advise_on(track, dive, destination)

    def _advise_on(self, track: Track, dive: int | None, destination: int | None) -> Advised:
        path = f"/jobs/{self.id}"
        body = {"track": track.id}
        query = {} if destination is None else {"destination": destination}
        advice = self.client.document("POST", f"{path}/advice", json=body, params=query)
        query |= {} if dive is None else {"dive": dive}
        try:
            files = {
                name: self.client.request(
                    "POST", f"{path}/results/{name}", json=body, params=query
                ).content
                for name in MISSION_FILES
            }
        except RequestError as error:
            if error.status != 422:
                raise
            return Advised(advice, track.document, {}, str(error))
        return Advised(advice, track.document, files, None)

    def array(self, name: str) -> "np.ndarray[Any, Any]":
        import numpy as np

        return np.load(io.BytesIO(self.fetch(f"{name}.npy")))

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        from service.cf import decoded

        with tempfile.TemporaryDirectory() as folder:
            path = self.download("all.nc", Path(folder, "all.nc"))
            return decoded(xr.load_dataset(path, decode_cf=False))
