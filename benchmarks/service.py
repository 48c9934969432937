"""What a client sees: from the request to the downloaded array, on a warm service."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measure import best_of, print_table
from tests.support.stack import WAIT, Served

PAPER_JOBS = (("ftle", "ftle"), ("ais", "labels"), ("uncertainty", "uncertainty"))


def request_array(api, process, output, **inputs):
    status = api.execute(process, inputs, WAIT).json()
    assert status["status"] == "successful", status
    return api.array(f"/jobs/{status['jobID']}", output)


def main():
    with tempfile.TemporaryDirectory() as folder:
        Served(Path(folder)).stop()
        began = time.perf_counter()
        with Served(Path(folder)) as served:
            rows = [("A second start, until ready", time.perf_counter() - began)]
            for process, output in PAPER_JOBS:
                run = partial(request_array, served.api, process, output)
                rows.append((f"The paper's `{process}`", *best_of(3, run)))
    print_table("Service", ("Work", "Seconds"), rows)
