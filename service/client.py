"""A Python client for the HTTP API. It loads none of the numerics."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import httpx

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

DEFAULT_URL = "http://127.0.0.1:8000"
_POLL_SECONDS, _LONG_POLL_SECONDS = 0.25, 30

Document = dict[str, Any]


class CorralError(Exception):
    """The base of every error that the client raises."""


class RequestError(CorralError):
    """The service refused a request. `fields` maps each bad input to what is wrong with it."""

    def __init__(self, status: int, message: str, fields: Mapping[str, str]) -> None:
        super().__init__(message)
        self.status, self.fields = status, dict(fields)


class JobError(CorralError):
    """A job or an upload failed, or was cancelled."""


class UnreachableError(CorralError):
    """No service answers."""


@dataclass(frozen=True)
class Status:
    status: str
    progress: int
    message: str

    @property
    def ended(self) -> bool:
        return self.status not in ("accepted", "running")


@dataclass(frozen=True)
class Dataset:
    id: str
    document: Document

    def flow(self, interpolation: str = "linear") -> Document:
        """The `flow` input of a job on this dataset."""
        return {"kind": "dataset", "id": self.id, "interpolation": interpolation}


class Client:
    """`url` and `api_key` default to CORRAL_URL and CORRAL_API_KEY."""

    def __init__(self, url: str | None = None, api_key: str | None = None) -> None:
        self.url = (url or os.environ.get("CORRAL_URL") or DEFAULT_URL).rstrip("/")
        key = api_key or os.environ.get("CORRAL_API_KEY")
        try:
            is_local = httpx.URL(self.url).host in ("127.0.0.1", "localhost", "::1")
        except httpx.InvalidURL:
            raise UnreachableError(f"{self.url!r} is not a URL such as {DEFAULT_URL}") from None
        if not self.url.lower().startswith(("http://", "https://")):
            raise UnreachableError(f"{self.url!r} must start with http:// or https://")
        self._http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=httpx.Timeout(600, connect=5),
            trust_env=not is_local,  # a proxy cannot reach this machine's loopback
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(self, /, *paths: str | Path, **options: str) -> Dataset:
        """Send files, and wait until they have been read. Options are as in POST /datasets."""
        with ExitStack() as stack:
            files = [
                ("files", (Path(p).name, stack.enter_context(Path(p).open("rb")))) for p in paths
            ]
            document = self.document("POST", "/datasets", files=files, data=options)
        return self._once_read(document)

    def sample_sea(self) -> Dataset:
        """Synthetic currents with eddies and a coast, to practise on."""
        return self._once_read(self.document("POST", "/datasets/sample-sea"))

    def describe(self, process: str) -> Document:
        """Its inputs with their schemas, its outputs, and an example."""
        return self.document("GET", f"/processes/{process}")

    def submit(self, process: str, inputs: Mapping[str, Any] | None = None) -> "Job":
        body = {"inputs": _plain(inputs or {})}
        return self.job(
            self.document("POST", f"/processes/{process}/execution", json=body)["jobID"]
        )

    def run(
        self,
        process: str,
        inputs: Mapping[str, Any] | None = None,
        on_progress: Callable[[Status], object] | None = None,
    ) -> "Job":
        """Submit a job and wait for it. An interruption cancels it."""
        job = self.submit(process, inputs)
        try:
            return job.wait(on_progress)
        except KeyboardInterrupt:
            job.cancel()
            raise

    def job(self, job_id: str) -> "Job":
        return Job(self, job_id)

    def jobs(self, limit: int = 100) -> list[Document]:
        """Status documents, newest first."""
        return list(self.document("GET", "/jobs", params={"limit": limit})["jobs"])

    def document(self, method: str, path: str, wait: float = 0, **options: Any) -> Document:
        """Any route that answers in JSON."""
        reply = self.request(method, path, wait, **options)
        if "json" not in reply.headers.get("content-type", ""):
            raise UnreachableError(f"What answers at {self.url} is not Corral: check the address.")
        return dict(reply.json())

    def request(self, method: str, path: str, wait: float = 0, **options: Any) -> httpx.Response:
        """Any route, with its errors raised."""
        with self.stream(method, path, wait, **options) as reply:
            reply.read()
            return reply

    @contextmanager
    def stream(
        self, method: str, path: str, wait: float = 0, **options: Any
    ) -> Iterator[httpx.Response]:
        """As `request`, with the body still to be read."""
        headers = {"Prefer": f"wait={wait}"} if wait else None
        try:
            with self._http.stream(method, path, headers=headers, **options) as reply:
                if not reply.is_success:
                    raise _refusal(reply)
                yield reply
        except httpx.TransportError as error:
            raise UnreachableError(
                f"No Corral service answers at {self.url} ({error}). "
                "Check the address, or start one with `corral serve`."
            ) from error

    def _once_read(self, document: Document) -> Dataset:
        while document["status"] == "ingesting":
            document = self.document("GET", f"/datasets/{document['id']}", _LONG_POLL_SECONDS)
        if document["status"] != "ready":
            raise JobError(document["message"])
        return Dataset(document["id"], document)


@dataclass(frozen=True)
class Job:
    client: Client
    id: str

    def status(self, wait: float = 0) -> Status:
        document = self.client.document("GET", f"/jobs/{self.id}", wait)
        return Status(document["status"], document["progress"], document["message"])

    def wait(self, on_progress: Callable[[Status], object] | None = None) -> Self:
        """Until the job succeeds. Raises JobError if it fails or is cancelled."""
        while True:
            status = self.status(_POLL_SECONDS if on_progress else _LONG_POLL_SECONDS)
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
        return self.client.document("GET", f"/jobs/{self.id}/results")

    def summary(self) -> Document:
        return dict(self.results()["summary"])

    def fetch(self, file: str, **query: str | float) -> bytes:
        """One output by name and suffix, such as "ftle.png"."""
        return self.client.request("GET", f"/jobs/{self.id}/results/{file}", params=query).content

    def download(self, file: str, to: str | Path, **query: str | float) -> Path:
        """As `fetch`, streamed to the file `to`, which is replaced only by a whole download."""
        target, path = Path(to), f"/jobs/{self.id}/results/{file}"
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, "draft")
            with self.client.stream("GET", path, params=query) as reply, draft.open("wb") as saved:
                saved.writelines(reply.iter_bytes())
            return draft.replace(target)

    def array(self, name: str) -> "np.ndarray[Any, Any]":
        import numpy as np

        return np.load(io.BytesIO(self.fetch(f"{name}.npy")))

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        with tempfile.TemporaryDirectory() as folder:
            path = self.download("all.nc", Path(folder, "all.nc"))
            return xr.load_dataset(path, decode_timedelta=False)


def _refusal(reply: httpx.Response) -> RequestError:
    reply.read()
    problem = reply.json() if "problem+json" in reply.headers.get("content-type", "") else {}
    fields = {error["field"]: error["message"] for error in problem.get("errors", ())}
    message = problem.get("detail", f"{reply.url} answered {reply.status_code}")
    if reply.status_code == 401:
        message += " This client reads its key from CORRAL_API_KEY."
    return RequestError(reply.status_code, message, fields)


def _plain(value: Any) -> Any:
    """Arrays, dates and tuples as JSON has them."""
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":
        return _plain(value.astype("datetime64[us]").tolist())
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else value
