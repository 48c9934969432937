"""Requests to an S3-compatible bucket. Each ends soon, and tells "absent" from "unreachable"."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache, partial
from typing import Any, NamedTuple

from worker.model.errors import StoreUnavailableError

# Else every process of a worker starts a thread for each core.
os.environ.setdefault("TOKIO_WORKER_THREADS", "2")

from obstore.exceptions import AlreadyExistsError, BaseError
from obstore.store import S3Store

_QUICK_SECONDS = 5
_BULK_SECONDS = 60
_FEW = 20  # objects, which any server deletes quickly
# After a failure, requests fail at once for this long, so that a hung bucket holds few threads.
_REST_SECONDS = 0.5
_KEYS = "check CORRAL_STORE_ACCESS_KEY and CORRAL_STORE_SECRET_KEY"
_REMEDIES = {
    "NoSuchBucket": "create the bucket, or correct CORRAL_STORE_URL",
    "InvalidAccessKeyId": _KEYS,
    "SignatureDoesNotMatch": _KEYS,
    "ExpiredToken": _KEYS,
    "AccessDenied": "let its key list, read, write and delete objects",
    "AuthorizationHeaderMalformed": "set CORRAL_STORE_REGION to the bucket's",
    "RequestTimeTooSkewed": "set this machine's clock",
    "NotImplemented": "Corral needs a server that honours If-None-Match on PUT",
}
_USUAL_REMEDY = "check the server, CORRAL_STORE_ENDPOINT (http or https) and CORRAL_STORE_REGION"

_failures: dict[Bucket, tuple[float, str]] = {}


class Listed(NamedTuple):
    path: str
    size: int
    written: float  # by the server's clock, perhaps in whole seconds


@dataclass(frozen=True)
class Bucket:
    url: str
    endpoint: str | None
    region: str
    # The access key and the secret key. None asks for the machine's role.
    login: tuple[str, str] | None = field(repr=False)

    def get(self, path: str, bulk: bool = False) -> bytes:
        with self._client(bulk) as client:
            return bytes(client.get(path).bytes())

    def put(self, path: str, content: bytes, bulk: bool = False) -> None:
        with self._client(bulk) as client:
            client.put(path, content, use_multipart=False)

    def create(self, path: str, content: bytes) -> bool:
        """False if it exists, even if only because this request was repeated."""
        with self._client() as client:
            try:
                client.put(path, content, mode="create", use_multipart=False)
            except AlreadyExistsError:
                return False
        return True

    def delete(self, paths: list[str]) -> None:
        if paths:
            with self._client(bulk=len(paths) > _FEW) as client:
                client.delete(paths)

    def under(self, prefix: str) -> list[Listed]:
        with self._client() as client:
            objects = [_listed(found) for found in client.list(prefix).collect()]
        if not objects:
            self.ping()
        return objects

    def directly_under(self, prefix: str) -> tuple[list[Listed], list[str]]:
        """Objects, and longer prefixes."""
        with self._client() as client:
            found = client.list_with_delimiter(prefix)
        # A server may list an empty folder as an object in itself.
        objects = [_listed(each) for each in found["objects"] if each["path"] != prefix]
        prefixes = [path for path in found["common_prefixes"] if path != prefix]
        if not (objects or prefixes):
            self.ping()
        return objects, prefixes

    def ping(self) -> None:
        """An empty list is believed only after this. SeaweedFS, while it stops, lists every prefix
        as empty, which would make ended jobs look open and open ones removed. Its reads do fail."""
        with suppress(FileNotFoundError):
            self.get(".absent")

    @contextmanager
    def _client(self, bulk: bool = False) -> Iterator[S3Store]:
        if _first_user() != os.getpid():
            raise RuntimeError("obstore hangs after a fork: use a bucket only in the child")
        until, message = _failures.get(self, (0.0, ""))
        if time.monotonic() < until:
            raise StoreUnavailableError(message)
        # The library's text is never passed on, since a server may quote credentials in it.
        try:
            yield _connect(self, _BULK_SECONDS if bulk else _QUICK_SECONDS)
        except (BaseError, OSError) as error:
            code = re.search(r"<Code>(\w+)</Code>", str(error))
            # Any other 404, of a missing bucket or from a proxy, says nothing about the key.
            if code and code[1] == "NoSuchKey":
                raise FileNotFoundError(f"{self.url} has no such key") from None
            message = self._explain(code[1] if code else "", str(error))
            _failures[self] = time.monotonic() + _REST_SECONDS, message
            raise StoreUnavailableError(message) from None

    def _explain(self, code: str, text: str) -> str:
        status = re.search(r"status code: (\d+)", text)
        if code or status:
            fault = f"answers {code or (status and status[1])}"
        elif "certificate" in text.lower():
            return f"{self.url} has an untrusted certificate: name its authority in SSL_CERT_FILE"
        else:
            fault = "does not answer"
        return f"{self.url} {fault}: {_REMEDIES.get(code, _USUAL_REMEDY)}"


@cache
def _first_user() -> int:
    return os.getpid()


@cache
def _connect(bucket: Bucket, seconds: int) -> S3Store:
    name, _, prefix = bucket.url.removeprefix("s3://").partition("/")
    config: Any = {"region": bucket.region}
    if bucket.endpoint:
        # The library prefers this name to `endpoint`, even from the environment.
        config["aws_endpoint_url_s3"] = bucket.endpoint
    provider: Any = None
    if bucket.login:
        login: Any = dict(zip(("access_key_id", "secret_access_key"), bucket.login, strict=True))
        if os.getenv("AWS_ACCESS_KEY_ID") in (None, "", login["access_key_id"]):
            config |= login
        else:  # the library would send that other login's AWS_SESSION_TOKEN with these keys
            provider = partial(dict, login, token=None, expires_at=None)
    return S3Store(
        name,
        prefix=prefix or None,
        config=config,
        credential_provider=provider,
        client_options={
            "allow_http": (bucket.endpoint or "").startswith("http:"),
            "timeout": timedelta(seconds=seconds),
        },
        retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=_QUICK_SECONDS - 1)},
    )


def _listed(found: Any) -> Listed:
    return Listed(found["path"], found["size"], found["last_modified"].timestamp())
