"""What several routes need of a request."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, cast

from fastapi import Depends, Header, HTTPException, Query, Request

from api_schemas.documents import Link
from service.waiting import Waiter, wanted_wait
from worker.jobs.board import Board
from worker.jobs.folders import Document, Folder, Kind, NotFoundError


class Call:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.board = cast(Board, request.app.state.board)
        self.waiter = cast(Waiter, request.app.state.waiter)

    def url(self, path: str) -> str:
        return f"{str(self.request.base_url).rstrip('/')}{path}"

    def link(self, path: str, rel: str, type: str = "application/json") -> Link:
        return Link(href=self.url(path), rel=rel, type=type)

    def find(self, kind: Kind, wanted: str) -> Folder:
        return Folder.find(self.board.data_dir, kind, wanted)

    def newest_first(self, kind: Kind) -> list[Folder]:
        return Folder.newest_first(self.board.data_dir, kind)

    @contextmanager
    def creating(self, kind: Kind) -> Iterator[Folder]:
        """A new folder, which is removed unless the block ends well."""
        folder = Folder.create(self.board.data_dir, kind)
        try:
            yield folder
        except BaseException:
            folder.remove()
            raise

    def submit(self, folder: Folder, request: Document, inputs: Document) -> Folder:
        self.board.submit(folder, request, inputs)
        return folder

    def remove(self, folder: Folder) -> None:
        """Refused while open work reads the folder."""
        for job in self.board.open_work():
            with suppress(NotFoundError):
                if folder.key in job.request().get("uses", ()) and not job.ending():
                    raise HTTPException(409, f"Job {job.id} is using it. Wait, or cancel the job.")
        self.board.remove(folder)


async def _call(request: Request) -> Call:
    return Call(request)


async def _wait(
    prefer: Annotated[
        list[str] | None, Header(description="`wait=N` answers at the end, or after N seconds")
    ] = None,
) -> float:
    return wanted_wait(prefer)


CallDep = Annotated[Call, Depends(_call)]
Wait = Annotated[float, Depends(_wait)]
Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
