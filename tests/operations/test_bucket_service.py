"""A release's data folder copied to a bucket, and served by parts that share no disk."""

import json
import subprocess
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from corral import Client
from tests.promises import surface
from tests.promises.record import API_KEYS, PILOT, RELEASES, answers
from tests.support.cluster import Cluster, free_port
from tests.support.relay import Relay
from tests.support.stack import CORRAL, WAIT, clean_environment, wait_for


@pytest.fixture(scope="module")
def service(seaweed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bucket")
    with zipfile.ZipFile(RELEASES / "79a98e7.zip") as archive:
        archive.extractall(folder)
    promised = json.loads((folder / "promises.json").read_text())["answers"]
    copy = [CORRAL, "copy-to-bucket", "--data-dir", folder / "data dir"]
    done = subprocess.run(
        copy, env=clean_environment(**seaweed.settings("moved")), capture_output=True, text=True
    )
    assert "holds all of" in done.stdout, done.stderr
    with Relay(seaweed.port) as api_link, Relay(seaweed.port) as worker_link:
        settings = seaweed.settings("moved", api_link.port) | {"api_keys": API_KEYS}
        with Cluster(folder, **settings, sweep_seconds=600) as cluster:
            own = seaweed.settings("moved", worker_link.port) | {"data_dir": folder / "worker"}
            worker = cluster.add_worker(**own, store_cache_bytes=100_000)
            cluster.wait_for_cores(1)
            cluster.api.headers.update(PILOT)
            yield SimpleNamespace(
                cluster=cluster,
                api=cluster.api,
                worker=worker,
                promised=promised,
                api_link=api_link,
                worker_link=worker_link,
            )


def stored(service, process):
    found = service.api.get("/jobs", params={"processID": process, "status": "successful"}).json()
    return [f"/jobs/{job['jobID']}" for job in found["jobs"]]


def test_the_copy_gives_the_releases_answers_in_its_order(service):
    promised = service.promised
    assert surface.broken(promised, answers(service.api, promised)) == []
    jobs = [job for job in promised.values() if isinstance(job, dict) and "jobID" in job]
    jobs.sort(key=lambda job: job["created"], reverse=True)
    listed = service.api.get("/jobs").json()["jobs"]
    assert [job["jobID"] for job in listed] == [job["jobID"] for job in jobs]


def test_advice_and_exports_come_from_the_bucket(service):
    (plan,) = stored(service, "loiter-plan")
    fix = {"x": 3.0, "y": 40.0, "time": "2020-03-01T06:00:00Z"}
    assert service.api.get(f"{plan}/advice", params=fix).json()["inside"]
    assert service.api.get(f"{plan}/results/all.nc").content.startswith(b"\x89HDF")


def test_jobs_read_policies_samples_and_a_models_dataset(service):
    api = service.api
    inputs = [api.summary(job)["inputs"] for job in stored(service, "escape-time")]
    api.run("escape-time", **next(i for i in inputs if i.get("control", {}).get("job")))
    (model,) = stored(service, "ocean-model")
    made = api.summary(api.run("ocean-model", **api.summary(model)["inputs"]))["dataset"]
    assert api.get(f"/datasets/{made}").json()["status"] == "ready"
    api.run("forecast-check", flow={"kind": "dataset", "id": "sample-sea"}, track="sample-track")


def test_a_status_takes_few_requests(service):
    job = service.api.run("trajectories")
    time.sleep(1)
    service.api_link.requests.clear()
    service.api.get(job)
    assert len(service.api_link.requests) <= 4


def test_an_outage_fails_no_job_and_is_answered_with_503(service, seaweed, reference):
    api = service.api
    job = reference.submit(api)
    wait_for(lambda: service.worker.events("chunk stored", job))
    links = service.api_link, service.worker_link
    for link in links:
        link.redirect(free_port())
    replies = [api.get(job), api.get("/jobs"), api.get("/health"), api.execute("ftle", {})]
    assert {(r.status_code, r.headers.get("Retry-After")) for r in replies} == {(503, "5")}
    assert "corral_store_up 0" in api.get("/metrics").text
    wait_for(lambda: service.worker.events("lost the store"))
    with ThreadPoolExecutor() as pool:
        client = Client(service.cluster.url, "pilot-key")
        waiting = pool.submit(client.job(job.rpartition("/")[2]).wait)
        time.sleep(1)
        for link in links:
            link.target_port = seaweed.port
        waiting.result()
    reference.check(api, job)
    logs = service.worker.log.read_text() + service.cluster.front.log.read_text()
    assert seaweed.secret_key not in logs
    assert seaweed.access_key not in logs
    assert "traceback" not in logs


def test_a_client_learns_of_a_job_that_was_accepted_before_an_outage(service, seaweed, endless):
    api = service.api
    started = len(service.worker.events("chunk started"))
    with ThreadPoolExecutor() as pool:
        submitting = pool.submit(api.execute, "escape-time", endless, WAIT)
        wait_for(lambda: len(service.worker.events("chunk started")) > started)
        service.api_link.redirect(free_port())
        reply = submitting.result()
    service.api_link.target_port = seaweed.port
    assert reply.status_code == 503
    wait_for(lambda: api.delete(reply.headers["Location"]).json()["status"] == "dismissed")


def test_deleting_frees_the_bucket_and_no_folder_holds_more_than_a_cache(service, seaweed):
    job = service.api.run("ftle")
    assert service.api.array(job, "ftle").size
    service.api.delete(job).raise_for_status()
    assert service.api.get(f"{job}/results/ftle.npy").status_code == 410
    left = {
        found["path"].rpartition("/")[2] for found in seaweed.client.list(f"moved{job}").collect()
    }
    assert left == {"request.json.manifest", "dismissed.json.manifest"}
    for folder in (service.cluster.data_dir, service.cluster.folder / "worker"):
        assert [path.name for path in folder.iterdir()] == ["cache"]
