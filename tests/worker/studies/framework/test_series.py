import numpy as np
import pytest

from api_schemas.base import SpecError
from tests.support import seas
from worker.studies import build_study

GRID = {"x": [0, 2], "y": [0, 1], "nx": 60, "ny": 30}


@pytest.mark.parametrize(
    ("process", "output", "inputs"),
    [
        ("ftle", "ftle", {}),
        ("uncertainty", "uncertainty", {"duration": 40, "samples": 4, "seed": 1}),
        ("ais", "labels", {"samples": 4}),
    ],
)
def test_each_frame_is_the_job_at_that_start(study, process, output, inputs):
    series = study(process, grid=GRID, start=1, frames={"count": 4}, **inputs)
    single = study(process, grid=GRID, start=11, **inputs)
    assert series["time"].tolist() == [1, 6, 11, 16]
    np.testing.assert_array_equal(series[output][2], single[output])
    if process == "ftle":
        np.testing.assert_array_equal(series.at_frame(2)["ridges"], single["ridges"])
    if process == "uncertainty":
        np.testing.assert_array_equal(series["uncertain_region"], series[output].max(axis=0))


def test_a_last_frame_past_the_data_is_refused(study):
    with pytest.raises(SpecError, match=r"frames: .*2020-03-31"):
        study("ftle", seas.sea(seas.still), duration="10d", frames={"count": 5, "interval": "6d"})


@pytest.mark.parametrize("duration", [20, -13])
def test_composed_frames_are_as_close_to_direct_ones_as_they_say(study, duration):
    inputs = {"grid": GRID | {"nx": 201, "ny": 101}, "duration": duration}
    frames = {"count": 5, "interval": 1.3}
    composed = study("ftle", frames=frames | {"compose": True}, **inputs)
    gaps = abs(composed["ftle"] - study("ftle", frames=frames, **inputs)["ftle"])
    stated = composed.summary["composition_error"]
    assert stated["median"] / 3 < np.median(gaps) < 1.5 * stated["median"] < 1e-3
    assert np.percentile(gaps, 95) < 1.5 * stated["p95"]


def test_the_progress_of_composed_frames_never_falls(study):
    spec = study("ftle", grid=GRID, frames={"count": 3, "interval": 30, "compose": True}).spec
    shares = []
    build_study(spec, None).run(shares.append)
    assert shares == sorted(shares)
    assert shares[-1] > 0.6


def test_composed_frames_keep_the_coast_and_the_edge_of_the_data(study):
    currents = seas.sea(seas.eddies((6.5, 40), (1, 38)), land=seas.island)
    inputs = {"grid": {"x": [0, 9], "y": [37, 42], "nx": 181, "ny": 101}, "duration": "8d"}
    frames = {"count": 2, "interval": "1d"}
    direct, composed = (
        study("ftle", currents, "cubic", frames=frames | {"compose": flag}, **inputs)
        for flag in (False, True)
    )
    assert np.mean(direct["outcome"] != composed["outcome"]) < 1e-3
    assert np.nanpercentile(abs(direct["ftle"] - composed["ftle"]), 95) < 0.01


def test_a_backward_series_ends_at_the_last_time_by_default(study):
    currents = seas.sea(seas.eddies((3, 40)))
    inputs = {"grid": {"x": [2, 4], "y": [39, 41], "nx": 5, "ny": 5}, "duration": "-2d"}
    result = study("ftle", currents, frames={"count": 3, "interval": "1d"}, **inputs)
    starts = [frame["start"][:10] for frame in result.summary["frames"]]
    assert starts == ["2020-03-29", "2020-03-30", "2020-03-31"]
    with pytest.raises(ValueError, match=r"^frames"):
        study("ftle", currents, frames={"count": 30, "interval": "1d"}, **inputs)
