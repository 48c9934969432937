"""Outputs that are large enough to be stored in pieces are served as any other."""

import io
import tracemalloc

import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image

from service.chart.shapes import layers_of
from service.export.slices import StackSlice
from worker.store.entries import Entry
from worker.store.folder import FolderStore

SPIN = {"kind": "formula", "u": "-y", "v": "x", "domain": {"x": [-3, 3], "y": [-3, 3]}}
SQUARE = {"x": [-1, 1], "y": [-1, 1], "nx": 150, "ny": 140}


@pytest.fixture(scope="module")
def paths(api):
    job = api.run("trajectories", flow=SPIN, grid=SQUARE, duration=2, step=0.01, path_points=201)
    yield job
    api.delete(job)


def test_paths_lie_on_their_circles(api, served, paths):
    stored = served.data_dir / paths[1:]
    assert any((stored / "pieces").iterdir())
    assert not (stored / "end" / "paths.npy").exists()
    whole = api.array(paths, "paths")
    exact = (api.array(paths, "origin") @ [1, 1j])[:, None] * np.exp(1j * api.array(paths, "time"))
    assert abs(whole @ [1, 1j] - exact).max() < 1e-8
    np.testing.assert_array_equal(api.array(paths, "paths", slice="::-997,5"), whole[::-997, 5])
    assert api.get(f"{paths}/results/paths.json?slice=-1").json() == whole[-1].tolist()
    assert "slice" in api.get(f"{paths}/results/paths.csv").json()["detail"]
    assert "smaller job" in api.get(f"{paths}/results/paths.geojson").json()["detail"]
    assert Image.open(io.BytesIO(api.get(f"{paths}/results/paths.png").content)).width > 500


def result_of(served, job):
    return Entry(FolderStore(served.data_dir), "jobs", job.rpartition("/")[2]).result()


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_slice_is_sent_a_few_rows_at_a_time(api, served, paths):
    whole = api.array(paths, "paths")
    path = f"{paths}/results/paths.npy"
    for text, index in [
        ("::-2,1:,0", np.s_[::-2, 1:, 0]),
        ("7", 7),
        ("-1,2,1", np.s_[-1, 2, 1]),
        ("5:5", np.s_[5:5]),
        (":,3:3", np.s_[:, 3:3]),
    ]:
        np.save(file := io.BytesIO(), np.array(whole[index], order="C"))
        assert api.get(path, params={"slice": text}).content == file.getvalue()
        reply = api.get(path, params={"slice": text}, headers={"Range": "bytes=100-3000000"})
        assert reply.content == file.getvalue()[100:3000001]
    assert api.get(path, params={"slice": "0,0,2"}).status_code == 422
    part = StackSlice(result_of(served, paths).outputs["paths"].values, "1:")
    sent = part.npy_bytes(0, part.npy_size, 2**20)
    assert peak_bytes(lambda: sum(map(len, sent))) < whole.nbytes / 8


def test_ranges_are_answered_as_for_a_file(api, paths):
    path = f"{paths}/results/paths.npy"
    reply = api.get(path)
    whole = reply.content
    head = api.head(path).headers
    assert (head["content-length"], head["content-type"]) == (str(len(whole)), "application/x-npy")
    assert api.get(path, headers={"If-None-Match": head["etag"]}).status_code == 304
    middle = len(whole) // 2
    for asked, part in [
        ("0-9", slice(10)),
        ("-7", slice(-7, None)),
        (f"{middle - 5}-{middle + 5}", slice(middle - 5, middle + 6)),
        (f"{len(whole) - 3}-{2 * len(whole)}", slice(-3, None)),
    ]:
        reply = api.get(path, headers={"Range": f"bytes={asked}", "If-Range": head["etag"]})
        first, stop, _ = part.indices(len(whole))
        assert (reply.status_code, reply.content) == (206, whole[part])
        assert reply.headers["content-range"] == f"bytes {first}-{stop - 1}/{len(whole)}"
    assert api.get(path, headers={"Range": "bytes=0-9", "If-Range": '"old"'}).content == whole
    for asked, status in [(f"{len(whole)}-", 416), ("9-1", 400), ("x", 400)]:
        assert api.get(path, headers={"Range": f"bytes={asked}"}).json()["status"] == status


def test_a_series_has_every_format_and_frees_its_space(api, served, tmp_path):
    grid = {"x": [0, 2], "y": [0, 1], "nx": 1000, "ny": 500}
    inputs = {"grid": grid, "duration": 0.5}
    job = api.run("ftle", **inputs, frames={"count": 17, "interval": 0.25})
    last = api.array(api.run("ftle", **inputs, start=4), "ftle")
    np.testing.assert_array_equal(api.array(job, "ftle", slice="16"), last)
    (tmp_path / "all.nc").write_bytes(api.get(f"{job}/results/all.nc").content)
    with xr.open_dataset(tmp_path / "all.nc") as dataset:
        np.testing.assert_array_equal(dataset["ftle"][-1], last)
    outcome = tifffile.imread(io.BytesIO(api.get(f"{job}/results/outcome.tif").content))
    assert outcome.shape == (17, 500, 1000)
    assert api.get(f"{job}/layers").json()["fields"][0]["frames"] == 17
    assert peak_bytes(lambda: layers_of(result_of(served, job))) < 3 * last.nbytes
    assert (served.data_dir / job[1:] / "pieces").exists()
    api.delete(job)
    assert not (served.data_dir / job[1:] / "pieces").exists()
