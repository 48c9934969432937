import time

import numpy as np
import psutil
import pytest

from api_schemas.studies import SPECS
from tests.support.stack import WAIT, wait_for

ENDLESS = {"control": {"gain": 2}, "particles": 5000, "max_duration": 1e7}
SEA_GRID = {"x": [1, 9], "y": [38, 42], "nx": 30, "ny": 20}
ON_THE_SEA = {
    "trajectories": {"points": [[3.5, 40], [7, 40]], "duration": "5d", "noise": {"diffusivity": 9}},
    "ftle": {"grid": SEA_GRID, "duration": "-P5D"},
    "uncertainty": {"grid": SEA_GRID, "duration": "5d", "ball_radius": "5km", "threshold": "9km"},
    "ais": {"grid": SEA_GRID, "duration": "5d", "kick": "15km", "method": "coherent"},
    "escape-time": {
        "grid": SEA_GRID,
        "particles": 3,
        "max_duration": "5d",
        "stay_in": {"kind": "circle", "center": [3, 40], "radius": "90km"},
    },
}
SEA_CORRAL = {"center": [3, 40], "radius": "30km", "gain": "0.2/d", "max_speed": "0.25m/s"}


@pytest.mark.parametrize("control", [None, SEA_CORRAL])
@pytest.mark.parametrize("process", ON_THE_SEA)
def test_every_study_runs_on_a_dataset_and_every_link_works(api, coastal_flow, process, control):
    job = api.run(process, flow=coastal_flow, control=control, **ON_THE_SEA[process])
    results = api.get(f"{job}/results").json()
    assert results.pop("summary")["time_unit"] == "d"
    for name, output in results.items():
        assert api.get(output["href"]).headers["content-type"] == output["type"], name
        for suffix, href in output["formats"].items() if control else ():
            reply = api.get(href).raise_for_status()
            assert reply.content.startswith(b"\x89PNG") == (suffix == "png")


def test_a_job_keeps_its_name_as_text(api):
    path = "/processes/trajectories/execution"
    body = {"inputs": {"points": [[1, 0.5]]}, "name": "<b>Sète</b>, leg 2"}
    status = api.post(path, json=body).json()
    listed = {job["jobID"]: job.get("name") for job in api.get("/jobs").json()["jobs"]}
    assert status["name"] == listed[status["jobID"]] == body["name"]
    (problem,) = api.post(path, json=body | {"name": "n" * 201}).json()["errors"]
    assert problem["field"] == "name" and "200" in problem["message"]
    assert api.post(path, content=rb'{"name": "\ud800"}').status_code == 422


def test_discovery_leads_to_examples_that_are_accepted(api):
    links = {link["rel"].split("/")[-1]: link["href"] for link in api.get("/").json()["links"]}
    assert api.get(links["conformance"]).json()["departures"]
    processes = api.get(links["processes"]).json()["processes"]
    assert [process["id"] for process in processes] == list(SPECS)
    for process in processes:
        own, execute = (link["href"] for link in process["links"])
        described = api.get(own)
        assert "$ref" not in described.text
        example = described.json()["example"]
        reply = api.post(execute, json=example)
        assert reply.status_code == 201
        assert api.delete(reply.headers["location"]).json()["status"] == "dismissed"


def test_ogc_wrappers_and_prefer_are_tolerated(api):
    body = {"inputs": {"duration": {"value": 2}}, "response": "document", "outputs": {"paths": {}}}
    headers = {"Prefer": "respond-async, wait=60"}
    status = api.post("/processes/trajectories/execution", json=body, headers=headers).json()
    assert (status["status"], status["progress"], status["type"]) == ("successful", 100, "process")
    assert status["created"] <= status["started"] <= status["finished"]
    assert api.summary(f"/jobs/{status['jobID']}")["duration"] == 2


def test_workers_give_the_bytes_of_one_process_and_a_drawn_seed_repeats(api, study):
    job = api.run("escape-time", particles=3000)
    again = study("escape-time", **api.summary(job)["inputs"])
    assert api.array(job, "times").tobytes() == again["times"].tobytes()


def test_progress_rises_through_the_middle(api):
    job, seen = api.submit("uncertainty", duration=60, scheme="rk4"), []
    while not seen or seen[-1] < 100:
        seen.append(api.get(job, headers={"Prefer": "wait=0.05"}).json()["progress"])
    assert seen == sorted(seen)
    assert any(10 < percent < 90 for percent in seen)


def computing(served):
    """The service's processes that stay runnable, however busy the machine is."""
    busy = served.family()
    for _ in range(10):
        busy = [p for p in busy if p.is_running() and p.status() == psutil.STATUS_RUNNING]
        time.sleep(0.03)
    return busy


def test_cancelling_frees_the_workers(api, served):
    job = api.submit("escape-time", **ENDLESS)
    wait_for(lambda: "chunks" in api.get(job).json()["message"])
    wait_for(lambda: computing(served))
    assert api.get(f"{job}/results").status_code == 404
    assert api.delete(job).json()["status"] == "dismissed"
    # The spare processes would run the next job even if these never stopped.
    wait_for(lambda: not computing(served), 20)
    assert "corral_running_units 0.0" in api.get("/metrics").text
    assert np.isfinite(api.array(api.run("trajectories"), "final")).all()
    assert api.get(job, headers=WAIT).json()["status"] == "dismissed"
    wait_for(lambda: not (served.data_dir / job[1:] / "chunks").exists())


def test_deleting_a_finished_job_removes_its_results(api, served):
    job = api.run("trajectories")
    api.delete(job).raise_for_status()
    assert api.get(f"{job}/results/final.npy").status_code == 410
    assert not list((served.data_dir / job[1:]).rglob("*.npy"))


def test_a_study_that_cannot_answer_fails_with_a_remedy(api):
    job = api.submit("escape-time", grid={"x": [1.5, 2], "y": [0, 1], "nx": 3, "ny": 3})
    status = api.get(job, headers=WAIT).json()
    assert status["status"] == "failed"
    assert "move the grid" in status["message"]


def test_the_list_is_newest_first_filtered_and_paged(api):
    jobs = [api.run("trajectories") for _ in range(3)]
    query = {"processID": "trajectories", "status": "successful", "limit": 2}
    page = api.get("/jobs", params=query).json()
    following = api.get(page["links"][1]["href"]).json()
    assert [f"/jobs/{job['jobID']}" for job in page["jobs"] + following["jobs"]][:3] == jobs[::-1]
