"""200 mixed jobs while parts of the stack are killed at random: none may be lost or differ."""

import hashlib
import random
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from benchmarks.measure import print_table
from tests.support import seas
from tests.support.cluster import Cluster, signal_all
from tests.support.stack import Api

JOBS, CLIENTS = 200, 8
_SECONDS_BETWEEN_FAULTS = (1.0, 5.0)
_STUCK_AFTER_SECONDS = 240
_LONGEST_SECONDS = 1800
_GRID = {"x": [0, 2], "y": [0, 1], "nx": 40, "ny": 20}


def main():
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        faults = Faults(cluster)
        cluster.wait_for_cores(2)
        specs = mixture(cluster.api, Path(folder))
        undisturbed = [digest(cluster.api, cluster.api.run(p, **inputs)) for p, inputs in specs]
        began, over = time.monotonic(), threading.Event()
        with ThreadPoolExecutor(CLIENTS) as pool:
            runs = [
                pool.submit(see_through, cluster.url, *specs[n % len(specs)], n, over)
                for n in range(JOBS)
            ]
            try:
                while not all(run.done() for run in runs):
                    if time.monotonic() > began + _LONGEST_SECONDS:
                        break
                    faults.strike()
                    time.sleep(random.uniform(*_SECONDS_BETWEEN_FAULTS))
            finally:
                over.set()
        jobs = [run.result() for run in runs]
        is_sound = report(cluster.api, jobs, undisturbed, len(specs), time.monotonic() - began)
    print_table("Faults", ("Fault", "Times"), sorted(faults.struck.items()))
    sys.exit(not is_sound)


def report(api, jobs, digests, earlier, seconds):
    """True if each job gave its spec's digest, and no others have joined the `earlier` ones."""
    outcomes = Counter(_judge(api, job, digests[n % len(digests)]) for n, job in enumerate(jobs))
    outcomes["duplicated"] = max(0, count_jobs(api) - len(jobs) - earlier)
    names = ("identical", "lost", "stuck", "failed", "differing", "duplicated")
    title = f"Soak: {len(jobs)} jobs in {seconds:.0f} s"
    print_table(title, ("Outcome", "Jobs"), [(name, outcomes[name]) for name in names])
    return outcomes["identical"] == len(jobs) and not outcomes["duplicated"]


def count_jobs(api):
    return len(api.get("/jobs", params={"limit": 10_000}).json()["jobs"])


class Faults:
    """Each is mended at once, as a restart policy would."""

    def __init__(self, cluster):
        self._cluster, self.struck, self._deck = cluster, Counter(), []
        self._workers = [cluster.add_worker(), cluster.add_worker()]

    def strike(self, kind=None):
        if not self._deck:
            kinds = ["worker", "worker_parent", "api", "broker", "redis_data", "whole_stack"]
            self._deck = [*kinds, "worker_process", "worker_process", "worker_process"]
            random.shuffle(self._deck)
        kind = kind or self._deck.pop()
        getattr(self, f"_kill_{kind}")()
        self.struck[kind.replace("_", " ")] += 1

    def _kill_worker_process(self):
        pool = [process for worker in self._workers for process in worker.family()[1:]]
        signal_all(random.sample(pool, min(2, len(pool))))

    def _kill_worker(self):
        self._cluster.kill(self._workers.pop(0))
        self._workers.append(self._cluster.add_worker())

    def _kill_worker_parent(self):
        self._workers.pop(0).stop(signal.SIGKILL)
        self._workers.append(self._cluster.add_worker())

    def _kill_api(self):
        self._cluster.kill(self._cluster.front)
        self._cluster.start_api()

    def _kill_broker(self):
        self._cluster.kill(self._cluster.broker)
        time.sleep(random.uniform(0, 2))
        self._cluster.start_broker()

    def _kill_redis_data(self):
        self._cluster.redis.connection_pool.disconnect()
        self._cluster.redis.flushall()

    def _kill_whole_stack(self):
        self._cluster.kill_all()
        self._cluster.start_broker()
        self._workers = [self._cluster.add_worker() for _ in self._workers]
        self._cluster.start_api()


def mixture(api, folder):
    flow = api.flow(seas.write(seas.sea(seas.eddies((3, 40))), folder))
    noisy = {"noise": {"sigma": 0.05}, "seed": 1}
    drifting = {"points": [[3.5, 40]] * 300, "noise": {"diffusivity": 9}, "seed": 2}
    circle = {"kind": "circle", "center": [3, 40], "radius": "10km"}
    plan = {"flow": flow, "particles": 200, "seed": 6}
    return [
        ("trajectories", noisy),
        ("trajectories", {"flow": flow, "duration": "10d", **drifting}),
        ("ftle", {}),
        ("ftle", {"flow": flow, "duration": "10d"}),
        ("uncertainty", {"duration": 15, "seed": 3}),
        ("ais", {"grid": _GRID, "seed": 4}),
        ("escape-time", {"particles": 5000, "seed": 5}),
        # These come in stages, so each worker reads chunks that another has stored.
        ("eddies", {"grid": _GRID, "duration": 10, "particles": 20, "seed": 7}),
        ("loiter-plan", {"stay_in": circle, "duration": "1d", **plan}),
        ("route-plan", {"release": [6, 40], "destinations": [[6.15, 40]], **plan}),
    ]


def see_through(url, process, inputs, number, over):
    """As a careful client would: retry with one key, then wait. Returns the job once it ends."""
    deadline, job = time.monotonic() + _STUCK_AFTER_SECONDS, None
    with Api(url) as api:
        while time.monotonic() < deadline and not over.is_set():
            try:
                if not job:
                    reply = api.execute(process, inputs, {"Idempotency-Key": f"soak-{number}"})
                    job = f"/jobs/{reply.raise_for_status().json()['jobID']}"
                status = api.get(job, headers={"Prefer": "wait=2"}).json()["status"]
                if status == 503:
                    time.sleep(0.2)
                elif status not in ("accepted", "running"):
                    return job
            except httpx.HTTPError:
                time.sleep(0.2)
    return None


def _judge(api, job, expected):
    if not job:
        return "stuck"
    reply = api.get(job)
    if reply.status_code == 404:
        return "lost"
    if reply.json()["status"] != "successful":
        print(reply.json(), file=sys.stderr)
        return "failed"
    return "identical" if digest(api, job) == expected else "differing"


def digest(api, job):
    results = api.get(f"{job}/results").raise_for_status().json()
    summary = repr(results.pop("summary"))
    # The same upload has another id in another store.
    found = hashlib.sha256(re.sub("[0-9a-f]{32}", "", summary).encode())
    for name in sorted(results.keys() - {"all"}):
        found.update(api.get(results[name]["href"]).raise_for_status().content)
    return found.hexdigest()
