"""Owners' shares, lists, logs and metrics: two API processes' worth, with a runner at hand."""

import hashlib
import itertools
import json
import logging
import random
import tempfile
import time
from contextlib import suppress

import pytest
import redis
from fastapi.testclient import TestClient
from pydantic import ValidationError

from service.app import create_app
from service.cli.broker import embedded_broker
from service.export import exporters
from service.routes import uploading
from tests.support import seas
from worker.fork_server import stop_idle_servers
from worker.logs import _JsonFormatter
from worker.queue import listing
from worker.queue.ledger import Ledger, Worker
from worker.queue.lifecycle import JobLifecycle
from worker.queue.shares import NoRoomError, StorageShares, check_queue
from worker.runtime import runner
from worker.settings import Settings
from worker.store.entries import Entry
from worker.store.folder import FolderStore
from worker.store.index import Index

KEYS = "ann:ann-key,ann:twin-key,weak,watch:watch-key"
WORKER = Worker("one", cores=1)
TENTH = 250_000  # of the storage, in bytes
LARGE = {"grid": {"x": [0, 2], "y": [0, 1], "nx": 250, "ny": 200}, "duration": 0.1}


class Site:
    def __init__(self, url, folder):
        self.settings = Settings(
            data_dir=folder,
            redis_url=url,
            api_keys=KEYS,
            metrics_owners="watch",
            max_queued=6,
            max_storage_bytes=10 * TENTH,
        )
        self.redis = redis.Redis.from_url(url)
        self.apps = [create_app(self.settings) for _ in range(2)]
        self.state = self.apps[0].state
        self.ann, self.weak, self.watch = map(self.client, ("ann-key", "weak", "watch-key"))
        self.twin = self.client("twin-key", 1)

    def client(self, key, process=0):
        return TestClient(self.apps[process], headers={"Authorization": f"Bearer {key}"})

    def work(self):
        runner.Runner(self.state.lifecycle, WORKER, lambda: None).work()

    def sweep(self):
        for app in self.apps:
            app.state.retention.sweep()


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory):
    with embedded_broker(tmp_path_factory.mktemp("broker")) as (url, _):
        yield Site(url, tmp_path_factory.mktemp("shares"))


@pytest.fixture
def site(shared_site):
    shared_site.sweep()
    yield shared_site
    for name in ("jobs", "datasets", "open", "index"):
        shared_site.state.lifecycle.store.delete(name)
    shared_site.redis.flushall()


def execute(client, process="trajectories", **inputs):
    return client.post(f"/processes/{process}/execution", json={"inputs": inputs})


def submit(client, process="trajectories", **inputs):
    return execute(client, process, **inputs).raise_for_status().json()["jobID"]


def listed(client, **query):
    jobs = client.get("/jobs", params=query).raise_for_status().json()["jobs"]
    return [(job["jobID"], job["status"]) for job in jobs]


def assert_refused(reply, status, *words):
    assert reply.status_code == status, reply.text
    assert all(word in reply.json()["detail"] for word in words), reply.text


def test_one_owner_has_half_the_queue_whichever_key_or_process_it_uses(site):
    jobs = [submit(client) for client in (site.ann, site.twin, site.ann)]
    for reply in (execute(site.twin), site.ann.post("/datasets", files={"files": b"x"})):
        assert_refused(reply, 429, "for ann is full, at 3", "CORRAL_MAX_QUEUED_PER_OWNER")
    site.ann.delete(f"/jobs/{jobs[0]}")
    for client in (site.twin, site.weak, site.weak, site.weak):
        submit(client)
    assert_refused(execute(site.watch), 429, "raise CORRAL_MAX_QUEUED.")


