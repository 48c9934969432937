"""One cluster, set up as an institute might: the system's Redis if it has one, a limited user,
options in the URL, an eviction policy, and a worker whose processes are spawned."""

import shutil
import subprocess

import pytest

from tests.support import seas
from tests.support.cluster import Cluster
from tests.support.stack import CORRAL, are_gone, wait_for

OPTIONS = "?db=2&socket_timeout=5&socket_keepalive=true&retry_on_timeout=true&client_name=corral"
KEYS = ["record:*", "todo:*", "turns:*", "served", "leases", "held:*", "workers", "cores"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(
        tmp_path_factory.mktemp("redis"),
        shutil.which("redis-server"),
        lease_seconds=1,
        drain_seconds=0.2,
    )
    try:
        cluster.start_broker()
        rights = ["on", ">p@ss", "~*", "resetchannels", "+@all"]
        cluster.redis.execute_command("ACL", "SETUSER", "limited", *rights)
        cluster.redis.config_set("maxmemory-policy", "allkeys-lru")
        cluster.redis.connection_pool.connection_kwargs["db"] = 2
        cluster.redis.connection_pool.reset()
        cluster.environment["CORRAL_REDIS_URL"] = cluster.url_for("limited:p%40ss", OPTIONS)
        cluster.worker = cluster.add_spawning_worker()
        cluster.start_api()
        cluster.wait_for_cores(1)
        yield cluster
    finally:
        cluster.kill_all()


def test_work_ends_and_leaves_the_queue(cluster, reference, tmp_path):
    assert any("spawn_main" in " ".join(p.cmdline()) for p in cluster.worker.family())
    cluster.api.flow(seas.write(seas.sea(seas.still), tmp_path))
    reference.check(cluster.api, reference.submit(cluster.api))
    wait_for(lambda: "corral_open_work 0.0" in cluster.api.get("/metrics").text, 10)


def test_the_worker_names_what_to_mend(cluster):
    assert "&corral:*" in cluster.worker.log.read_text()
    assert "maxmemory-policy is allkeys-lru" in cluster.worker.log.read_text()


def test_an_unknown_option_is_refused_by_name(cluster):
    environment = cluster.environment | {"CORRAL_REDIS_URL": cluster.url_for(":p", "?sokcet=1")}
    ended = subprocess.run([CORRAL, "worker"], env=environment, capture_output=True, timeout=60)
    assert ended.returncode == 1
    assert b"CORRAL_REDIS_URL has an option" in ended.stderr
    assert b"sokcet" in ended.stderr


@pytest.mark.parametrize("pattern", [f"corral:{key}" for key in KEYS] + ["_kombu.binding.*"])
def test_a_job_outlives_any_one_lost_key(cluster, reference, pattern):
    lose = "local k = redis.call('KEYS', ARGV[1])[1]; return k and redis.call('DEL', k)"
    job = reference.submit(cluster.api)
    wait_for(lambda: cluster.events("chunk started", job))
    wait_for(lambda: cluster.redis.eval(lose, 0, pattern), 5)
    reference.check(cluster.api, job)
    wait_for(lambda: "corral_running_units 0.0" in cluster.api.get("/metrics").text, 10)


def test_spawned_processes_hear_that_their_worker_is_stopping(cluster, endless):
    job = cluster.api.submit("escape-time", **endless | {"particles": 100})
    wait_for(lambda: cluster.events("chunk started", job))
    family = cluster.worker.family()
    assert cluster.worker.stop() == 0
    assert cluster.events("handed back", job)
    wait_for(lambda: are_gone(family))
