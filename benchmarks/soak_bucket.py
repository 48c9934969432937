"""The soak on machines that share only Redis and a bucket, and a bucket's cost beside a folder."""

import itertools
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks import soak
from benchmarks.measure import print_table
from benchmarks.service import request_array
from tests.support.machines import Machines, in_private_network
from tests.support.seaweed import NO_WEED, WEED, Seaweed
from tests.support.stack import wait_for
from worker.store.folder import FolderStore

_CLIENTS = 4
_REPEATS = 15
_LONGEST_SECONDS = 900
# Smaller than the jobs' chunks and results together, so that it evicts all the time.
_CACHE_BYTES = 8 * 2**20
_PAUSE_SECONDS = 2
# Longer than a lease, and than a request's time-out.
_CUT_SECONDS = 13
_FAULTS = (
    "worker_link_to_redis",
    "worker_link_to_bucket",
    "bucket",
    "worker_process",
    "api_link_to_bucket",
    "worker",
    "redis_data",
    "api",
    "bucket_slowly",
    "broker",
)


def main():
    if not WEED:
        sys.exit(f"This soak {NO_WEED}")
    with tempfile.TemporaryDirectory() as root:
        sys.exit(in_private_network(f"from {__name__} import run; run({root!r})", _LONGEST_SECONDS))


def run(root):
    with Seaweed(Path(root)) as seaweed:
        with _ready(Path(root, "folder")) as (cluster, _, specs):
            expected = _digests(cluster.api, specs)
            on_folder = _costs(cluster, specs)
        with _ready(Path(root, "bucket"), seaweed) as (cluster, faults, specs):
            assert _digests(cluster.api, specs) == expected, "a bucket alone changes a result"
            rows = [(k, on_folder[k][0], *cost) for k, cost in _costs(cluster, specs).items()]
            print_table("Cost", ("Work", "Folder, s", "Bucket, s", "Requests"), rows)
            began = time.monotonic()
            earlier = soak.count_jobs(cluster.api)
            jobs = _endure(cluster, faults, specs)
            is_sound = soak.report(cluster.api, jobs, expected, earlier, time.monotonic() - began)
            events = ("lease ran out", "lost the broker", "lost the store", "unexpected error")
            logged = [(event, _count(cluster.machine_of, event)) for event in events]
            print_table("Faults", ("Fault", "Times"), faults.struck.items())
            print_table("What the logs tell of them", ("Event", "Times"), logged)
            held = [(m.folder.name, _cached_bytes(m)) for m in set(cluster.machine_of.values())]
            print_table(f"Caches of {_CACHE_BYTES:,} bytes", ("Machine", "Bytes"), sorted(held))
    sys.exit(not is_sound or any(size > _CACHE_BYTES for _, size in held))


class NetworkFaults(soak.Faults):
    def _kill_worker_link_to_redis(self):
        self._cut(self._busy_worker(), "redis")

    def _kill_worker_link_to_bucket(self):
        self._cut(self._busy_worker(), "bucket")

    def _kill_api_link_to_bucket(self):
        self._cut(self._cluster.front, "bucket", _CUT_SECONDS / 2)

    def _kill_bucket(self):
        self._cluster.seaweed.kill()
        self._cluster.seaweed.start()

    def _kill_bucket_slowly(self):
        self._cluster.seaweed.kill(grace_seconds=_CUT_SECONDS)
        self._cluster.seaweed.start()

    def _busy_worker(self):
        worker = self._workers[0]
        before = _count([worker], "chunk started")
        wait_for(lambda: _count([worker], "chunk started") > before)
        return worker

    def _cut(self, part, server, seconds=_CUT_SECONDS):
        link = self._cluster.machine_of[part].links[server]
        link.cut()
        time.sleep(seconds)
        link.mend()


@contextmanager
def _ready(folder, seaweed=None):
    folder.mkdir()
    with Machines(folder, seaweed, store_cache_bytes=_CACHE_BYTES) as cluster:
        faults = NetworkFaults(cluster)
        cluster.wait_for_cores(2)
        yield cluster, faults, soak.mixture(cluster.api, folder)


def _digests(api, specs):
    return [soak.digest(api, api.run(process, **inputs)) for process, inputs in specs]


def _costs(cluster, specs):
    """Median seconds, and mean requests to the bucket, of work that has been done once before."""
    api = cluster.api
    ended = api.run("trajectories")
    works = [
        ("A trivial job", partial(request_array, api, "trajectories", "final"), _REPEATS),
        ("An ended job's status", partial(api.get, ended), _REPEATS),
    ]
    for process, inputs in specs:
        label = process + " on a dataset" * ("flow" in inputs)
        works.append((label, partial(api.run, process, **inputs), 3))
    costs = {}
    for label, action, repeats in works:
        time.sleep(0.7)  # for what follows the last job's end
        before = _requests(cluster)
        seconds = statistics.median(_timed(action) for _ in range(repeats))
        costs[label] = seconds, round((_requests(cluster) - before) / repeats)
    return costs


def _endure(cluster, faults, specs):
    """Clients submit for as long as faults strike. Returns each job, or None if it is stuck."""
    numbers = itertools.count()
    jobs = {}
    calm = threading.Event()
    over = threading.Event()

    def keep_submitting():
        while not calm.is_set():
            n = next(numbers)
            jobs[n] = soak.see_through(cluster.url, *specs[n % len(specs)], n, over)

    with ThreadPoolExecutor(_CLIENTS) as pool:
        clients = [pool.submit(keep_submitting) for _ in range(_CLIENTS)]
        try:
            for kind in _FAULTS:
                time.sleep(_PAUSE_SECONDS)
                faults.strike(kind)
        except BaseException:
            over.set()
            raise
        finally:
            calm.set()
    for client in clients:
        client.result()
    return [jobs[n] for n in sorted(jobs)]


def _requests(cluster):
    links = (machine.links.get("bucket") for machine in set(cluster.machine_of.values()))
    return sum(len(link.requests) for link in links if link)


def _count(parts, event):
    return sum(part.log.read_text().count(f'"event": "{event}') for part in parts)


def _cached_bytes(machine):
    return FolderStore(machine.folder / "data").usage("cache").size


def _timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