def test_one_owner_has_half_the_storage_and_deleting_frees_even_the_inputs(site):
    upload = site.weak.post("/datasets", files={"files": bytes(6 * TENTH)})
    assert_refused(upload, 413, "for key #3", "CORRAL_MAX_STORAGE_BYTES_PER_OWNER")
    jobs = []
    while (reply := execute(site.ann, "ftle", **LARGE)).status_code == 201:
        jobs.append(reply.json()["jobID"])
        site.work()
        site.sweep()
    assert_refused(reply, 429, "for ann is full", "CORRAL_MAX_STORAGE_BYTES_PER_OWNER")
    submit(site.weak)
    for job in jobs:
        site.twin.delete(f"/jobs/{job}")
        assert sorted(site.state.lifecycle.store.names(f"jobs/{job}")) == [
            "dismissed.json",
            "request.json",
        ]
    submit(site.ann)  # through the other process, with no sweep between


@pytest.mark.parametrize("is_declared", [True, False])
def test_uploads_sent_together_cannot_each_take_the_share(site, monkeypatch, is_declared):
    def upload(client, tenths, is_declared=True):
        files = {"files": bytes(tenths * TENTH)}
        request = client.build_request("POST", "/datasets", files=files)
        if not is_declared:
            del request.headers["content-length"]
        return client.send(request)

    def meanwhile(*arguments):
        monkeypatch.undo()
        replies.extend([upload(site.ann, 3), upload(site.weak, 3), execute(site.ann)])
        return uploading.check_upload_options(*arguments)

    replies = []
    monkeypatch.setattr(uploading, "check_upload_options", meanwhile)
    assert upload(site.ann, 3, is_declared).status_code == 201
    assert_refused(replies[0], 413 if is_declared else 429, "for ann", "uploads under way")
    assert [reply.status_code for reply in replies[1:]] == [201, 201]
    assert upload(site.ann, 1).status_code == 201


def test_exports_beyond_the_share_are_served_and_not_kept(site, monkeypatch, tmp_path):
    async def in_this_process(call, limits):
        return call(None)

    monkeypatch.setattr(exporters, "run_in_child", in_this_process)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    job = submit(site.ann, "ftle", **LARGE)
    site.work()
    folder = site.settings.data_dir / "jobs" / job / "end"
    paths = [f"/jobs/{job}/results/{name}" for name in ("ftle.csv", "all.nc", "all.nc")]
    _, first, again = (site.ann.get(path).raise_for_status().content for path in paths)
    assert first == again and first.startswith(b"\x89HDF")
    assert [path.suffix for path in folder.glob("derived-*")] == [".csv"]
    assert not list(tmp_path.iterdir())


def test_a_key_in_place_of_a_monitors_name_is_refused():
    with pytest.raises(ValidationError, match="only names that CORRAL_API_KEYS gives"):
        Settings(api_keys=KEYS, metrics_owners="watch-key")


def test_accepted_jobs_pause_before_they_fill_the_storage(site):
    waiting, other = submit(site.ann), submit(site.weak)
    hoard = Entry.new(site.state.lifecycle.store, "datasets")
    with hoard.publishing_end({"status": "failed", "message": ""}) as draft:
        (draft / "array").write_bytes(bytes(8 * TENTH))
    hoard.write_request({"owner": "ann", "files": []}, {})
    site.state.retention.follow()
    site.work()
    assert listed(site.weak) == [(other, "successful")]
    assert "PER_OWNER" in site.ann.get("/jobs").json()["jobs"][0]["message"]
    site.ann.delete(f"/datasets/{hoard.id}").raise_for_status()
    site.state.retention.follow()
    site.work()
    assert listed(site.ann) == [(waiting, "successful")]


@pytest.mark.parametrize(
    ("keys", "share", "queue", "room"),
    [
        ("", None, 6, 1000),
        ("ann:a,ann:b", None, 6, 1000),
        ("ann:a,b", None, 3, 500),
        ("ann:a,b", 4, 4, 4),
        ("ann:a,b", 10**15, 6, 1000),
    ],
)
def test_shares_are_of_the_disk_if_it_is_smaller_and_a_sole_owner_has_all(
    tmp_path, monkeypatch, keys, share, queue, room
):
    monkeypatch.setattr(FolderStore, "free_bytes", lambda store: 1000)
    shares = {"max_queued_per_owner": share, "max_storage_bytes_per_owner": share}
    settings = Settings(api_keys=keys or {}, max_queued=6, min_free_bytes=0, **shares)
    store = FolderStore(tmp_path)
    assert StorageShares(store, settings, Index(store)).room("ann").size == room
    with suppress(NoRoomError):
        for _ in range(10):
            check_queue(store, settings, "ann")
            Entry.new(store, "jobs").write_request({"owner": "ann"}, {}, is_open=True)
    assert len(Entry.all_open(store)) == queue


