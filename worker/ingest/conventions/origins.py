"""Time axes whose origin is missing or stands apart, rewritten as a count since a date."""

import re
from datetime import datetime, timedelta

import numpy as np

from api_schemas import units
from api_schemas.upload import UploadOptions
from worker.ingest.derived import EPOCH_SECONDS, held, relabelled, with_variables
from worker.ingest.detect.calendars import is_dated, seconds_since_1970
from worker.ingest.detect.roles import role_of
from worker.ingest.notes import IngestError, Notes
from worker.ingest.source import Source, Variable

_CDO_UNITS = "day as %y%m%d.%f"
_EPOCH = datetime(1970, 1, 1)


def with_dated_times(source: Source, options: UploadOptions, notes: Notes) -> Source:
    axes = [v for v in source.variables.values() if len(v.dims) <= 1 and role_of(v) == "time"]
    if options.origin_seconds is not None:
        return _from_origin(source, axes, options.origin_seconds, notes)
    days, within = (source.variables.get(name) for name in ("Itime", "Itime2"))
    if days and within and (days.dims, within.dims) == (("time",), ("time",)) and is_dated(days):
        # FVCOM's `time` is in single precision, which is good only to minutes.
        exact = days.coordinates("time") + within.coordinates("time") / 86_400_000
        return with_variables(source, held(source.name, "time", days.dims, exact, units=days.units))
    if source.attributes.keys() & {"cdo", "cdi"}:
        axes = [_from_months(v) if v.units.lower().startswith("months since") else v for v in axes]
    undated = not any(map(is_dated, axes))
    return with_variables(source, *(_repaired(axis, undated) for axis in axes))


def _repaired(axis: Variable, undated: bool) -> Variable:
    stated = axis.text("base_date")
    if re.fullmatch(r"\d{4}( \d\d?){2}( -?\d\d?\.\d*){2}", stated):
        # SCHISM: the date, the hour, and hours behind UTC, whose sign its units get wrong.
        year, month, day, hour, behind = map(float, stated.split())
        start = f"{year:.0f}-{month:.0f}-{day:.0f}"
        seconds = axis.coordinates(*axis.dims) + 3600 * (hour + behind)
        # A tool that counts from another date leaves base_date behind.
        since = [*map(float, re.findall(r"\d+", axis.units))]
        is_own = not since or [*since, 0][:4] == [year, month, day, hour // 1]
        if is_own and (axis.units.lower().startswith("sec") or not axis.units):
            return held(axis.file, axis.name, axis.dims, seconds, units=f"seconds since {start}")
    if axis.units.lower() in units.SECONDS and (origin := axis.text("time_origin")):  # Ferret
        return relabelled(axis, units=f"{axis.units} since {origin}")
    if undated and axis.units.lower() == _CDO_UNITS:
        return _from_digits(axis)
    return axis


def _from_digits(axis: Variable) -> Variable:
    """CDO's absolute times: 20240131.5 is noon on 31 January 2024."""
    values = axis.coordinates(*axis.dims)
    try:
        if axis.dtype == np.float32:
            raise ValueError
        days = [datetime.strptime(f"{int(value):08}", "%Y%m%d") for value in values.ravel()]
    except ValueError, OverflowError:
        raise IngestError(
            f"{axis} does not hold dates such as 20240131.5, in double precision. Write the file "
            "with relative times, as `cdo -r copy` does."
        ) from None
    midnights = np.reshape([(day - _EPOCH).total_seconds() for day in days], values.shape)
    return held(
        axis.file, axis.name, axis.dims, midnights + values % 1 * 86400, units=EPOCH_SECONDS
    )


def _from_months(axis: Variable) -> Variable:
    """CDO counts the calendar's months, where other writers may mean twelfths of a year."""
    months = axis.coordinates(*axis.dims)
    if not (abs(months) < 1e5).all():
        return axis
    in_days = relabelled(axis, units=f"days{axis.units[6:]}")
    origin = np.datetime64(round(seconds_since_1970(in_days, np.zeros(1), Notes())[0][0]), "s")
    first = origin.astype("M8[M]")
    month = first + np.floor(months).astype(int).astype("m8[M]")
    following = month + np.timedelta64(1, "M")
    begins, ends = ((m + (origin - first)).astype(float) for m in (month, following))
    seconds = begins + months % 1 * (ends - begins)
    return held(axis.file, axis.name, axis.dims, seconds, units=EPOCH_SECONDS)


def _from_origin(source: Source, axes: list[Variable], seconds: float, notes: Notes) -> Source:
    origin = (_EPOCH + timedelta(seconds=seconds)).isoformat(" ")
    notes.assume(f"Times count from {origin} UTC, as the option time_origin gives.")
    if not axes:
        return with_variables(source, held(source.name, "time", (), seconds, units=EPOCH_SECONDS))
    counts = []
    for axis in axes:
        step = axis.units.lower().partition(" ")[0]
        if is_dated(axis) and re.search(r"\d", axis.units):
            notes.warn(
                f"The file's times are in {axis.units[:60]}. The option time_origin replaced "
                "that date.",
                topic="time_origin",
            )
        if is_dated(axis) or (step in units.SECONDS and "%" not in axis.units):
            counts.append(relabelled(axis, units=f"{step} since {origin}"))
    if not counts:
        raise IngestError(
            f"time_origin: {axes[0]} does not say whether it counts seconds, hours or days. Give "
            "it units."
        )
    return with_variables(source, *counts)
