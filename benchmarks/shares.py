"""What one owner waits for behind another, and lists of jobs when very many are stored."""

import random
import statistics
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.load import ENDLESS
from benchmarks.measure import print_table
from tests.support.stack import Api, Served, wait_for
from worker.model.documents import encode_document, timestamp

STORED = 50_000
SETTINGS = {"api_keys": "ann:ann,bob:bob", "drain_seconds": 0.1}
_LARGE = {"width": 4000, "height": 4000}
_LISTS = {
    "The newest 100": {},
    "`status=failed&processID=ais`": {"status": "failed", "processID": "ais"},
    "`status=running`, which none is": {"status": "running"},
    "`minDuration`": {"minDuration": 5},
}


def main(stored=STORED):
    with tempfile.TemporaryDirectory() as folder:
        _store_jobs(Path(folder, "data dir", "jobs"), stored)
        with Served(Path(folder), **SETTINGS) as served:
            first = _timed(_holder(served, "ann").get, "/jobs")
            wait_for(lambda: list(served.data_dir.glob("index/folded-*")))
        with Served(Path(folder), **SETTINGS) as served:
            ann, bob = _holder(served, "ann"), _holder(served, "bob")
            lists = [
                ("The first, on a folder with no index", first),
                ("The first after a later start", _timed(ann.get, "/jobs")),
            ]
            ann.get(f"{ann.run('ftle')}/results/ftle.png")  # the service has then warmed up
            lists += _lists(ann, bob, stored)
            waits = [*_pictures(ann, bob), *_jobs(ann, bob)]
        print_table(f"GET /jobs with {stored:,} stored", ("Request", "Seconds"), lists)
        print_table("Behind another owner", ("Work", "Seconds"), waits)


def _lists(ann, bob, stored):
    def median(api, query):
        return statistics.median(_timed(api.get, "/jobs", params=query) for _ in range(15))

    for name, query in _LISTS.items():
        yield name, median(ann, query)
    yield "The oldest 100, by `offset`", median(ann, {"offset": stored - 105})
    yield "For an owner who has five of them", median(bob, {})


def _pictures(ann, bob):
    large, small = (f"{api.run('ftle')}/results/ftle.png" for api in (ann, bob))
    yield "A small picture, alone", _timed(bob.get, small, params={"vmax": 1})
    with ThreadPoolExecutor(12) as pool:
        began = time.perf_counter()
        drawn = [
            pool.submit(_timed, ann.get, large, params=_LARGE | {"vmax": 1 + n}) for n in range(12)
        ]
        waits = []
        while not all(picture.done() for picture in drawn):
            time.sleep(0.5)
            waits.append(_timed(bob.get, small, params={"vmax": 2 + len(waits)}))
        for picture in drawn:
            picture.result()
    yield "The same behind twelve of 4000 x 4000, at worst", max(waits)
    yield "Those twelve", time.perf_counter() - began


def _jobs(ann, bob):
    for _ in range(100):
        ann.submit("escape-time", **ENDLESS)
    yield "The paper's `ftle`, behind 100 hour-long jobs", _timed(bob.run, "ftle")


def _store_jobs(folder, count):
    """Ended jobs, as files with no index and no arrays."""
    draw = random.Random(1)
    for n in range(count):
        created = 1.7e9 + 60 * n
        process = draw.choice(["ftle", "ais", "trajectories"])
        request = {"created": timestamp(created), "process": process, "uses": []}
        status = {
            "status": "failed" if draw.random() < 0.05 else "successful",
            "progress": 100,
            "message": "Done",
            "started": timestamp(created),
            "finished": timestamp(created + 10 * draw.random()),
        }
        end = folder / uuid.uuid4().hex / "end"
        end.mkdir(parents=True)
        (end / "status.json").write_bytes(encode_document(status))
        owner = {"owner": "bob" if n < 5 else "ann"}
        end.with_name("request.json").write_bytes(encode_document(request | owner))


def _holder(served, key):
    hooks = {"response": [lambda reply: reply.raise_for_status()]}
    return Api(served.url, headers={"Authorization": f"Bearer {key}"}, event_hooks=hooks)


def _timed(action, *arguments, **options):
    began = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - began
