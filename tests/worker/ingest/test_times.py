import numpy as np
import pytest

from tests.support.products import current, probe, read, regular
from worker.ingest.notes import IngestError


def timed(values, units, **more):
    data = regular().isel(time=slice(len(values)))
    return data.assign_coords(time=("time", values, {"units": units, **more}))


def dates(dataset):
    return [dataset.info.frame.write_time(time)[:16] for time in dataset.info.times]


@pytest.mark.parametrize(
    ("value", "units", "calendar"),
    [
        (6, "Hours since 2020-3-1", "gregorian"),
        (0, "seconds since 2020-03-01T14:00:00+08:00", "standard"),
        (0, "minutes since 2020-03-01 00:00:00.0 -6:00", "standard"),
        (6, "hours since 2020-03-01 00:00:00 UTC", "standard"),
        (737484.25, "days since 0001-01-01", "proleptic_gregorian"),
        (737486.25, "days since 0001-01-01", "standard"),
        (0.25, "days since 2020-02-17", "julian"),
        (20 * 365 + 59.25, "days since 2000-01-01", "noleap"),
        (366 + 60.25, "days since 2019-01-01", "all_leap"),
    ],
)
def test_calendars_and_zones_give_the_same_instant(tmp_path, value, units, calendar):
    dataset = read(tmp_path, timed([value], units, calendar=calendar))
    assert dates(dataset) == ["2020-03-01T06:00"]
    assert "steady" in dataset.info.warnings[0]


def test_single_precision_days_are_snapped_to_their_hours(tmp_path):
    days = (25627 + np.arange(3) / 24).astype("f4")
    dataset = read(tmp_path, timed(days, "days since 1950-01-01"))
    assert np.diff(dataset.info.times) * 24 == pytest.approx([1, 1], abs=1e-9)


def test_files_may_each_have_their_own_epoch_and_a_scalar_time(tmp_path):
    files = [timed([0], f"days since 2020-03-0{day}").isel(time=0) for day in (2, 9, 1)]
    dataset = read(tmp_path, *files)
    assert dates(dataset) == ["2020-03-01T00:00", "2020-03-02T00:00", "2020-03-09T00:00"]
    assert "nothing lies between 2020-03-02" in dataset.info.warnings[0]


def test_the_newer_of_two_forecasts_wins_in_either_order(tmp_path):
    older, newer = regular().isel(time=[0, 1, 2]), regular().isel(time=[2, 3])
    older.uo.values[2] += 1
    for files in ((older, newer), (newer, older)):
        dataset = read(tmp_path, *files)
        assert probe(dataset, 0, 40, 2) == pytest.approx(current(0, 40, 2))
        assert "repeated" in dataset.info.warnings[0]


REFUSALS = {
    "360_day": [timed([0, 1], "days since 2020-01-01", calendar="360_day")],
    "months since": [timed([0, 1], "months since 2020-01-01")],
    "pst": [timed([0, 1], "days since 2020-01-01 00:00 pst")],
    "missing or out of range": [timed([0, np.nan], "days since 2020-01-01")],
    "are not known": [timed([0, 1], "days")],
    "same times": [regular()[["uo"]], regular()[["vo"]].isel(time=[0, 1])],
    "different grids": [regular(), regular(lon=(-3, 7, 21), days=(4, 5, 2))],
    "different currents": [regular(), regular().assign(uo=regular().uo.copy(data=regular().vo))],
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_cause(tmp_path, message):
    with pytest.raises(IngestError, match=message):
        read(tmp_path, *REFUSALS[message])
