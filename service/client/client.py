"""The connection to a service: uploads, submissions and lists."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

import httpx

from service.client.currents import Currents, Source, Upload, currents_in
from service.client.errors import CorralError, JobError, RequestError, UnreachableError
from service.client.inputs import Document, merged_inputs, with_uploads
from service.client.job import LONG_POLL_SECONDS, Job, Status
from service.client.logs import Logs, Track, logs_in

DEFAULT_URL = "http://127.0.0.1:8000"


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

    def upload(self, /, *paths: Source, **options: Any) -> Dataset:
        """Make a new dataset of files, globs, xarray objects or DataFrames, and wait until it has
        been read. Options are as in POST /datasets."""
        with Currents(*paths).as_upload(options) as upload:
            return Dataset(*self._once_read("datasets", self._send("datasets", upload)))

    def upload_once(self, /, *paths: Source, **options: Any) -> Dataset:
        """As `upload`, but the same content and options give the dataset that they gave before."""
        with Currents(*paths).as_upload(options) as upload:
            return Dataset(*self._send_once("datasets", upload))

    def datasets(self) -> list[Dataset]:
        """Newest first, with those that failed or are still being read."""
        return [Dataset(each["id"], each) for each in self.document("GET", "/datasets")["datasets"]]

    def delete_dataset(self, dataset: Dataset | str) -> None:
        """Refused while a job is using it. Finished jobs keep their results."""
        self._delete("datasets", dataset.id if isinstance(dataset, Dataset) else dataset)

    def upload_track(self, /, *paths: Source, **options: Any) -> Track:
        """Make a track of logs, globs, xarray objects or DataFrames, and wait until it has been
        read. Options are as in POST /tracks. The same content and options give the same track."""
        with Logs(*paths, **options).as_upload() as upload:
            return Track(*self._send_once("tracks", upload))

    @contextmanager
    def temporary_track(self, logs: Logs) -> Iterator[Track]:
        """A new one, even of logs that are stored already, which is deleted after the block."""
        with logs.as_upload() as upload:
            document = self._send("tracks", upload)
        try:
            yield Track(*self._once_read("tracks", document))
        finally:
            with suppress(CorralError):  # what the block found matters more
                self._delete("tracks", document["id"])

    def tracks(self) -> list[Track]:
        """Newest first, with those that failed or are still being read."""
        return [Track(each["id"], each) for each in self.document("GET", "/tracks")["tracks"]]

    def track(self, track: Track | str) -> Track:
        """By its id, once it has been read."""
        path = _path("tracks", track.id if isinstance(track, Track) else track)
        return Track(*self._once_read("tracks", self.document("GET", path)))

    def fixes(self, track: Track | str) -> list[Document]:
        """By vehicle, and then oldest first."""
        path = f"{_path('tracks', track.id if isinstance(track, Track) else track)}/fixes"
        fixes: list[Document] = []
        while True:
            page = self.document("GET", path, params={"offset": len(fixes)})
            fixes += page["fixes"]
            if len(fixes) >= page["total"]:
                return fixes

    def delete_track(self, track: Track | str) -> None:
        """Refused while a job is using it. Finished jobs keep their results."""
        self._delete("tracks", track.id if isinstance(track, Track) else track)

    def sample_sea(self) -> Dataset:
        """Synthetic currents with eddies and a coast, to practise on."""
        return Dataset(*self._once_read("datasets", self.document("POST", "/datasets/sample-sea")))

    def describe(self, process: str) -> Document:
        """Its inputs with their schemas, its outputs, and an example."""
        return self.document("GET", f"/processes/{process}", params={"dialect": "json-schema"})

    def submit(
        self,
        process: str,
        inputs: Mapping[str, Any] | None = None,
        *,
        name: str | None = None,
        **more: Any,
    ) -> Job:
        """Inputs come as a mapping, as keywords, or both. Currents as `flow` or among `others`,
        and logs as `track`, are uploaded once. `name` is what lists of jobs call it."""
        uploaded = with_uploads(merged_inputs(inputs, more), self._flow, self._track_id)
        body = {"inputs": uploaded} | ({"name": name} if name else {})
        return self.job(
            self.document("POST", f"/processes/{process}/execution", json=body)["jobID"]
        )

    def run(
        self,
        process: str,
        inputs: Mapping[str, Any] | None = None,
        on_progress: Callable[[Status], object] | None = None,
        *,
        name: str | None = None,
        **more: Any,
    ) -> Job:
        """Submit a job and wait for it. An interruption cancels it."""
        job = self.submit(process, merged_inputs(inputs, more), name=name)
        try:
            return job.wait(on_progress)
        except KeyboardInterrupt:
            job.cancel()
            raise

    def job(self, job_id: str) -> Job:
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
        headers = options.pop("headers", {}) | ({"Prefer": f"wait={wait}"} if wait else {})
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

    def _track_id(self, track: Any) -> Any:
        if logs := logs_in(track):
            track = self.upload_track(*logs.sources, **logs.options)
        return track.id if isinstance(track, Track) else track

    def _flow(self, flow: Any) -> Any:
        if isinstance(flow, Dataset):
            return flow.flow()
        if currents := currents_in(flow):
            dataset = self.upload_once(*currents.sources, **currents.options)
            return dataset.flow(currents.interpolation)
        return flow

    def _send(self, kind: str, upload: Upload, headers: dict[str, str] | None = None) -> Document:
        with ExitStack() as stack:
            # A mission has more logs than a process may hold open, and they are small.
            files = [
                (
                    "files",
                    (
                        p.name,
                        stack.enter_context(p.open("rb")) if kind == "datasets" else p.read_bytes(),
                    ),
                )
                for p in upload.files
            ]
            return self.document(
                "POST", f"/{kind}", files=files, data=upload.options, headers=headers or {}
            )

    def _send_once(self, kind: str, upload: Upload) -> tuple[str, Document]:
        # Another release may read the files differently.
        version = self.describe("trajectories")["version"]
        key = f"{version}-{upload.digest()}" + ("" if kind == "datasets" else f"-{kind}")
        document = self._send(kind, upload, {"Idempotency-Key": key})
        try:
            return self._once_read(kind, document)
        except JobError:
            self._delete(kind, document["id"])  # or a passing fault would be the answer for ever
            raise

    def _once_read(self, kind: str, document: Document) -> tuple[str, Document]:
        while document["status"] == "ingesting":
            document = self.document("GET", f"/{kind}/{document['id']}", LONG_POLL_SECONDS)
        if document["status"] != "ready":
            raise JobError(document["message"])
        return document["id"], document

    def _delete(self, kind: str, wanted: str) -> None:
        self.request("DELETE", _path(kind, wanted))


def _path(kind: str, wanted: str) -> str:
    if not wanted.isalnum():
        raise RequestError.of_field(kind[:-1], f"{wanted!r} is not a {kind[:-1]}'s id")
    return f"/{kind}/{wanted}"


def _refusal(reply: httpx.Response) -> RequestError:
    reply.read()
    problem = reply.json() if "problem+json" in reply.headers.get("content-type", "") else {}
    fields = {error["field"]: error["message"] for error in problem.get("errors", ())}
    message = problem.get("detail", f"{reply.url} answered {reply.status_code}")
    if reply.status_code == 401:
        message += " This client reads its key from CORRAL_API_KEY."
    return RequestError(reply.status_code, message, fields)
