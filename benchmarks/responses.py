"""How soon the service responds: to a trivial job, a small one in a crowd, a cancel and a kill."""

import signal
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.load import ENDLESS
from benchmarks.measure import print_table
from benchmarks.service import request_array
from tests.support.cluster import Cluster, signal_all
from tests.support.stack import wait_for


def main():
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        worker = cluster.add_worker(2)
        cluster.wait_for_cores(2)
        rows = [*_sharing(cluster.api), *_resuming(cluster, worker)]
    print_table("Responses", ("From, and until", "Seconds"), rows)


def _sharing(api):
    def running(count):
        wait_for(lambda: f"corral_running_units {count}.0" in api.get("/metrics").text)

    trivial = [_timed(lambda: request_array(api, "trajectories", "final")) for _ in range(100)]
    yield "A trivial job's request, until its array is downloaded", statistics.median(trivial)
    yield "The same, at best", min(trivial)
    jobs = []
    for more, units in ((1, 2), (5, 4)):
        jobs += [api.submit("escape-time", **ENDLESS) for _ in range(more)]
        running(units)
        label = f"The paper's `ftle` behind {len(jobs)} hour-long, until it ends"
        yield label, _timed(lambda: api.run("ftle"))
    yield (
        "Cancelling those, until no core is busy",
        _timed(lambda: ([api.delete(job) for job in jobs], running(0))),
    )


def _resuming(cluster, worker):
    def kill_process():
        pid = cluster.events("chunk started", job)[-1]["pid"]
        signal_all([process for process in worker.family() if process.pid == pid], signal.SIGKILL)

    def kill_worker():
        cluster.kill(worker)
        cluster.add_worker(2)

    def kill_stack():
        cluster.kill_all()
        cluster.start_broker()
        cluster.add_worker(2)
        cluster.start_api()

    def resume(harm):
        starts = len(cluster.events("chunk started", job))
        harm()
        wait_for(lambda: len(cluster.events("chunk started", job)) > starts)

    job = cluster.api.submit("escape-time", **ENDLESS | {"particles": 100})
    wait_for(lambda: cluster.events("chunk started", job))
    for what, harm in (
        ("Killing a worker process", kill_process),
        ("Killing and restarting a worker", kill_worker),
        ("Killing and restarting the whole stack", kill_stack),
        ("Erasing Redis", cluster.redis.flushall),
    ):
        cluster.redis.connection_pool.disconnect()
        yield f"{what}, until its chunk runs again", _timed(lambda harm=harm: resume(harm))


def _timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
