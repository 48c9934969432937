"""The query by which OGC API - Processes narrows a list of jobs."""

import math
import re
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal

from fastapi import Depends, Query
from pydantic import BeforeValidator, Field

from api_schemas.base import SpecError
from api_schemas.documents import JobState
from worker.queue.listing import JobQuery

_EARLIEST = datetime.min.replace(tzinfo=UTC)
_LATEST = datetime.max.replace(tzinfo=UTC)
_OPEN = ("", "..")
_COMMAS = BeforeValidator(lambda given: given and ",".join(given).split(","))
_SPAN = "When it was created: a time, a day, or `start/end` with `..` for an open end"
_Seconds = Annotated[float, Field(ge=0, description="From its start to its end, or until now")]


async def _query(
    process_ids: Annotated[list[str] | None, _COMMAS, Query(alias="processID")] = None,
    states: Annotated[list[JobState] | None, _COMMAS, Query(alias="status")] = None,
    types: Annotated[list[Literal["process"]] | None, Query(alias="type")] = None,
    created: Annotated[str | None, Query(alias="datetime", description=_SPAN)] = None,
    shortest: Annotated[_Seconds | None, Query(alias="minDuration")] = None,
    longest: Annotated[_Seconds | None, Query(alias="maxDuration")] = None,
) -> JobQuery:
    """`types` leaves none out, since every job is of a process."""
    seconds = None
    if (shortest, longest) != (None, None):
        seconds = shortest or 0, math.inf if longest is None else longest
    return JobQuery(process_ids, states, _span(created) if created else None, seconds)


JobFilter = Annotated[JobQuery, Depends(_query)]


def _span(text: str) -> tuple[datetime, datetime]:
    start, slash, end = text.partition("/")
    end = end if slash else start
    try:
        first = _EARLIEST if start in _OPEN else _moment(start, time.min)
        last = _LATEST if end in _OPEN else _moment(end, time.max)
    except ValueError:
        forms = "2026-03-01T06:00:00Z, 2026-03-01, or two of them around a /, with .. for no end"
        raise SpecError("datetime", f"cannot be read: write it as {forms}") from None
    if first > last:
        raise SpecError("datetime", "ends before it starts: put the earlier time first")
    return first, last


def _moment(text: str, of_a_day: time) -> datetime:
    if len(text) <= len("2026-03-01"):
        return datetime.combine(date.fromisoformat(text), of_a_day, UTC)
    # In a URL, an unescaped + is a space.
    moment = datetime.fromisoformat(re.sub(r" (?=\d\d:?\d\d$)(?<=.{16})", "+", text.upper()))
    return moment.replace(tzinfo=moment.tzinfo or UTC)
