"""The service's documents, as plain text for a terminal."""

import sys
from collections.abc import Iterator
from typing import Any

from service.client import Document

_MOST_LISTED = 8
_MOST_ROWS = 40
# They are in summary.json.
_NOT_PRINTED = ("inputs", "warnings", "coast_rule", "frames")
_DATASET_KEYS = ("files", "x", "y", "nx", "ny", "time", "max_speed", "max_water_depth", "detected")


def print_summary(summary: Document) -> None:
    _print_rows(summary)
    print_warnings(summary)


def print_dataset(dataset: Document) -> None:
    print(f"Dataset {dataset['id']}")
    _print_rows({key: dataset[key] for key in _DATASET_KEYS if key in dataset})
    _print_assumed(dataset)
    print_warnings(dataset)


def print_track(track: Document) -> None:
    print(f"Track {track['id']}")
    print_vehicles(track)
    print_warnings(track)


def print_vehicles(track: Document) -> None:
    for vehicle in track["vehicles"][:_MOST_LISTED]:
        print(
            f"  {vehicle['name']}: {vehicle['fixes']:,} fixes, {vehicle['currents']:,} with a "
            f"current. The last is {_text(vehicle['last'])} at {vehicle['time'][1]}"
        )
    if more := track["vehicles"][_MOST_LISTED:]:
        print(f"  and {len(more):,} more vehicles")
    _print_assumed(track)


def print_uploads(documents: list[Document], if_none: str) -> None:
    """Datasets or tracks."""
    if not documents:
        print(if_none, file=sys.stderr)
    for each in documents:
        files = _printable(_text(each["files"]))
        span = f"  {_text(each['time'])}" if "time" in each else ""
        span += "  bathymetry" * (each.get("kind") == "bathymetry")
        print(f"{each['id']}  {each['created'][:19]}Z  {each['status']:<9}  {files}{span}")


def print_jobs(jobs: list[Document]) -> None:
    if not jobs:
        print("There are no jobs. Start one with `corral run SPEC`.", file=sys.stderr)
    for job in jobs:
        why = f"  {job['message']}" if job["status"] == "failed" else ""
        name = f"  {job['name']!r}" if "name" in job else ""
        print(
            f"{job['jobID']}  {job['created'][:19]}Z  {job['processID']:<13}  "
            f"{job['status']:<10} {job['progress']:>3}%{name}{why}"
        )


def _print_rows(document: Document) -> None:
    rows = list(_rows(document, ""))
    shown = [row for row in rows if row[0].count(".") < 2][:_MOST_ROWS]
    width = max(len(name) for name, _ in shown)
    for name, text in shown:
        print(f"  {name:<{width}}  {text}")
    if more := len(rows) - len(shown):
        print(f"  and {more} more, in summary.json")


def _print_assumed(document: Document) -> None:
    for assumption in document["assumed"]:
        print(f"Assumed: {_printable(assumption)}")


def _printable(text: str) -> str:
    """The uploader's text must not steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def print_warnings(document: Document) -> None:
    for warning in document["warnings"]:
        print(f"Warning: {_printable(warning)}", file=sys.stderr)


def _rows(document: Document, prefix: str) -> Iterator[tuple[str, str]]:
    """Plain values first, since they hold the answer."""
    nested = {}
    for key, value in document.items():
        if key in _NOT_PRINTED or value in (None, []):
            continue
        if isinstance(value, dict):
            nested[key] = value
        elif isinstance(value, list) and isinstance(value[0], dict):
            nested[key] = dict(enumerate(value))
        else:
            yield f"{prefix}{key}", _text(value)
    for key, value in nested.items():
        yield from _rows(value, f"{prefix}{key}.")


def _text(value: Any) -> str:
    if isinstance(value, list):
        rest = ", ..." if value[_MOST_LISTED:] else ""
        return f"[{', '.join(map(_text, value[:_MOST_LISTED]))}{rest}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
