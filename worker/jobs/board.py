"""The life of a job or an ingest: submitted, watched, ended. Joins folders, ledger and doorbell."""

from contextlib import suppress
from pathlib import Path

from redis import RedisError

from worker.jobs.doorbell import Doorbell
from worker.jobs.folders import Document, Folder, timestamp, write_document
from worker.jobs.ledger import Ledger
from worker.jobs.settings import Settings


class Board:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.data_dir = settings.data_dir.absolute()
        self.ledger = Ledger(settings.broker_url, settings.lease_seconds)
        self.doorbell = Doorbell(settings.broker_url)
        # One empty file for each piece of open work, from which the ledger can be rebuilt.
        self._open = self.data_dir / "open"
        self._open.mkdir(parents=True, exist_ok=True)

    def submit(self, folder: Folder, request: Document, inputs: Document) -> None:
        try:
            folder.write_request(request, inputs)
            self._marker(folder).touch()
            self.ledger.admit(folder.key)
        except (RedisError, OSError):
            self._marker(folder).unlink(missing_ok=True)
            folder.remove()
            raise
        self.doorbell.ring()

    def status(self, folder: Folder) -> Document:
        if ending := folder.ending():
            return ending
        progress = self.ledger.progress(folder.key)
        # The record goes only after the folder has its ending, so look there again.
        if ending := folder.ending():
            return ending
        if progress.started is None:
            return {"status": "accepted", "progress": 0, "message": "Waiting for a worker"}
        if progress.chunks is None:
            message = "Splitting the work"
        elif progress.done < progress.chunks:
            message = f"{progress.done} of {progress.chunks} chunks done"
        else:
            message = "Combining the chunks" if progress.chunks else "Working"
        return {
            "status": "running",
            "progress": progress.percent,
            "message": message,
            "started": timestamp(progress.started),
        }

    def write_ending(self, folder: Folder, draft: Path, status: str, message: str) -> None:
        write_document(draft / "status.json", self._ending(folder, status, message))

    def fail(self, folder: Folder, message: str) -> None:
        # Chunks go first: a full disk must not prevent the failure from being recorded.
        folder.tidy()
        with folder.publishing(folder.end) as draft:
            self.write_ending(folder, draft, "failed", message)
        self.close(folder)

    def dismiss(self, folder: Folder) -> None:
        ending = folder.ending()
        if not ending or ending["status"] != "dismissed":
            message = "The results were removed" if ending else "Cancelled"
            folder.mark_dismissed(self._ending(folder, "dismissed", message))
        self.close(folder)

    def remove(self, folder: Folder) -> None:
        folder.remove()
        self.close(folder)

    def close(self, folder: Folder) -> None:
        """Drop ended work from the ledger, which also stops its workers and wakes its waiters."""
        try:
            self.ledger.forget(folder.key)
        except RedisError:
            return  # the marker stays, so `recover` finishes this
        folder.tidy()
        self._marker(folder).unlink(missing_ok=True)

    def open_work(self) -> list[Folder]:
        return [Folder.from_key(self.data_dir, marker.name) for marker in self._open.iterdir()]

    def recover(self) -> None:
        """Bring the ledger into line with the folders, after a crash or the loss of Redis."""
        self.ledger.reap()
        for folder in self.open_work():
            if folder.exists() and not folder.ending():
                self.ledger.admit(folder.key)
            else:
                self.close(folder)

    def _marker(self, folder: Folder) -> Path:
        return self._open / folder.key

    def _ending(self, folder: Folder, status: str, message: str) -> Document:
        before: Document = {}
        with suppress(RedisError):
            before = self.status(folder)
        return {
            "status": status,
            "progress": 100 if status == "successful" else before.get("progress", 0),
            "message": message,
            "started": before.get("started"),
            "finished": timestamp(),
        }
