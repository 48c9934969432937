import io
import os

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from service.render.canvas import LAND
from tests.support import products, seas
from tests.support.stack import WAIT


def probe(api, flow, **query):
    return api.get(f"/datasets/{flow['id']}/velocity", params=query)


def test_the_document_says_what_was_read(api, coastal_flow):
    document = api.get(f"/datasets/{coastal_flow['id']}").json()
    assert (document["x"], document["y"]) == ([0, 10], [35, 45])
    assert document["time"] == [seas.START, "2020-03-31T00:00:00Z"]
    assert document["detected"]["u"] == "uo"
    assert document in api.get("/datasets").json()["datasets"]


def test_the_probe_gives_the_velocity_that_moves_particles(api, coastal_flow):
    x, y, time = 7.31, 39.6, "2020-03-04T05:00:00+01:00"  # beside the island
    velocity = probe(api, coastal_flow, x=x, y=y, time=time).json()
    job = api.run("trajectories", flow=coastal_flow, points=[[x, y]], start=time, duration="1s")
    metres = (api.array(job, "final")[0] - [x, y]) * seas.METRES_PER_DEGREE
    moved = metres * [np.cos(np.radians(y)), 1]
    assert [velocity["u"], velocity["v"]] == pytest.approx(moved, rel=1e-4)


def test_the_probe_is_null_on_land_and_refuses_what_is_outside(api, coastal_flow):
    assert probe(api, coastal_flow, x=8, y=40).json() == {"u": None, "v": None}
    assert "x from" in probe(api, coastal_flow, x=50, y=40).json()["detail"]
    assert "2020-03-31" in probe(api, coastal_flow, x=3, y=40, time="2021-01-01").json()["detail"]


def test_a_file_that_is_not_netcdf_fails_by_name(api, tmp_path):
    (tmp_path / "page.nc").write_text("<html>Please log in</html>")
    dataset = api.upload(tmp_path / "page.nc").json()
    assert dataset["status"] == "failed"
    assert "page.nc" in dataset["message"]
    reply = api.execute("ftle", {"flow": {"kind": "dataset", "id": dataset["id"]}})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "flow.id")


def test_a_file_name_is_never_a_path(api, served, tmp_path):
    content = seas.write(seas.sea(seas.still), tmp_path).read_bytes()
    files = {"files": ("../../../escaped.nc", content)}
    assert api.post("/datasets", files=files, headers=WAIT).json()["status"] == "ready"
    assert not any("escaped.nc" in names for _, _, names in os.walk(served.data_dir.parent))


def test_an_upload_without_files_says_how_to_send_them(api):
    for reply in (api.post("/datasets", json={}), api.post("/datasets", files={"x": (None, "1")})):
        assert reply.status_code == 422
        assert "-F files=@" in reply.json()["detail"]


def test_a_dataset_outlasts_its_jobs_and_their_pictures_outlast_it(api, tmp_path):
    flow = api.flow(seas.write(seas.sea(seas.eddies((3, 40)), land=seas.island), tmp_path))
    done = api.run("ftle", flow=flow, duration="1d")
    running = api.submit("ftle", flow=flow, duration="30d", step="1s")
    assert api.delete(f"/datasets/{flow['id']}").status_code == 409
    api.delete(running)
    assert api.delete(f"/datasets/{flow['id']}").status_code == 204
    assert api.get(f"/datasets/{flow['id']}").status_code == 404
    assert api.get(f"{done}/results/ftle.png").content.startswith(b"\x89PNG")


def test_options_reach_the_reader_and_the_document_links_a_picture(api, tmp_path):
    paths = [seas.write(part, tmp_path) for part in products.nemo()]
    document = api.upload(*paths, depth="0..20", end=seas.START).json()
    assert document["detected"]["depth"] == "the average from 0 to 20 m"
    assert "staggered" in document["detected"]["grid"]
    assert document["time_count"] == 1
    (link,) = (link for link in document["links"] if link["type"] == "image/png")
    assert api.get(link["href"]).content.startswith(b"\x89PNG")


def test_the_quick_look_shows_land_and_refuses_a_time_outside(api, coastal_flow):
    address = f"/datasets/{coastal_flow['id']}/quicklook.png"
    pixels = imread(io.BytesIO(api.get(address).content))[..., :3]
    assert 0.003 < (abs(pixels - to_rgb(LAND)).max(axis=2) < 0.01).mean() < 0.02
    assert api.get(address, params={"time": "2030-01-01"}).status_code == 422


@pytest.mark.parametrize(
    "option", ["depth=500..0", "bbox=1,2,3", "units=m", "u=uo", "start=soon", "land=?", "dept=5"]
)
def test_a_bad_option_is_refused_at_once_by_name(api, tmp_path, option):
    name, value = option.split("=")
    reply = api.upload(seas.write(seas.sea(seas.still), tmp_path), **{name: value})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, name)
