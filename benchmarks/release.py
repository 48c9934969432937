"""The present code beside release 79a98e7, which is taken from git. Both are served by this
interpreter, and take turns. `python -m benchmarks.release 4` tries it on grids 4 times coarser."""

import io
import shlex
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import best_of, print_table
from benchmarks.peers import our_ends, truth
from benchmarks.service import GYRE_GRID, SEA_FILE, SEA_GRID, request_array
from tests.support.stack import Served

RELEASE = "79a98e7"
GLOBE_FILE = SEA_FILE.with_name("duacs_global_0to360.nc")
GLOBE_GRID = {"x": [0, 359.9], "y": [-70, 70], "nx": 3600, "ny": 1401}
COHERENT = {"method": "coherent", "sets": 8, "kick": "5km", "duration": "20d", "seed": 1}
CHECKED_NODES = 200
# Each one's title, file, grid and number of turns.
FTLE_JOBS = (
    ("Mediterranean", SEA_FILE, SEA_GRID, 7),
    ("global DUACS", GLOBE_FILE, GLOBE_GRID, 2),
    ("double gyre", None, GYRE_GRID, 9),
)
# Each one's title, file, process, output and inputs.
PICTURES = (
    ("the paper's `ftle`", None, "ftle", "ftle", {}),
    ("the paper's `ais`", None, "ais", "labels", {"seed": 1}),
    ("`trajectories`", None, "trajectories", "paths", {}),
    ("`ftle`, Mediterranean", SEA_FILE, "ftle", "ftle", {"grid": SEA_GRID, "duration": "20d"}),
)


class Side:
    """One of the two services, with the files that are at hand."""

    def __init__(self, served):
        self.api = served.api
        files = filter(Path.exists, (SEA_FILE, GLOBE_FILE))
        self.flows = {None: {"kind": "double_gyre"}} | {f: self.api.flow(f) for f in files}

    def array(self, file, process, output, **inputs):
        return request_array(self.api, process, output, flow=self.flows[file], **inputs)

    def run(self, file, process, **inputs):
        return self.api.run(process, flow=self.flows[file], **inputs)


def main(coarser=1):
    with tempfile.TemporaryDirectory() as name:
        old, new = Path(name, "old"), Path(name, "new")
        new.mkdir()
        with Served(old, corral=_check_out(old)) as released, Served(new) as present:
            sides = Side(released), Side(present)
            times, errors = [], []
            for title, file, grid, turns in FTLE_JOBS:
                if file in sides[0].flows:
                    timed, measured = _ftle(sides, title, file, _coarsened(grid, coarser), turns)
                    times.append(timed)
                    errors += measured
            times += [*_pictures(sides), *_coherent_sets(sides, coarser), _trivial_job(sides)]
    rows = [(title, before, after, before / after) for title, before, after in times]
    print_table(f"Beside {RELEASE}", ("Work", f"{RELEASE}, s", "Now, s", "Ratio"), rows)
    columns = "Work", "Side", "End, median", "End, p99", "FTLE, median", "FTLE, p99", "Valid"
    print_table("Errors. Ends are in metres at sea, and FTLE is per day", columns, errors)
    if not (SEA_FILE.exists() and GLOBE_FILE.exists()):
        print(f"The other rows need {SEA_FILE} and {GLOBE_FILE.name} beside it.")


def _check_out(folder):
    """Returns a command that stands for the release's `corral`."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    program = shlex.join([sys.executable, "-P", "-c", "from service.cli.main import app; app()"])
    command = folder / "corral"
    source = shlex.quote(str(folder / "source"))
    command.write_text(f'#!/bin/sh\nPYTHONPATH={source} exec {program} "$@"\n')
    command.chmod(0o700)
    return command


def _coarsened(grid, times):
    return grid | {"nx": grid["nx"] // times, "ny": grid["ny"] // times}


def _ftle(sides, title, file, grid, turns):
    """The best times, and each side's errors."""
    inputs = {"grid": grid, "duration": "20d" if file else 20}
    times = best_of(turns, *(partial(side.array, file, "ftle", "ftle", **inputs) for side in sides))
    title = f"FTLE, {title}, {grid['nx']} x {grid['ny']}"
    jobs = [f"/jobs/{side.api.get('/jobs').json()['jobs'][0]['jobID']}" for side in sides]
    fields = [side.api.array(job, "ftle") for side, job in zip(sides, jobs, strict=True)]
    # Nodes whose four neighbours last the run too, on both sides.
    valid = np.isfinite(sum(fields))
    usable = valid[1:-1, 1:-1] & valid[2:, 1:-1] & valid[:-2, 1:-1]
    usable &= valid[1:-1, 2:] & valid[1:-1, :-2]
    rows, columns = 1 + np.random.default_rng(1).choice(np.argwhere(usable), CHECKED_NODES).T
    points, ends, exponents = truth.ftle_at(file, grid, rows, columns)
    errors = []
    for name, side, job, field in zip((RELEASE, "Now"), sides, jobs, fields, strict=True):
        gaps = truth.gaps(our_ends(side.api, job, points), ends, geographic=bool(file))
        figures = np.percentile([gaps, abs(field[rows, columns] - exponents)], (50, 99), axis=1)
        errors.append((title, name, *figures.T.ravel().tolist(), int(np.isfinite(field).sum())))
    return (title, *times), errors


def _pictures(sides):
    def first_picture(side, file, process, output, inputs):
        job = side.run(file, process, **inputs)
        began = time.perf_counter()
        side.api.get(f"{job}/results/{output}.png").raise_for_status()
        return time.perf_counter() - began

    for title, file, *job in PICTURES:
        if file in sides[0].flows:
            times = [[first_picture(side, file, *job) for side in sides] for _ in range(3)]
            yield f"The first PNG of {title}", *np.min(times, axis=0).tolist()


def _coherent_sets(sides, coarser):
    if SEA_FILE.exists():
        grid = _coarsened(SEA_GRID | {"nx": 180, "ny": 120}, coarser)
        inputs = COHERENT | {"grid": grid}
        runs = (partial(side.array, SEA_FILE, "ais", "labels", **inputs) for side in sides)
        yield f"8 coherent sets, Mediterranean, {grid['nx']} x {grid['ny']}", *best_of(2, *runs)


def _trivial_job(sides):
    runs = [partial(side.array, None, "trajectories", "final") for side in sides]
    times = zip(*(best_of(1, *runs) for _ in range(50)), strict=True)
    return "A trivial job, median", *map(statistics.median, times)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
