import os
import time

import pytest

from tests.support import seas
from tests.support.stack import Served, wait_for

LIMITS = {
    "max_body_bytes": 2000,
    "max_nesting": 6,
    "max_queued": 2,
    "max_upload_bytes": 5_000_000,
    "max_storage_bytes": 4_000_000,
    "max_memory_bytes": 200_000_000,
    "max_particle_steps": 1e12,
    "keep_jobs_days": 1,
    "keep_datasets_days": 2,
    "sweep_seconds": 0.1,
}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("limited"), workers=1, **LIMITS) as served:
        yield served


def assert_refused(reply, status, words):
    assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text
    assert ("retry-after" in reply.headers) == (status == 429)


def age(served, path, days):
    then = time.time() - days * 86_400
    os.utime(served.data_dir / path[1:], (then, then))


def test_bodies_are_limited_with_or_without_a_declared_length(limited):
    for content in (b" " * 2001, iter([b" " * 1500] * 2)):
        reply = limited.api.post("/processes/ftle/execution", content=content)
        assert_refused(reply, 413, "CORRAL_MAX_BODY_BYTES")
    assert_refused(limited.api.execute("ftle", {"grid": [[[[[]]]]]}), 422, "CORRAL_MAX_NESTING")


def test_estimated_work_and_memory_are_limited(limited):
    grid = {"x": [0, 2], "y": [0, 1], "nx": 2000, "ny": 2000}
    assert_refused(limited.api.execute("ftle", {"grid": grid}), 422, "memory")
    assert_refused(limited.api.execute("ftle", {"duration": 1e7}), 422, "particle-steps")


def test_a_full_queue_refuses_all_but_retries(limited, endless):
    api, key, inputs = limited.api, {"Idempotency-Key": "queued"}, endless | {"particles": 100}
    jobs = [
        api.execute("escape-time", inputs, headers).headers["location"] for headers in ({}, key)
    ]
    assert_refused(api.execute("trajectories", {}), 429, "CORRAL_MAX_QUEUED")
    assert api.execute("escape-time", inputs, key).headers["location"] == jobs[1]
    for job in jobs:
        api.delete(job)
    api.run("trajectories")


def test_full_storage_refuses_work_until_something_is_deleted(limited):
    api = limited.api
    assert_refused(api.post("/datasets", files={"files": bytes(4_500_000)}), 413, "room for only")
    job = api.run("ftle", grid={"x": [0, 2], "y": [0, 1], "nx": 900, "ny": 600}, duration=1)
    wait_for(lambda: api.post("/datasets", json={}).status_code == 429)
    assert_refused(api.execute("trajectories", {}), 429, "CORRAL_MAX_STORAGE_BYTES")
    api.delete(job)
    wait_for(lambda: api.execute("trajectories", {}).status_code == 201)


def test_old_work_expires_unless_it_is_open_or_in_use(limited, tmp_path):
    api = limited.api
    flow = api.flow(seas.write(seas.sea(seas.eddies((3, 40))), tmp_path))
    dataset, young = f"/datasets/{flow['id']}", api.run("trajectories")
    old = [api.run("trajectories") for _ in range(2)]
    running = api.submit("ftle", flow=flow, duration="30d", step="1s")
    age(limited, dataset, 3)
    age(limited, running, 3)
    for job in old:  # two sweeps, so that one ran wholly after the others were aged
        wait_for(lambda job=job: limited.events("successful", job))
        age(limited, job, 1.5)
        wait_for(lambda job=job: api.get(job).status_code == 404)
    assert [api.get(path).status_code for path in (dataset, running, young)] == [200] * 3
    api.delete(running)
    wait_for(lambda: not (limited.data_dir / dataset[1:]).exists())


def test_an_upload_cut_off_by_a_crash_is_swept_away(limited):
    path = f"/datasets/{'0' * 32}"
    (limited.data_dir / path[1:]).mkdir(parents=True)
    age(limited, path, 1)
    assert wait_for(lambda: not (limited.data_dir / path[1:]).exists())
