"""Corral from request to downloaded array, beside each peer's warm computation alone."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import best_of, print_table
from benchmarks.peers import truth
from benchmarks.service import GYRE_GRID, SEA_FILE, SEA_GRID, request_array
from tests.support.stack import Served

HERE = Path(__file__).parent
ENVIRONMENT = HERE.parents[1] / ".venv-peers"
# The latest that NumbaCS takes.
PYTHON = os.environ.get("PEERS_PYTHON", "python3.11")
CHECKED_POINTS = 300
COLUMNS = ("Work", "Peer", "Its time (s)", "Ours (s)", "Ratio", "Its error", "Ours")


def peers_python():
    python, wanted = ENVIRONMENT / "bin" / "python", HERE / "requirements.txt"
    installed = ENVIRONMENT / wanted.name
    if not installed.exists() or installed.read_bytes() != wanted.read_bytes():
        print("Installing the peers. NumbaCS needs gfortran, a C++ compiler and Python 3.11:")
        print("if that is not `python3.11`, name it in PEERS_PYTHON.")
        subprocess.run([PYTHON, "-m", "venv", ENVIRONMENT.resolve()], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", wanted], check=True)
        installed.write_bytes(wanted.read_bytes())
    return python


class Rivals:
    def __init__(self):
        python = peers_python()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([python, "-P", HERE / "rivals.py"], **pipes)

    def run(self, **task):
        print(json.dumps(task), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        return answer["seconds"], np.array(answer["ends"])


def side_by_side(ours, theirs):
    """Ours before and after, so that a busy spell on the machine is likely to touch both."""
    ours()
    (before,) = best_of(3, ours)
    their_time, ends = theirs()
    our_time = min(before, *best_of(3, ours))
    return (their_time, our_time, their_time / our_time), ends


def checked_nodes(grid, usable):
    rows, columns = np.nonzero(usable)
    chosen = np.random.default_rng(1).choice(len(rows), CHECKED_POINTS)
    rows, columns = rows[chosen], columns[chosen]
    x, y = (np.linspace(*grid[axis], grid[f"n{axis}"]) for axis in "xy")
    return [columns.tolist(), rows.tolist()], np.column_stack([x[columns], y[rows]])


def our_ends(api, job, points):
    """By the scheme and step that the timed job used."""
    used = api.summary(job)["inputs"]
    shared = {key: used[key] for key in ("flow", "duration", "step", "scheme")}
    return request_array(api, "trajectories", "final", points=points.tolist(), **shared)


def median_metres(ends, exact):
    return f"{np.median(truth.gaps(ends, exact, geographic=True)):.3g} m"


def gyre_row(api, rivals):
    sampled, points = checked_nodes(GYRE_GRID, np.ones((GYRE_GRID["ny"], GYRE_GRID["nx"])))
    times, theirs = side_by_side(
        lambda: request_array(api, "ftle", "ftle", grid=GYRE_GRID),
        lambda: rivals.run(kind="gyre", grid=GYRE_GRID, sampled=sampled),
    )
    exact, ours = truth.gyre_ends(points), our_ends(api, api.run("ftle", grid=GYRE_GRID), points)
    errors = [np.median(np.hypot(*(ends - exact).T)) for ends in (theirs, ours)]
    return "FTLE, double gyre, 1201 x 601", "NumbaCS", *times, *errors


def sea_row(api, rivals, flow, interpolation):
    inputs = {"flow": flow | {"interpolation": interpolation}, "grid": SEA_GRID, "duration": "20d"}
    job = api.run("ftle", **inputs)
    sampled, points = checked_nodes(SEA_GRID, api.array(job, "outcome") == 0)
    task = {"file": str(SEA_FILE), "grid": SEA_GRID, "sampled": sampled}
    times, theirs = side_by_side(
        lambda: request_array(api, "ftle", "ftle", **inputs),
        lambda: rivals.run(kind="sea", interpolation=interpolation, **task),
    )
    cubic = interpolation == "cubic"
    interpolants = (truth.natural_spline, truth.catmull_rom) if cubic else (truth.linear,) * 2
    errors = [
        median_metres(ends, truth.sea_ends(SEA_FILE, points, interpolant))
        for ends, interpolant in zip(
            (theirs, our_ends(api, job, points)), interpolants, strict=True
        )
    ]
    return f"FTLE, Mediterranean, 1001 x 667, {interpolation}", "NumbaCS", *times, *errors


def particles_row(api, rivals, flow):
    points = np.random.default_rng(1).uniform((4.8, 38), (7.5, 41.5), (100_000, 2)).round(5)
    inputs = {"flow": flow, "duration": "20d", "path_points": 2, "seed": 1}
    noisy = inputs | {"points": points.tolist(), "noise": {"diffusivity": 50}}
    task = {
        "kind": "particles",
        "file": str(SEA_FILE),
        "scheme": "AdvectionRK2",
        "step_minutes": 60,
    }
    times, _ = side_by_side(
        lambda: request_array(api, "trajectories", "final", **noisy),
        lambda: rivals.run(points=points.tolist(), diffusivity=50, **task),
    )
    # Each side's scheme and step, with the noise all but off.
    step = api.summary(api.run("trajectories", **noisy))["inputs"]["step"]
    quiet = {"points": points[:CHECKED_POINTS].tolist(), "noise": {"sigma": 1e-9}, "step": step}
    job = api.run("trajectories", **inputs, **quiet)
    afloat = api.array(job, "outcome") == 0
    checked = points[:CHECKED_POINTS][afloat]
    _, theirs = rivals.run(points=checked.tolist(), diffusivity=0, **task)
    exact = truth.sea_ends(SEA_FILE, checked, truth.linear)
    errors = [median_metres(ends, exact) for ends in (theirs, api.array(job, "final")[afloat])]
    return "100,000 diffusing particles, Mediterranean", "Parcels", *times, *errors


def main():
    rivals = Rivals()
    with rivals.process, tempfile.TemporaryDirectory() as folder, Served(Path(folder)) as served:
        rows = [gyre_row(served.api, rivals)]
        if SEA_FILE.exists():
            flow = served.api.flow(SEA_FILE)
            rows += [sea_row(served.api, rivals, flow, kind) for kind in ("linear", "cubic")]
            rows.append(particles_row(served.api, rivals, flow))
        else:
            print(f"The Mediterranean rows need {SEA_FILE}, which is not there.")
    print_table("Beside the peers. Errors are medians, at the end of the run", COLUMNS, rows)
