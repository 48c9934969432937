"""A job's units, each as if by a worker that has done no other."""

import tracemalloc

import numpy as np
import pytest

from api_schemas.studies import SPECS
from worker.build import BUILD
from worker.flows.simulation import ignore_progress
from worker.runtime.work import forget_finished_work, open_work
from worker.settings import Settings
from worker.store.catalog import Catalog
from worker.store.entries import Entry
from worker.studies import resolve_spec, run_study

UNSTEADY = {"kind": "formula", "u": "sin(t) - y", "v": "x", "domain": {"x": [-2, 2], "y": [-2, 2]}}


def grid(side):
    return {"grid": {"x": [0, 2], "y": [0, 1], "nx": 2 * side, "ny": side}}


def by_workers(folder, process, inputs):
    """The stored result, the chunks of each stage, and the combining's peak memory."""
    catalog = Catalog.of_folder(folder)
    spec = resolve_spec(SPECS[process].model_validate(inputs), catalog)
    job = Entry.new(catalog.store, "jobs")
    job.write_request(
        {"process": process, "build": BUILD}, spec.model_dump(mode="json", exclude_none=True)
    )
    work = open_work(job, Settings())
    first = 0
    for count in work.stages:
        for index in reversed(range(first, first + count)):
            work.store_chunk(index, ignore_progress)
        first += count
        forget_finished_work()
        work = open_work(job, Settings())
    tracemalloc.start()
    try:
        with job.publishing_end({"status": "successful"}) as draft:
            work.finish(draft, ignore_progress)
        return job.result(), work.stages, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        forget_finished_work()


def assert_same(stored, direct):
    assert stored.summary == direct.summary
    assert stored.outputs.keys() == direct.outputs.keys()
    for name, output in direct.outputs.items():
        assert isinstance(output.values, np.ndarray)
        np.testing.assert_array_equal(stored[name], output.values, strict=True)


@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("trajectories", grid(50) | {"seed": 1, "duration": 400, "path_points": 201}),
        ("ftle", grid(150) | {"duration": 1, "frames": {"count": 16}}),
    ],
)
def test_combining_holds_a_small_part_of_a_large_result(tmp_path, process, inputs):
    stored, _, peak = by_workers(tmp_path, process, inputs)
    assert peak < sum(output.values.nbytes for output in stored.outputs.values()) / 2
    assert_same(stored, run_study(SPECS[process](**inputs), tmp_path))


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("ftle", {"frames": {"count": 3}}),
        ("ftle", {"frames": {"count": 11, "compose": True}}),
        ("uncertainty", {"frames": {"count": 3}, "duration": 20, "samples": 3, "seed": 1}),
        ("ais", {"frames": {"count": 2}, "samples": 2, "seed": 1}),
    ],
)
def test_a_series_is_the_same_however_it_is_split(tmp_path, monkeypatch, process, inputs, split):
    monkeypatch.setattr("worker.studies.framework.series.SHORT_CHUNK_COST", 1 if split else 1e12)
    stored, stages, _ = by_workers(tmp_path, process, grid(15) | inputs)
    assert (len(stages) > 1 + ("compose" in inputs["frames"])) == split
    assert_same(stored, run_study(SPECS[process](**grid(15), **inputs), tmp_path))


@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("eddies", grid(30) | {"duration": 10, "particles": 20, "seed": 1}),
        ("basins", grid(8) | {"max_duration": 100}),
        ("radial", {"intervals": 60, "gains": [0, 0.1]}),
        ("corral-design", grid(12) | {"flow": UNSTEADY, "duration": 1, "seed": 1}),
    ],
)
def test_stages_give_the_same_however_they_are_shared_out(tmp_path, monkeypatch, process, inputs):
    direct = run_study(SPECS[process](**inputs), tmp_path)
    monkeypatch.setattr("worker.studies.framework.study._CHUNK_SIZES", [(1, 6)])
    stored, stages, _ = by_workers(tmp_path, process, inputs)
    assert len(stages) > 1
    assert max(stages) >= 6 or process == "basins"
    if process == "corral-design":  # its samples of uncertainty are drawn by chunk
        del stored.outputs["uncertainty"], direct.outputs["uncertainty"]
    assert_same(stored, direct)
