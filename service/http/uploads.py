"""Streaming a multipart upload straight into files."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool

from api_schemas.base import SpecError
from service.http.bodies import limited_stream

MOST_FILES = 5000
_LONGEST_FIELD = 4096
_MOST_FIELDS = 64
_HOW = "send multipart/form-data with each file in a part named `files`: curl -F files=@currents.nc"


@dataclass
class Upload:
    """Files are stored by number. Their names are only ever shown, never used as paths."""

    names: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)


async def receive_upload(request: Request, into: Path, most_bytes: int) -> Upload:
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
        raise SpecError("files", _HOW)
    # If the broker is down, say so before gigabytes have been sent.
    await run_in_threadpool(request.app.state.lifecycle.ledger.workers)
    setting = "CORRAL_MAX_UPLOAD_BYTES"
    if (room := getattr(request.state, "room", None)) and room.size < most_bytes:
        most_bytes = room.size
        setting = room.setting
    receiver = _Receiver(into)
    try:
        parser = MultipartParser(parameters[b"boundary"], receiver.callbacks)  # type: ignore[arg-type]
        async for piece in limited_stream(request, most_bytes, setting):
            await run_in_threadpool(parser.write, piece)
    except FormParserError:
        raise SpecError("files", f"the body is malformed: {_HOW}") from None
    finally:
        receiver.close_file()
    if not receiver.complete or not receiver.upload.names:
        raise SpecError("files", f"no whole file arrived: {_HOW}")
    upload = receiver.upload
    if "idempotency-key" in request.headers:
        # Not the body itself, whose boundary a client draws afresh for each try.
        digests = await run_in_threadpool(_digests, into, len(upload.names))
        request.state.sent = [upload.names, upload.options, digests]
    return upload


def _digests(folder: Path, count: int) -> list[str]:
    digests = []
    for index in range(count):
        with (folder / str(index)).open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


class _Receiver:
    def __init__(self, into: Path) -> None:
        self.upload = Upload()
        self.complete = False
        self._into = into
        self._file: BinaryIO | None = None
        self._header = b""
        self._value = b""
        self._disposition = b""
        self._name = ""
        self.callbacks = {
            "on_header_field": self._on_header_field,
            "on_header_value": self._on_data,
            "on_header_end": self._on_header_end,
            "on_headers_finished": self._on_headers_finished,
            "on_part_data": self._on_data,
            "on_part_end": self._on_part_end,
            "on_end": self._on_end,
        }

    def close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _on_header_field(self, data: bytes, start: int, end: int) -> None:
        self._header = (self._header + data[start:end])[:_LONGEST_FIELD]

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(memoryview(data)[start:end])
            return
        self._value += data[start:end]
        if len(self._value) > _LONGEST_FIELD:
            raise SpecError(self._name or "files", f"is too long for an option: {_HOW}")

    def _on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = self._value
        self._header = b""
        self._value = b""

    def _on_headers_finished(self) -> None:
        _, parameters = parse_options_header(self._disposition)
        self._disposition = b""
        self._name = parameters.get(b"name", b"").decode(errors="replace")[:64]
        if self._name in ("files", "file") and b"filename" in parameters:
            if len(self.upload.names) == MOST_FILES:
                raise SpecError("files", f"the limit is {MOST_FILES:,} files: join some first")
            self._file = (self._into / str(len(self.upload.names))).open("wb")
            self.upload.names.append(parameters[b"filename"].decode(errors="replace")[-255:])
        elif self._name == "files" or len(self.upload.options) == _MOST_FIELDS:
            raise SpecError("files", _HOW)
        elif self._name in self.upload.options:
            raise SpecError(self._name, "appears twice: keep one")

    def _on_part_end(self) -> None:
        if not self._file and self._value.strip():
            self.upload.options[self._name] = self._value.decode(errors="replace").strip()
        self.close_file()
        self._value = b""

    def _on_end(self) -> None:
        self.complete = True
