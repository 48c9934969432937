import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from service.export.geojson import line_geometry

GRID = {"x": [0, 2], "y": [0, 1], "nx": 101, "ny": 51}


@pytest.fixture(scope="module")
def job(api):
    return api.run("ftle", grid=GRID)


@pytest.mark.parametrize(
    ("text", "index"),
    [("3", 3), ("::2,10:20", np.s_[::2, 10:20]), (":,-1", np.s_[:, -1]), ("4,5", (4, 5))],
)
def test_slices_follow_numpy(api, job, text, index):
    expected = api.array(job, "ftle")[index]
    np.testing.assert_array_equal(api.array(job, "ftle", slice=text), expected)
    assert api.get(f"{job}/results/ftle.json", params={"slice": text}).json() == expected.tolist()


@pytest.mark.parametrize("text", ["1,2,3", "::0", "999", "__import__('os')", "", "1:2:3:4"])
def test_bad_slices_are_refused_with_the_shape(api, job, text):
    reply = api.get(f"{job}/results/ftle.npy", params={"slice": text})
    assert reply.status_code == 422
    assert "[51, 101]" in reply.json()["detail"]


def test_csv_rows_carry_their_coordinates(api, job):
    table = pd.read_csv(io.StringIO(api.get(f"{job}/results/ftle.csv?slice=5:7,::50").text))
    assert list(table) == ["y", "x", "ftle"]
    np.testing.assert_allclose(table.iloc[4], [0.12, 1, api.array(job, "ftle")[6, 50]])


def test_an_etag_saves_the_download(api, job):
    tag = api.get(f"{job}/results/ftle.png").headers["etag"]
    assert api.get(f"{job}/results/ftle.png", headers={"If-None-Match": tag}).status_code == 304
    assert api.get(f"{job}/results/ftle.npy", headers={"If-None-Match": tag}).status_code == 200


def test_ridges_are_geojson_lines(api, job):
    features = api.get(f"{job}/results/ridges.geojson").json()["features"]
    vertices = np.vstack([feature["geometry"]["coordinates"] for feature in features])
    np.testing.assert_array_equal(vertices, api.array(job, "ridges"))
    assert len(features) == api.summary(job)["ridge_count"]


def test_netcdf_holds_the_arrays_dates_spec_and_seed(api, coastal_flow, tmp_path):
    inputs = {"points": [[3.5, 40]], "duration": "2d", "noise": {"diffusivity": 5}, "seed": 7}
    job = api.run("trajectories", flow=coastal_flow, **inputs)
    (tmp_path / "all.nc").write_bytes(api.get(f"{job}/results/all.nc").content)
    with xr.open_dataset(tmp_path / "all.nc") as dataset:
        np.testing.assert_array_equal(dataset["paths"], api.array(job, "paths"))
        assert dataset["time"][-1] == np.datetime64("2020-03-03")
        assert dataset["outcome"].flag_meanings.split()[2] == "beached"
        assert (dataset.seed, json.loads(dataset.spec)["duration"]) == (7, "2d")


def test_a_line_across_180_is_cut_there():
    geometry = line_geometry(np.array([[178.0, 0], [179, 1], [183, 5]]), geographic=True)
    assert geometry["coordinates"] == [[[178, 0], [179, 1], [180, 2]], [[-180, 2], [-177, 5]]]
