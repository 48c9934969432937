"""Logs as one JSON object a line, on standard error."""

import json
import logging
from contextlib import suppress
from typing import TYPE_CHECKING

from worker.model.documents import Document, timestamp
from worker.model.errors import NotFoundError
from worker.settings import Settings

if TYPE_CHECKING:  # it loads every schema, which a launcher does not need
    from worker.store.entries import Entry


def start_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(settings))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("service", "worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())


def about(entry: Entry, **fields: object) -> Document:
    """A log call's `extra`, which names the job or the dataset, and its owner."""
    owner = None
    with suppress(NotFoundError, OSError, ValueError):
        owner = entry.owner()
    return about_owner(owner, **{f"{entry.kind[:-1]}_id": entry.id}, **fields)


def about_owner(owner: object, /, **fields: object) -> Document:
    """The owner is kept out of the fields, since only its public name may be written."""
    return {"fields": fields, "owner": owner}


class _JsonFormatter(logging.Formatter):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": timestamp(record.created),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if isinstance(owner := getattr(record, "owner", None), str) and owner:
            line["owner"] = self._settings.name_of(owner)
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
