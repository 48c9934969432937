"""From a provider's files to one canonical dataset."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from api_schemas.datasets import DatasetInfo
from worker.ingest.canonical import write_canonical
from worker.ingest.notes import Notes
from worker.ingest.series import NetcdfSeries


def ingest(
    files: Mapping[Path, str], into: Path, most_bytes: int, report: Callable[[float], None]
) -> DatasetInfo:
    """`files` gives each path the name that its owner knows it by, for messages."""
    notes = Notes()
    with closing(NetcdfSeries(files, notes)) as series:
        return write_canonical(series, into, notes, most_bytes, report)
