"""What lists, limits and the sweep need to know of one entry."""

import logging
from datetime import datetime
from typing import NamedTuple

from worker.model.documents import Document, timestamp
from worker.model.errors import DamagedError, NewerFormatError, NotFoundError
from worker.store.entries import ANONYMOUS, Entry

_log = logging.getLogger(__name__)


class Row(NamedTuple):
    """Rows sort by age."""

    created: str
    key: str
    size: int  # bytes
    used: float  # when it ended, or was last read by a job; with no request, last written
    owner: str | None = None  # None until it has a request
    process: str | None = None
    name: str | None = None
    seconds: float | None = None  # from its start to its end
    status: str | None = None  # None, as are the rest, until it has ended
    progress: int | None = None
    message: str | None = None
    started: str | None = None
    finished: str | None = None

    @property
    def kind(self) -> str:
        return self.key.partition("-")[0]


_FINAL = Row._fields[Row._fields.index("status") :]


def read_row(entry: Entry) -> Row | None:
    """None if nothing of it is stored."""
    try:
        return _read(entry)
    except FileNotFoundError:
        return None
    except (DamagedError, NewerFormatError) as error:
        _log.error("cannot read %s: %s", entry.key, error)
        return None


def duration(status: Document) -> float | None:
    """Until now, if it has not ended. None if it never started."""
    if not (started := status.get("started")):
        return None
    finished = status.get("finished") or timestamp()
    return (datetime.fromisoformat(finished) - datetime.fromisoformat(started)).total_seconds()


def _read(entry: Entry) -> Row:
    try:
        request = entry.request()
        final = entry.final_status() or {}
        known = {name: final.get(name) for name in _FINAL}
        known["seconds"] = duration(final)
        known |= {name: request.get(name) for name in ("process", "name")}
        created = request["created"]
        owner = request.get("owner", ANONYMOUS)
    except (NewerFormatError, ValueError, KeyError) as error:
        # One such entry must not break every owner's list, and must never expire.
        _log.debug("cannot read %s: %r", entry.key, error)
        known = {}
        created = timestamp(entry.created_at())
        owner = _owner(entry)
    except NotFoundError:
        usage = entry.usage()
        return Row("", entry.key, usage.size, max(usage.written, entry.used_at()))
    # Measured last, so that the size of ended work is never that from before its end.
    return Row(created, entry.key, entry.usage().size, entry.used_at(), owner, **known)


def _owner(entry: Entry) -> str:
    try:
        return entry.owner()
    except NotFoundError as error:
        raise FileNotFoundError(entry.key) from error
    except ValueError:
        return "(damaged)"  # which is no key's name
