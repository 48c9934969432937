import shutil
import signal

import pytest

from tests.support.cluster import Cluster, signal_all
from tests.support.stack import wait_for

DEBIAN = pytest.param(
    "redis-server",
    marks=pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is missing"),
)


@pytest.mark.parametrize("server", [pytest.param(None, id="valkey"), DEBIAN])
def test_workers_join_and_leave_one_job_and_give_the_bytes_of_one(tmp_path, reference, server):
    def sharers():
        return {entry["worker"] for entry in cluster.events("chunk stored", job)}

    with Cluster(tmp_path, server) as cluster:
        first = cluster.add_worker()
        job = reference.submit(cluster.api)
        wait_for(sharers, 240)
        # Held in mid-chunk, so that the job is still running however long the next takes to load.
        held = first.family()
        signal_all(held, signal.SIGSTOP)
        cluster.add_worker()
        wait_for(lambda: len(sharers()) == 2)
        signal_all(held, signal.SIGCONT)
        assert first.stop() == 0
        reference.check(cluster.api, job)
