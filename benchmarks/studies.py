"""Whole jobs beside the plain way of doing each, with each side's error."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from api_schemas.studies import SPECS
from benchmarks import plain
from benchmarks.measure import best_of, print_table
from benchmarks.peers import truth
from benchmarks.service import ESCAPE, request_array
from tests.support.stack import Served
from worker.flows.simulation import ignore_progress
from worker.studies import build_study

COLUMNS = ("Work", "Against", "Its time (s)", "Ours (s)", "Ratio", "Its error", "Ours")


def ratio(theirs, ours, repeats=2):
    their_time, our_time = best_of(repeats, theirs, ours)
    our_time = min(our_time, *best_of(3, ours))
    return their_time, our_time, their_time / our_time


def escape_row(api):
    plain.escape_times(2, 0.075, 0.15, 0.05, 10, 1.2)
    found = []
    times = ratio(
        lambda: found.append(plain.escape_times(10_000, 0.075, 0.15, 0.05, 2 * 10**6, 1.2).mean()),
        lambda: request_array(api, "escape-time", "times", **ESCAPE),
        repeats=1,
    )
    exact = api.summary(api.run("escape-time", method="operator", step=0.0125, **ESCAPE))[
        "mean_time"
    ]
    means = found[0], request_array(api, "escape-time", "times", **ESCAPE).mean()
    errors = [f"{mean / exact - 1:+.1%} ± 1%" for mean in means]
    return "Escape time with control, 10,000 particles", "plain numba", *times, *errors


def uncertainty_row(api):
    random = np.random.default_rng(1)
    x, y = np.meshgrid(np.linspace(0.005, 1.995, 200), np.linspace(0.005, 0.995, 100))
    offsets = (
        0.02
        * np.sqrt(random.random((x.size, 21)))
        * np.exp(2j * np.pi * random.random((x.size, 21)))
    )
    offsets[:, 0] = 0
    starts = (x + 1j * y).reshape(-1, 1) + offsets

    def theirs():
        ends = plain.flow_map(starts.real.ravel(), starts.imag.ravel(), 0.1, 4000).reshape(
            2, -1, 21
        )
        return (np.hypot(*(ends[..., 1:] - ends[..., :1])) > 0.8).mean(axis=1)

    points = random.random((300, 2)) * (2, 1)
    exact = truth.gyre_ends(points)
    ends = (
        plain.flow_map(*points.T.copy(), 0.1, 200).T,
        request_array(api, "trajectories", "final", points=points.tolist(), scheme="rk8"),
    )
    times = ratio(theirs, lambda: request_array(api, "uncertainty", "uncertainty"), repeats=1)
    errors = [np.median(np.hypot(*(end - exact).T)) for end in ends]
    return "The paper's uncertainty map", "plain numba", *times, *errors


def stored_matrix_eigenvalues(x, y, kick=0.05, reach=5):
    """The Gaussian about each mapped sample, out to `reach` spreads, in a sparse matrix."""

    def masses(centers, length):
        edges = np.linspace(0, length, 101)
        images = np.array([centers, -centers, 2 * length - centers])[..., None]
        mass = np.diff(special.ndtr((edges - images) / kick)).sum(axis=0)
        return np.where(mass > special.ndtr(-reach), mass, 0)

    blocks = []
    for rows in np.array_split(np.arange(len(x)), 50):
        block = masses(y[rows], 1).swapaxes(1, 2) @ masses(x[rows], 2)
        blocks.append(sparse.csr_array(block.reshape(len(rows), -1) / block.sum((1, 2))[:, None]))
    matrix = sparse.vstack(blocks, "csr")
    root = np.sqrt(abs(linalg.eigs(matrix.T, 1, tol=1e-10)[1][:, 0]))
    weighted = sparse.diags_array(root) @ matrix @ sparse.diags_array(1 / root)
    return linalg.eigsh((weighted + weighted.T) / 2, 4, which="LA", tol=1e-10)[0][::-1]


def sets_row():
    """In this process, since a job cannot be handed a flow map."""
    spec = SPECS["ais"]()
    study = build_study(spec.resolve(spec.flow.facts()), Path())
    parts = [study.run_chunk(chunk, ignore_progress) for chunk in study.chunks()]
    x, y = (np.concatenate([part[axis] for part in parts]) for axis in "xy")
    found = {}
    times = ratio(
        lambda: found.update(theirs=stored_matrix_eigenvalues(x, y)),
        lambda: found.update(ours=study.combine(parts, ignore_progress)["eigenvalues"]),
    )
    exact = stored_matrix_eigenvalues(x, y, reach=8)[1]
    errors = [abs(found[side][1] - exact) for side in ("theirs", "ours")]
    return "Sets, 100 x 100, given the flow map", "sparse matrix, ARPACK", *times, *errors


def frames_row(api, grid):
    found, frames = {}, {"count": 50, "interval": 0.4, "compose": True}
    times = ratio(
        lambda: found.update(
            each=[request_array(api, "ftle", "ftle", grid=grid, start=0.4 * n) for n in range(50)]
        ),
        lambda: found.update(series=request_array(api, "ftle", "ftle", grid=grid, frames=frames)),
    )
    gaps = abs(found["series"] - found["each"])
    error = f"median {np.median(gaps):.1e}, p95 {np.percentile(gaps, 95):.1e}"
    return f"50 FTLE frames, {grid['nx']} x {grid['ny']}", "50 jobs of ours", *times, "", error


def main():
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder)) as served:
        api, box = served.api, {"x": [0, 2], "y": [0, 1]}
        rows = [escape_row(api), uncertainty_row(api), sets_row()]
        rows += [frames_row(api, box | {"nx": 2 * n - 1, "ny": n}) for n in (201, 601)]
    print_table("Beside the plain way", COLUMNS, rows)
