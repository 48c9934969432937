"""The share of a job that no number of workers can shorten.

    python -m benchmarks.serial [--bucket] [NAME...]

It is the planning, the longest chunk of each stage and the combining, over the whole CPU time.
Each case runs in a process of its own, through a worker's `Work` and a store. In a bucket the
time is the clock's, since the wait for the server counts too.
"""

import ctypes
import gc
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.measure import print_table
from benchmarks.serial_cases import CASES, MEDITERRANEAN
from tests.support.seaweed import Seaweed
from tests.support.stack import clean_environment

_COLUMNS = (
    *("Case", "Time, s", "Stages", "Chunks", "Serial share"),
    *("Longest chunks, s", "Combining, s", "Its memory, MB"),
)


def main(arguments=()):
    names = [name for name in arguments if name != "--bucket"]
    if unknown := set(names) - CASES.keys():
        sys.exit(f"There is no case {unknown.pop()!r}. Try: {', '.join(CASES)}")
    at_hand = MEDITERRANEAN.exists()
    names = names or [n for n, (_, i) in CASES.items() if at_hand or i.get("flow") != MEDITERRANEAN]
    if "--bucket" in arguments:
        with tempfile.TemporaryDirectory() as folder, Seaweed(Path(folder)) as server:
            rows = [_row(name, **server.settings(name)) for name in names]
    else:
        with ThreadPoolExecutor(2) as pool:
            rows = list(pool.map(_row, names))
    print_table("Serial shares", _COLUMNS, rows)


def _row(name, **settings):
    code = f"from benchmarks.serial import measure; measure({name!r})"
    environment = clean_environment(**settings) | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    planning, stages, combining, megabytes = json.loads(output)
    total = planning + sum(map(sum, stages)) + combining
    longest = sum(map(max, stages))
    share = (planning + longest + combining) / total
    chunks = sum(map(len, stages))
    return name, total, len(stages), chunks, f"{share:.1%}", longest, combining, megabytes


def measure(name):
    from worker.flows.simulation import ignore_progress
    from worker.kernels.warming import all_kernels
    from worker.runtime.warm_up import warm_up
    from worker.runtime.work import forget_finished_work, open_work
    from worker.settings import Settings

    def opened():
        """As by a worker that has done no earlier stage."""
        forget_finished_work()
        if settings.store_url:
            job.store.cache.drop([""])
        return open_work(job, settings)

    def seconds(function, *arguments):
        clock = time.perf_counter if settings.store_url else time.process_time
        began = clock()
        function(*arguments)
        return clock() - began

    def finish(work):
        with job.publishing_end({"status": "successful"}) as draft:
            work.finish(draft, ignore_progress)

    # As a worker starts.
    all_kernels()
    warm_up()
    gc.freeze()
    settings = Settings()
    with tempfile.TemporaryDirectory() as folder:
        job = _submit(Path(folder), *CASES[name])
        if settings.store_url:
            job = _in_bucket(job, Path(folder))
        planning = seconds(open_work, job, settings)
        work = open_work(job, settings)
        indices = iter(range(work.chunk_count))
        stages = []
        for count in filter(None, work.stages):
            store = partial(work.store_chunk, report=ignore_progress)
            stages.append([seconds(store, index) for index in islice(indices, count)])
            work = opened()
        before = _reset_peak_memory()
        combining = seconds(finish, work)
        print(json.dumps([planning, stages, combining, (_kilobytes("VmHWM:") - before) // 1024]))


def _submit(folder, process, inputs):
    from api_schemas.studies import SPECS
    from service import sample_sea
    from tests.support import seas, tracks
    from worker.build import BUILD
    from worker.store.catalog import Catalog
    from worker.store.entries import Entry
    from worker.studies import resolve_spec

    inputs = dict(inputs)
    if inputs.get("flow") == sample_sea.ALIAS:
        sample_sea.write_sample_sea(folder / "sea.nc")
        inputs["flow"] = folder / "sea.nc"
    if isinstance(inputs.get("flow"), Path):
        inputs["flow"] = seas.store(folder, inputs["flow"])
    if "track" in inputs:
        inputs["track"] = tracks.store_logs(folder, inputs["track"]())
        inputs["others"] = [inputs["flow"] | other for other in inputs.get("others", ())]
    catalog = Catalog.of_folder(folder)
    spec = resolve_spec(SPECS[process].model_validate(inputs), catalog)
    job = Entry.new(catalog.store, "jobs")
    request = {"process": process, "build": BUILD}
    job.write_request(request, spec.model_dump(mode="json", exclude_none=True))
    return job


def _in_bucket(job, folder):
    from worker.settings import Settings
    from worker.store import open_bucket
    from worker.store.copying import copy_folder
    from worker.store.entries import Entry

    bucket = open_bucket(Settings(data_dir=folder / "machine"))
    copy_folder(job.store, bucket, lambda done, count: None)
    return Entry(bucket, job.kind, job.id)


def _reset_peak_memory():
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return _kilobytes("VmRSS:")


def _kilobytes(field):
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0])


if __name__ == "__main__":
    main(sys.argv[1:])
