"""The limits and the sweep, with a real broker, and the API and a runner in this process."""

import os
import time

import pytest
from fastapi.testclient import TestClient

from service.app import create_app
from service.cli.broker import embedded_broker
from tests.support import seas
from worker.queue.ledger import Worker
from worker.runtime.runner import Runner
from worker.settings import Settings

LIMITS = {
    "max_body_bytes": 2000,
    "max_nesting": 6,
    "max_queued": 2,
    "max_upload_bytes": 5_000_000,
    "max_storage_bytes": 1_000_000,
    "max_memory_bytes": 200_000_000,
    "max_particle_steps": 1e12,
    "keep_jobs_days": 1,
    "keep_datasets_days": 2,
}


class Limited(TestClient):
    def execute(self, process, inputs, headers=None):
        path = f"/processes/{process}/execution"
        return self.post(path, json={"inputs": inputs}, headers=headers)

    def finished(self, reply):
        """The path of what was accepted, once a runner has ended it."""
        path = reply.raise_for_status().headers["location"].removeprefix(str(self.base_url))
        Runner(self.app.state.lifecycle, Worker("one", cores=1), lambda: None).work()
        assert self.get(path).json()["status"] in ("successful", "ready")
        return path

    def sweep(self):
        self.app.state.retention.sweep()

    def age(self, address, days):
        then = time.time() - days * 86_400
        folder = self.app.state.lifecycle.settings.data_dir.joinpath(*address.split("/")[-2:])
        os.utime(folder, (then, then))


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limited")
    with embedded_broker(folder / "broker") as (url, _):
        settings = Settings(data_dir=folder, redis_url=url, **LIMITS)
        yield Limited(create_app(settings), "http://localhost")


def assert_refused(reply, status, words):
    assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text
    assert ("retry-after" in reply.headers) == (status == 429)


def test_bodies_are_limited_with_or_without_a_declared_length(limited):
    for content in (b" " * 2001, iter([b" " * 1500] * 2)):
        reply = limited.post("/processes/ftle/execution", content=content)
        assert_refused(reply, 413, "CORRAL_MAX_BODY_BYTES")
    assert_refused(limited.execute("ftle", {"grid": [[[[[]]]]]}), 422, "CORRAL_MAX_NESTING")


def test_estimated_work_and_memory_are_limited(limited):
    grid = {"x": [0, 2], "y": [0, 1], "nx": 2000, "ny": 2000}
    assert_refused(limited.execute("ftle", {"grid": grid}), 422, "memory")
    assert_refused(limited.execute("ftle", {"duration": 1e7}), 422, "particle-steps")


def test_a_full_queue_refuses_all_but_retries(limited):
    key = {"Idempotency-Key": "queued"}
    jobs = [limited.execute("ftle", {}, headers).headers["location"] for headers in ({}, key)]
    assert_refused(limited.execute("trajectories", {}), 429, "CORRAL_MAX_QUEUED")
    assert limited.execute("ftle", {}, key).headers["location"] == jobs[1]
    for job in jobs:
        limited.delete(job)
    limited.finished(limited.execute("trajectories", {}))


def test_full_storage_refuses_work_until_something_is_deleted(limited):
    upload = limited.post("/datasets", files={"files": bytes(1_100_000)})
    assert_refused(upload, 413, "room for only")
    grid = {"x": [0, 2], "y": [0, 1], "nx": 450, "ny": 300}
    job = limited.finished(limited.execute("ftle", {"grid": grid, "duration": 1}))
    limited.sweep()
    for reply in (limited.post("/datasets", json={}), limited.execute("trajectories", {})):
        assert_refused(reply, 429, "CORRAL_MAX_STORAGE_BYTES")
    limited.delete(job)
    limited.finished(limited.execute("trajectories", {}))


def test_old_work_expires_unless_it_is_open_or_in_use(limited, tmp_path):
    sea = seas.write(seas.sea(seas.still), tmp_path).read_bytes()
    dataset = limited.finished(limited.post("/datasets", files={"files": sea}))
    young, old = (limited.finished(limited.execute("trajectories", {})) for _ in range(2))
    flow = {"kind": "dataset", "id": dataset.rpartition("/")[2]}
    reader = limited.execute("ftle", {"flow": flow, "duration": "1d"}).headers["location"]
    ages = {dataset: 3, reader: 3, young: 0.5, old: 1.5}
    for address, days in ages.items():
        limited.age(address, days)
    limited.sweep()
    assert [limited.get(address).status_code for address in ages] == [200, 200, 200, 404]
    limited.delete(reader)
    limited.sweep()
    assert limited.app.state.lifecycle.store.names("datasets") == []