def test_with_a_bucket_the_share_is_not_of_the_local_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(FolderStore, "free_bytes", lambda store: 1000)
    store = FolderStore(tmp_path)
    Entry.new(store, "jobs").write_request({"owner": "ann"}, {"text": "x" * 5000})
    index = Index(store)
    index.catch_up()
    settings = Settings(api_keys="ann:a,b", min_free_bytes=0, store_url="s3://corral")
    shares = StorageShares(store, settings, index)
    assert (shares.room("ann").size, shares.is_full("ann"), shares.far_over()) == (1000, False, [])


def test_lists_follow_another_process_with_the_broker_up_erased_or_down(site, monkeypatch):
    done, unwanted = submit(site.ann, "ftle", duration=0.1), submit(site.ann)
    assert listed(site.twin, status="accepted") == [(unwanted, "accepted"), (done, "accepted")]
    site.work()
    running, waiting = submit(site.ann), submit(site.ann)
    site.state.lifecycle.ledger.claim(WORKER)
    expected = [(waiting, "accepted"), (running, "running")]
    expected += [(unwanted, "successful"), (done, "successful")]
    assert listed(site.twin) == expected
    assert site.twin.get("/jobs").json()["jobs"][3] == site.twin.get(f"/jobs/{done}").json()
    assert listed(site.twin, status="successful", processID="ftle") == expected[3:]
    assert listed(site.twin, status=["running", "successful"], offset=1, limit=1) == expected[2:3]
    site.redis.flushall()
    assert listed(site.ann) == listed(site.twin) == expected
    for app in site.apps:
        monkeypatch.setattr(app.state.lifecycle, "ledger", Ledger("unix:///no/broker", 1))
    site.ann.delete(f"/jobs/{unwanted}").raise_for_status()
    assert listed(site.twin, status="dismissed") == [(unwanted, "dismissed")]
    assert listed(site.twin, limit=2) == expected[:2]
    assert listed(site.weak) == []


def test_filters_and_pages_agree_with_a_plain_search(site, monkeypatch):
    monkeypatch.setattr(listing, "_BATCH", 4)
    draw = random.Random(2)
    jobs = []
    for day in range(1, 29):
        job = Entry.new(site.state.lifecycle.store, "jobs")
        process = draw.choice(["ftle", "ais"])
        status = draw.choice(["successful", "failed", "accepted"])
        seconds = None if status == "accepted" else draw.choice([None, 0, 3, 7])
        created = f"2026-02-{day:02}T00:00:00.000000Z"
        job.write_request({"process": process, "owner": "ann", "created": created}, {})
        if status != "accepted":
            end = {"status": status, "progress": 0, "message": ""}
            end["started"] = None if seconds is None else created
            end["finished"] = created.replace(":00.", f":0{seconds or 0}.")
            with job.publishing_end(end):
                pass
        jobs.insert(0, (job.id, status, process, day, seconds))
    choices = {
        ("status", "failed,accepted"): lambda job: job[1] != "successful",
        ("processID", "ais"): lambda job: job[2] == "ais",
        ("datetime", "2026-02-05/2026-02-24T00:00:00Z"): lambda job: 5 <= job[3] <= 24,
        ("maxDuration", 3): lambda job: job[4] in (0, 3),
    }
    for count in range(len(choices) + 1):
        for query in itertools.combinations(choices, count):
            expected = [job[:2] for job in jobs if all(choices[part](job) for part in query)]
            assert listed(site.ann, **dict(query)) == expected
            assert listed(site.ann, **dict(query), offset=2, limit=3) == expected[2:5]


