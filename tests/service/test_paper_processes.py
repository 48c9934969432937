import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image

GRID = {"x": [0, 2], "y": [0, 1], "nx": 41, "ny": 21}
UNIT_GRID = {"x": [0, 1], "y": [0, 1], "nx": 20, "ny": 20}
JOBS = {
    "basins": {"grid": GRID},
    "radial": {"intervals": 60, "gains": [0, 0.1]},
    "escape-time": {"particles": 200, "prehistory": {"grid": GRID, "phases": [0.5]}},
    "sweep": {"noises": [{"sigma": 0.1}, {"sigma": 0.08}], "gains": [0, 0.05], "particles": 99},
    "corral-design": {
        "flow": {"kind": "limit_cycle"},
        "grid": UNIT_GRID | {"x": [-1, 1], "y": [-1, 1]},
        "noise": {"sigma": 0.3},
        "min_mean_time": 1,
    },
    "uncertainty": {"grid": GRID, "duration": 20, "frames": {"count": 2}},
}


@pytest.mark.parametrize("process", JOBS)
def test_every_picture_and_the_netcdf_file_can_be_had(api, process):
    results = api.get(f"{api.run(process, **JOBS[process])}/results").json()
    api.get(results["all"]["href"]).raise_for_status()
    pictures = [o["formats"]["png"] for o in results.values() if "png" in o.get("formats", ())]
    assert pictures
    for href in pictures:
        assert api.get(href).content.startswith(b"\x89PNG"), href


def test_a_series_is_an_animation_and_its_ridges_know_their_frames(api):
    job = api.run("ftle", grid=GRID | {"nx": 101, "ny": 51}, frames={"count": 3})
    assert Image.open(io.BytesIO(api.get(f"{job}/results/ftle.gif").content)).n_frames == 3
    features = api.get(f"{job}/results/ridges.geojson").json()["features"]
    assert {feature["properties"]["frame"] for feature in features} == {0, 1, 2}


def test_a_sweep_is_one_csv_row_a_case(api):
    job = api.run("sweep", **JOBS["sweep"])
    table = pd.read_csv(io.StringIO(api.get(f"{job}/results/table.csv").text))
    assert table["gain"].tolist() == [0, 0.05, 0, 0.05]
    np.testing.assert_allclose(table["mean_time"], api.array(job, "mean_time").ravel())


def test_the_ocean_model_gives_a_periodic_dataset_that_every_study_accepts(api):
    job = api.run("ocean-model", cells=32, mu=0.08)
    summary = api.summary(job)
    flow, period = {"kind": "dataset", "id": summary["dataset"]}, summary["period"]
    assert api.get(f"/datasets/{flow['id']}").json()["status"] == "ready"
    assert api.get(f"{job}/results/streamfunction.png").content.startswith(b"\x89PNG")

    def probe(t, z):
        query = {"x": z[0], "y": z[1], "time": t}
        return list(api.get(f"/datasets/{flow['id']}/velocity", params=query).json().values())

    psi = api.array(job, "streamfunction")[0]
    assert probe(7 * period, [0.5, 0.25])[1] == pytest.approx((psi[8, 17] - psi[8, 15]) * 16, 1e-5)
    ends = [
        api.array(
            api.run("trajectories", flow=flow, points=[[0.5, 0.2]], start=start, duration=1),
            "final",
        )
        for start in (period - 0.5, 11 * period - 0.5)
    ]
    np.testing.assert_allclose(*ends, atol=1e-9)

    shared = {"flow": flow, "grid": UNIT_GRID}
    api.run("ftle", duration=period, frames={"count": 2}, **shared)
    api.run("uncertainty", duration=5, ball_radius=0.01, threshold=0.3, **shared)
    api.run("basins", max_duration=10, **shared)
    sets = api.summary(api.run("ais", duration=period, kick=0.03, boundary="reflect", **shared))
    assert sorted(round(2 * s["centroid"][1] - 0.5) for s in sets["sets"]) == [0, 1]
    south = {"flow": flow, "release": [0.2, 0.25], "stay_in": {"kind": "box", "y": [None, 0.5]}}
    south |= {"noise": {"sigma": 0.15}, "boundary": "reflect"}
    sampled = api.summary(
        api.run("escape-time", max_duration=1000, particles=4000, seed=1, **south)
    )
    computed = api.summary(api.run("escape-time", method="operator", **south))
    assert computed["mean_time"] == pytest.approx(sampled["mean_time"], rel=0.06)
