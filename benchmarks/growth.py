"""Time and peak memory of every study, at its usual size and at ten times that, on one core."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table


def grid(nx, ny):
    return {"grid": {"x": [0, 2], "y": [0, 1], "nx": nx, "ny": ny}}


def loiter(days):
    area = {"kind": "circle", "center": [5, 40], "radius": "30km"}
    return {"flow": "sea", "stay_in": area, "duration": f"{days}d"}


NOISY = {"noise": {"sigma": 0.05}, "duration": 200}
SWEEP = {"noises": [{"sigma": 0.1}, {"sigma": 0.08}], "gains": [0, 0.1]}
# What grows, the usual inputs, and those with ten times as much of it.
SIZES = {
    "trajectories": ("particles", *({"points": [[0.3, 0.6]] * n, **NOISY} for n in (5000, 50_000))),
    "ftle": ("nodes", grid(401, 201), grid(1268, 636)),
    "uncertainty": ("nodes", grid(200, 100), grid(632, 316)),
    "ais": ("boxes", grid(100, 100), grid(316, 316)),
    "escape-time": ("particles", {"particles": 20_000}, {"particles": 200_000}),
    "sweep": ("particles", SWEEP | {"particles": 2000}, SWEEP | {"particles": 20_000}),
    "basins": ("nodes", grid(127, 64), grid(401, 201)),
    "corral-design": ("nodes", grid(401, 201), grid(1268, 636)),
    "radial": ("matrix entries", {"intervals": 500}, {"intervals": 1581}),
    "ocean-model": ("nodes", {"cells": 64}, {"cells": 200}),
    "policy": ("mean time", {"min_mean_time": 500}, {"min_mean_time": 5000}),
    "loiter-plan": ("days", loiter(3), loiter(30)),
}


def measure(process, size):
    """In a fresh process. Memory is what the run adds to the resident peak."""
    from api_schemas.studies import SPECS
    from tests.support import seas
    from worker.kernels.warming import all_kernels
    from worker.studies import run_study

    def kilobytes(field):
        return int(Path("/proc/self/status").read_text().split(field)[1].split()[0])

    for kernel in all_kernels():
        kernel.prepare()
    inputs = dict(SIZES[process][size])
    with tempfile.TemporaryDirectory() as folder:
        if inputs.get("flow"):
            inputs["flow"] = seas.store(Path(folder), seas.sea(seas.eddies((5.2, 40), speed=0.2)))
        spec = SPECS[process].model_validate(inputs)
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before, began = kilobytes("VmRSS:"), time.process_time()
        run_study(spec, Path(folder))
        print(json.dumps([time.process_time() - began, (kilobytes("VmHWM:") - before) / 1024]))


def in_new_process(process, size):
    code = f"from benchmarks.growth import measure; measure({process!r}, {size})"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))


def main():
    rows = []
    for process, (what, *_) in SIZES.items():
        (time_1, memory_1), (time_10, memory_10) = (in_new_process(process, n) for n in (1, 2))
        memory = (f"{memory_1:.0f}", f"{memory_10:.0f}")
        rows.append((f"`{process}`", what, time_1, time_10, time_10 / time_1, *memory))
    columns = (
        "Study",
        "Ten times the",
        "Usual (s)",
        "Tenfold (s)",
        "Ratio",
        "Usual (MB)",
        "Tenfold (MB)",
    )
    print_table("Growth, on one core", columns, rows)
