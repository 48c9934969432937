"""`reach` beside hj_reachability. Both are timed warm, without the service."""

import subprocess
import tempfile
import time
from pathlib import Path

import contourpy
import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from api_schemas.sphere import KM_PER_DEGREE
from api_schemas.studies.reach import ReachSpec
from benchmarks.measure import print_table
from benchmarks.peers import HERE, peers_python
from benchmarks.service import SEA_FILE
from tests.support import seas
from worker.numerics.rounds import alone
from worker.studies import build_study, run_study

KM_A_DAY = 86.4
SPIN = 0.4
ACCURACIES = ("low", "medium", "high", "very_high")
FINEST = 8  # times the grid, for the Mediterranean's reference
COLUMNS = (
    "Solver",
    "CPU (s)",
    "Wall (s)",
    "Median error",
    "Mean error",
    "Ratio at no greater error",
)


def refined(grid, times):
    return grid | {name: times * (grid[name] - 1) + 1 for name in ("nx", "ny")}


def axes(grid):
    return [np.linspace(*grid[axis], grid[f"n{axis}"]) for axis in "xy"]


def timed(work, repeats=5):
    taken = []
    for _ in range(repeats):
        began = time.process_time(), time.perf_counter()
        answer = work()
        taken.append((time.process_time() - began[0], time.perf_counter() - began[1]))
    return answer, *min(taken)


def whole_study(inputs, folder):
    """It also checks the spec, opens the data and traces isochrones, which the peer is spared."""
    return run_study(ReachSpec.model_validate(inputs), folder)


def solver_alone(spec, folder):
    study = build_study(spec, folder)
    return timed(lambda: alone(study.least_times())["times"])


def theirs(task, accuracies, folder):
    file = folder / "task.npz"
    np.savez(file, **task)
    subprocess.run([peers_python(), "-P", HERE / "level_set.py", file, *accuracies], check=True)
    return np.load(file)


def signed_distance(ring, x, y, scale):
    area = shapely.Polygon(ring * scale).simplify(1e-5 * scale[1])
    x, y = np.meshgrid(x * scale[0], y * scale[1])
    distance = shapely.distance(area.exterior, shapely.points(x, y))
    return np.where(shapely.contains_xy(area, x, y), -distance, distance)


def compare(title, inputs, truth, task_on, settings, folder):
    """The peer cannot start from a point, so it is given the true front at `head_start`.
    `settings` has its accuracies for each multiple of the grid."""
    grid = inputs["grid"]
    task = task_on(*axes(grid))
    judged = (truth > 2 * task["head_start"]) & (truth < 0.95 * task["duration"])

    def errors(times, multiple):
        # A node that is missed counts as reached at the end.
        times = np.nan_to_num(times[::multiple, ::multiple], nan=task["duration"])
        gaps = abs(times - truth)[judged]
        return np.array([np.median(gaps), gaps.mean()])

    own = []
    for multiple in (1, 2):
        spec = whole_study(inputs | {"grid": refined(grid, multiple)}, folder).spec
        times, cpu, wall = solver_alone(spec, folder)
        own.append((f"Corral, grid x {multiple}", cpu, wall, *errors(times, multiple), ""))
    _, cpu, wall = timed(lambda: whole_study(inputs, folder))
    rows = [*own, ("Corral, grid x 1, whole study", cpu, wall, *own[0][3:])]
    for multiple, accuracies in settings.items():
        answers = theirs(task_on(*axes(refined(grid, multiple))), accuracies, folder)
        for name in accuracies:
            cpu, wall = (float(answers[f"{name}_{clock}"]) for clock in ("cpu", "wall"))
            its = errors(answers[name], multiple)
            ratio = next((cpu / row[1] for row in own if (row[3:5] <= its).all()), "none")
            rows.append((f"{name}, grid x {multiple}", cpu, wall, *its, ratio))
    print_table(title, COLUMNS, rows)


def whirl(folder):
    """In solid-body rotation the set is a disc of radius t about the drifting release."""
    grid = {"x": [-6, 6], "y": [-6, 6], "nx": 201, "ny": 201}
    domain = {"x": grid["x"], "y": grid["y"]}
    flow = {"kind": "formula", "u": f"-{SPIN}*y", "v": f"{SPIN}*x", "domain": domain}
    inputs = {"flow": flow, "release": [2, 0], "vehicle": {"speed": 1}, "duration": 4, "grid": grid}

    def outside(x, y, t):
        return abs(x + 1j * y[:, None] - 2 * np.exp(1j * SPIN * t)) - t

    def task_on(x, y):
        times = {"head_start": 0.4, "duration": 4}
        return {"x": x, "y": y, "spin": SPIN, "initial": outside(x, y, 0.4)} | times

    # The centre is slower than the edge, so `outside` only falls, and bisection finds its zero.
    truth = np.zeros((grid["ny"], grid["nx"]))
    for half in 16 * 0.5 ** np.arange(1, 45):
        truth += half * (outside(*axes(grid), truth + half) > 0)
    compare("Solid-body rotation, 201 x 201", inputs, truth, task_on, {1: ACCURACIES}, folder)


def mediterranean(folder):
    grid = {"x": [-1, 7], "y": [36, 41], "nx": 201, "ny": 161}
    inputs = {"flow": seas.store(folder, SEA_FILE), "release": [3, 38], "duration": "10d"}
    finest = whole_study(inputs | {"grid": refined(grid, FINEST)}, folder)["arrival_time"]
    fine_x, fine_y = axes(refined(grid, FINEST))
    ring = max(contourpy.contour_generator(fine_x, fine_y, finest).lines(1.0), key=len)
    sea = xr.load_dataset(SEA_FILE)[["ugos", "vgos"]].isel(time=slice(11))
    scale = KM_PER_DEGREE * np.array([np.cos(np.radians(38)), 1])
    land = sea["ugos"][0].sel(longitude=fine_x, latitude=fine_y, method="nearest").isnull().values
    cell = scale[1] * (fine_y[1] - fine_y[0]), scale[0] * (fine_x[1] - fine_x[0])
    inland, afloat = (ndimage.distance_transform_edt(side, cell) for side in (land, ~land))

    def task_on(x, y):
        at_nodes = sea.fillna(0).interp(longitude=x, latitude=y).to_dataarray().values
        across = np.cos(np.radians(y))[:, None] + 0 * x
        per_metre_a_second = KM_A_DAY / KM_PER_DEGREE / np.stack([across, 0 * across + 1], -1)
        stride = (len(fine_x) - 1) // (len(x) - 1)
        return {
            **{"x": x, "y": y, "head_start": 1, "duration": 10},
            "initial": signed_distance(ring, x, y, scale),
            "currents": np.moveaxis(at_nodes, 0, -1) * per_metre_a_second,
            "speeds": 0.25 * per_metre_a_second,
            "barred": (inland - afloat)[::stride, ::stride],
        }

    title = "Mediterranean, 201 x 161, 10 days; errors in days"
    settings = {1: ACCURACIES, 2: ["very_high"]}
    compare(title, inputs | {"grid": grid}, finest[::FINEST, ::FINEST], task_on, settings, folder)


def main():
    with tempfile.TemporaryDirectory() as folder:
        whirl(Path(folder))
        if SEA_FILE.exists():
            mediterranean(Path(folder))
        else:
            print(f"The Mediterranean needs {SEA_FILE}, which is not there.")
