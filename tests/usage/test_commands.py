import json
import re
import signal
import subprocess
import sys

import pytest
import xarray as xr
from PIL import Image

from service.sample_sea import LABEL
from tests.support import seas
from tests.support.stack import CORRAL, Process, clean_environment, wait_for


def write_spec(folder, process="trajectories", **parts):
    (folder / "spec.json").write_text(json.dumps({"process": process, **parts}))
    return "spec.json"


def test_a_spec_uploads_its_files_and_saves_labelled_results(corral, tmp_path):
    corral("sample-sea", "renamed.nc")
    inputs = {"points": [[-30.2, 30]], "duration": "2d", "flow": {"interpolation": "cubic"}}
    upload = {"bbox": [-32, 29, -29, 31]}
    said = corral("run", write_spec(tmp_path, files=["renamed.nc"], upload=upload, inputs=inputs))
    assert "[-32, -29]" in said and LABEL in said and "100%" in said
    out = tmp_path / "corral-results" / "spec"
    assert {path.name for path in out.iterdir()} == {"summary.json", "all.nc", "paths.png"}
    summary = json.loads((out / "summary.json").read_text())
    assert summary["inputs"]["flow"]["interpolation"] == "cubic"
    assert LABEL in xr.load_dataset(out / "all.nc").attrs["summary"]
    assert Image.open(out / "paths.png").width > 500


def test_no_file_is_overwritten_unasked(corral, tmp_path):
    spec, mine = write_spec(tmp_path), tmp_path / "paths.png"
    mine.write_text("mine")
    assert "--overwrite" in corral("run", spec, "--out", ".", fails=True)
    assert "--overwrite" in corral("sample-sea", mine, fails=True)
    assert mine.read_text() == "mine"
    corral("run", spec, "--out", ".", "--overwrite")
    assert Image.open(mine).format == "PNG"


def test_a_private_service_starts_where_none_runs(corral, tmp_path, closed_port):
    shared = {"store_url": "s3://corral", "store_endpoint": f"http://127.0.0.1:{closed_port}"}
    shared |= {"store_access_key": "name", "store_secret_key": "hush"}
    shared |= {"api_keys": "key", "cors_origins": "*"}
    spec = write_spec(tmp_path)
    said = corral("run", spec, "--out", "out", port=closed_port, workers=1, **shared)
    assert "private one will start" in said and '"event"' not in said
    assert xr.load_dataset(tmp_path / "out" / "all.nc")["final"].shape == (3, 2)
    assert "corral serve" in corral("jobs", port=closed_port, fails=True)


def test_ctrl_c_cancels_the_job(served, api, tmp_path, endless):
    command = [CORRAL, "run", write_spec(tmp_path, "escape-time", inputs=endless)]
    with Process(command, tmp_path / "log", clean_environment(url=served.url), tmp_path) as run:
        query = {"status": "running", "processID": "escape-time"}
        (job,) = wait_for(lambda: api.get("/jobs", params=query).json()["jobs"])
        assert run.stop(signal.SIGINT) == 130
    assert api.get(f"/jobs/{job['jobID']}").json()["status"] == "dismissed"
    assert not (tmp_path / "corral-results").exists()


def test_cancel_spares_finished_results_unless_told(corral, api, endless):
    done = api.run("trajectories").rpartition("/")[2]
    running = api.submit("escape-time", **endless).rpartition("/")[2]
    corral("cancel", running)
    assert "--remove" in corral("cancel", done, fails=True)
    listed = corral("jobs")
    assert re.search(f"{running}.*dismissed.*\n{done}.*successful", listed)
    corral("cancel", done, "--remove")
    assert api.get(f"/jobs/{done}/results").status_code == 410


def test_a_refusal_carries_the_servers_message(corral, tmp_path):
    spec = write_spec(tmp_path, inputs={"duraton": 3})
    assert 'Did you mean "duration"' in corral("run", spec, fails=True)
    assert "must be metres" in corral("upload", spec, "-o", "depth=deep", fails=True)


@pytest.mark.parametrize(
    "module, heavy",
    [
        ("service.client", {"numba", "celery", "numpy", "fastapi"}),
        ("service.cli.main", {"numba", "celery", "numpy", "fastapi", "httpx", "pydantic"}),
    ],
)
def test_the_client_and_the_help_load_nothing_heavy(module, heavy):
    command = [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert module in loaded and not heavy & loaded


def test_a_repeated_run_stores_its_files_once_and_they_can_be_deleted(corral, api, tmp_path):
    seas.sea(seas.still).to_netcdf(tmp_path / "twice.nc")
    spec = write_spec(tmp_path, files=["twice.nc"], inputs={"points": [[1, 36]], "duration": "1d"})
    first, again = (re.search(r"Dataset (\w+)", corral("run", spec))[1] for _ in range(2))
    assert re.findall(r"(\w+) .*ready.*twice\.nc", corral("datasets")) == [first] == [again]
    corral("delete-dataset", first)
    assert api.get(f"/datasets/{first}").status_code == 404
