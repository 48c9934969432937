"""Each test harms one cluster in mid-job, and leaves it whole for the next."""

import os
import signal
from contextlib import contextmanager

import pytest

from tests.support import seas
from tests.support.cluster import Cluster, signal_all
from tests.support.stack import WAIT, are_gone, wait_for


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {"lease_seconds": 2, "max_attempts": 2, "drain_seconds": 60, "sweep_seconds": 1}
    with Cluster(tmp_path_factory.mktemp("faults"), **settings) as cluster:
        cluster.worker = cluster.add_worker()
        yield cluster


@contextmanager
def in_mid_job(cluster, reference):
    """After the block the job must end with the right bytes, and repeat no stored chunk."""
    job = reference.submit(cluster.api)
    wait_for(lambda: len(cluster.events("chunk started", job)) > 1, 240)
    shown = cluster.api.get(job).json()["progress"]
    yield job
    assert cluster.api.get(job).json()["progress"] >= shown > 0
    reference.check(cluster.api, job)
    for stored in cluster.events("chunk stored", job):
        starts = [e for e in cluster.events("chunk started", job) if e["unit"] == stored["unit"]]
        assert starts[-1]["time"] < stored["time"]


@contextmanager
def paused(part):
    family = part.family()
    signal_all(family, signal.SIGSTOP)
    try:
        yield
    finally:
        signal_all(family, signal.SIGCONT)


def test_a_killed_worker_process(cluster, reference):
    with in_mid_job(cluster, reference) as job:
        os.kill(cluster.events("chunk started", job)[-1]["pid"], signal.SIGKILL)


def test_a_killed_broker_refuses_new_work_and_loses_none(cluster, reference, endless):
    long_job = cluster.api.submit("escape-time", **endless | {"particles": 100})
    wait_for(lambda: cluster.events("chunk started", long_job))
    with in_mid_job(cluster, reference):
        assert cluster.api.get(long_job).json()["status"] == "running"
        cluster.kill(cluster.broker)
        api, listed = cluster.api, len(cluster.api.get("/jobs").json()["jobs"])
        upload = api.post("/datasets", files={"files": ("a.nc", b"")})
        for reply in (api.execute("ftle", {}), upload, api.get("/health")):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "5")
        assert len(api.get("/jobs").json()["jobs"]) == listed
        assert api.get(long_job).json()["status"] == "running"
        assert "corral_broker_up 0.0" in api.get("/metrics").text
        cluster.start_broker()
    # After reconnecting, Celery must not queue calls behind the process that is still busy.
    for _ in range(12):
        api.run("trajectories")
    assert api.delete(long_job).json()["message"] == "Cancelled"


def test_a_broker_that_hangs_is_a_503_too(cluster):
    with paused(cluster.broker):
        assert cluster.api.execute("ftle", {}).status_code == 503


def test_a_killed_worker_and_then_stack_are_not_held_against_a_chunk(cluster, reference, endless):
    def wait_for_start(count):
        wait_for(lambda: len(cluster.events("chunk started", long_job)) >= count)

    long_job = cluster.api.submit("escape-time", **endless | {"particles": 100})
    wait_for_start(1)
    with in_mid_job(cluster, reference):
        family = cluster.worker.family()
        cluster.worker.stop(signal.SIGKILL)
        cluster.worker = cluster.add_worker()
        wait_for(lambda: are_gone(family))
    wait_for_start(2)
    with in_mid_job(cluster, reference) as job:
        cluster.kill_all()
        cluster.start_broker()
        cluster.worker = cluster.add_worker()
        wait_for(lambda: cluster.events("successful", job), 240)  # with no API
        cluster.start_api()
    wait_for_start(3)
    assert cluster.api.delete(long_job).json()["message"] == "Cancelled"


def test_everything_survives_the_loss_of_all_redis_data(cluster, reference, tmp_path):
    api = cluster.api
    flow = api.flow(seas.write(seas.sea(seas.eddies((3, 40))), tmp_path))
    done = api.run("ftle", flow=flow, duration="1d")
    before = api.array(done, "ftle").tobytes()
    with in_mid_job(cluster, reference):
        cluster.redis.flushall()
    assert api.array(done, "ftle").tobytes() == before
    assert api.array(api.run("ftle", flow=flow, duration="1d"), "ftle").tobytes() == before


def test_a_worker_joins_and_one_that_wakes_late_changes_nothing_and_leaves(cluster, reference):
    def files():
        folder = cluster.data_dir / overtaken[1:]
        return {p: (p.stat().st_ino, p.read_bytes()) for p in folder.glob("end/*.*")}

    first = cluster.worker
    overtaken = reference.submit(cluster.api)
    wait_for(lambda: first.events("chunk started", overtaken)[1:])
    with paused(first):
        cluster.worker = cluster.add_worker()
        reference.check(cluster.api, overtaken)
        before = files()
    assert cluster.worker.events("chunk stored", overtaken)
    with paused(cluster.worker):
        job = reference.submit(cluster.api)
        wait_for(lambda: first.events("chunk started", job))
        # Stopping waits for the running chunk, and for whatever the sleeper still does.
        assert first.stop() == 0
    assert len(first.events("chunk started", job)) == len(first.events("chunk stored", job))
    reference.check(cluster.api, job)
    assert files() == before != {}
    left = {path.name for path in (cluster.data_dir / overtaken[1:]).iterdir()}
    assert left == {"request.json", "inputs.json", "end"}


def test_an_upload_cut_off_by_a_crash_is_swept_away(cluster):
    folder = cluster.data_dir / "datasets" / ("0" * 32)
    folder.mkdir(parents=True)
    os.utime(folder, (1e9, 1e9))
    assert wait_for(lambda: not folder.exists())


def test_a_chunk_that_always_kills_its_process_fails_its_job(cluster, endless):
    job = cluster.api.submit("escape-time", **endless | {"particles": 100})
    for deaths in range(2):
        (started,) = wait_for(lambda n=deaths: cluster.events("chunk started", job)[n:])
        os.kill(started["pid"], signal.SIGKILL)
    status = cluster.api.get(job, headers=WAIT).json()
    assert status["status"] == "failed"
    assert "died each of the 2 times" in status["message"]