def test_the_sweep_frees_inputs_that_an_earlier_release_kept(site):
    job = Entry.new(site.state.lifecycle.store, "jobs")
    job.write_request({"process": "ftle", "owner": "ann"}, {})
    job.mark_dismissed({"status": "dismissed", "progress": 0, "message": "Cancelled"})
    site.sweep()
    assert (job.has_inputs(), listed(site.ann)) == (False, [(job.id, "dismissed")])


def test_the_sweep_frees_an_export_that_ended_after_its_job_was_deleted(site):
    job = Entry(site.state.lifecycle.store, "jobs", submit(site.ann))
    site.ann.delete(f"/jobs/{job.id}").raise_for_status()
    with job.publishing_derived("edition-ftle.csv") as path:
        path.write_bytes(bytes(TENTH))
    site.sweep()
    assert site.state.index.sizes()["ann"] == job.usage().size < 1000


def test_a_worker_with_another_store_leaves_the_work_to_the_others(site, tmp_path, caplog):
    job = submit(site.ann)
    stray = JobLifecycle(site.settings.model_copy(update={"data_dir": tmp_path}))
    runner.Runner(stray, Worker("stray", cores=1), lambda: None).work()
    assert "the API's CORRAL_STORE_URL" in caplog.records[-1].fields["detail"]
    site.work()
    assert listed(site.ann) == [(job, "successful")]
    assert not site.state.lifecycle.has_wrong_store()


def test_logs_and_metrics_name_the_owner_and_nothing_of_its_key(site, caplog):
    caplog.set_level(logging.INFO)
    jobs = {"ann": submit(site.ann), "key #3": submit(site.weak)}
    site.work()
    submit(site.weak)
    site.sweep()
    log = [_JsonFormatter(site.settings).format(record) for record in caplog.records]
    events = {(e["event"], e.get("job_id"), e.get("owner")) for e in map(json.loads, log)}
    for owner, job in jobs.items():
        assert {("accepted", job, owner), ("successful", job, owner)} <= events
    own, everyones = (client.get("/metrics").text for client in (site.ann, site.watch))
    assert 'corral_owner_open_work{owner="ann"} 0.0' in own
    assert "key #" not in own and "watch" not in own
    assert 'corral_owner_open_work{owner="key #3"} 1.0' in everyones
    assert 'corral_owner_worker_seconds_total{owner="ann"} 0.0\n' not in everyones
    for secret in ("ann-key", "weak", hashlib.sha256(b"weak").hexdigest()[:6]):
        assert secret not in everyones + "".join(log)


def test_a_long_ingest_gives_way_to_a_small_job_and_then_has_its_turn(site, tmp_path, monkeypatch):
    # The reader's start is then the long part, all of it in a child process.
    stop_idle_servers()
    monkeypatch.setattr(runner, "_READER_START_SECONDS", 0)
    monkeypatch.setattr(runner, "_SHORTEST_TRIAL_SECONDS", 0.2)
    lifecycle = site.state.lifecycle
    lifecycle.ledger.admit("jobs-a", "jobs-b", owner="ann")
    long_units = [lifecycle.ledger.claim(WORKER) for _ in range(2)]
    files = {"files": seas.write(seas.sea(seas.still), tmp_path).read_bytes()}
    dataset = site.ann.post("/datasets", files=files).headers["location"]
    report, jobs = runner.Runner._report, []

    def interrupted(self, share):
        if not jobs:
            jobs.append(submit(site.ann))
            self._trial_began = time.process_time()
        report(self, share)

    monkeypatch.setattr(runner.Runner, "_report", interrupted)
    site.work()
    assert listed(site.ann) == [(jobs[0], "successful")]
    assert site.ann.get(dataset).json()["status"] == "ingesting"
    lifecycle.ledger.forget(long_units[0].key)
    lifecycle.ledger.hand_back(long_units[0])
    site.work()
    assert site.ann.get(dataset).json()["status"] == "ready"
