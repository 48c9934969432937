"""What a client sees: from the request to the downloaded array, on a warm service."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measure import best_of, print_table
from tests.support.stack import WAIT, Served

SEA_FILE = Path(__file__).parents[2] / "shared" / "currents" / "derived_duacs_westmed_91d.nc"
GYRE_GRID = {"x": [0, 2], "y": [0, 1], "nx": 1201, "ny": 601}
SEA_GRID = {"x": [-1, 9], "y": [36.5, 43], "nx": 1001, "ny": 667}
ESCAPE = {"control": {"gain": 0.15}, "particles": 10_000, "seed": 1}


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
            for name, process, output, inputs in _jobs(served.api):
                run = partial(request_array, served.api, process, output, **inputs)
                rows.append((name, *best_of(3, run)))
    print_table("Service", ("Work", "Seconds"), rows)


def _jobs(api):
    for process, output in (("ftle", "ftle"), ("ais", "labels"), ("uncertainty", "uncertainty")):
        yield f"The paper's `{process}`", process, output, {}
    yield "Escape time with control", "escape-time", "times", ESCAPE
    yield "FTLE, double gyre, 1201 x 601", "ftle", "ftle", {"grid": GYRE_GRID}
    if SEA_FILE.exists():
        flow, inputs = api.flow(SEA_FILE), {"grid": SEA_GRID, "duration": "20d"}
        for kind in ("linear", "cubic"):
            sea = inputs | {"flow": flow | {"interpolation": kind}}
            yield f"FTLE, Mediterranean, {kind}", "ftle", "ftle", sea
