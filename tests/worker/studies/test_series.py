import numpy as np
import pytest

from api_schemas.base import SpecError
from tests.support import seas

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
