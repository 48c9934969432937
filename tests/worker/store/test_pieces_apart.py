"""The pieces of a very large output outlive their chunks, and nothing else does."""

import numpy as np
import pytest

from api_schemas.studies import SPECS
from worker.build import BUILD
from worker.flows.simulation import ignore_progress
from worker.model.results import Result
from worker.runtime.work import forget_finished_work, open_work
from worker.settings import Settings
from worker.store.catalog import Catalog
from worker.store.copying import copy_folder
from worker.store.entries import Entry
from worker.store.folder import FolderStore
from worker.studies import resolve_spec, run_study

GRID = {"x": [0, 2], "y": [0, 1], "nx": 20, "ny": 10}
SERIES = {"grid": GRID, "frames": {"count": 3}, "duration": 5}


@pytest.fixture(autouse=True)
def small_stacks(monkeypatch):
    monkeypatch.setattr("worker.studies.framework.study._VALUES_OF_A_STACK", 500)
    yield
    forget_finished_work()


def computed(store, process="ftle", inputs=SERIES):
    """Its first chunk twice, as by a worker that lost its lease."""
    spec = resolve_spec(SPECS[process](**inputs), Catalog.of_folder(None))
    job = Entry.new(store, "jobs")
    request = {"process": process, "build": BUILD}
    job.write_request(request, spec.model_dump(mode="json", exclude_none=True))
    work = open_work(job, Settings())
    for index in (0, *range(work.chunk_count)):
        work.store_chunk(index, ignore_progress)
    return job, work


def ended(store, *job):
    job, work = computed(store, *job)
    with job.publishing_end({"status": "successful"}) as draft:
        work.finish(draft, ignore_progress)
    job.tidy()
    return job


def bundles(job):
    names = job.store.names(f"jobs/{job.id}/pieces")
    return job.store.published(f"jobs/{job.id}/pieces", *names)


@pytest.mark.parametrize(
    ("process", "inputs", "stacked"),
    [
        ("ftle", SERIES, {"ftle", "outcome"}),
        ("uncertainty", SERIES | {"samples": 3, "seed": 1}, {"uncertainty", "samples_used"}),
        ("trajectories", {"grid": GRID | {"nx": 60}, "duration": 500, "path_points": 5}, {"paths"}),
    ],
)
def test_a_result_keeps_just_its_own_pieces(store, process, inputs, stacked):
    job = ended(store, process, inputs)
    result = job.result()
    for name, output in run_study(result.spec).outputs.items():
        np.testing.assert_array_equal(result[name], output.values, strict=True)
    assert {name for name in result.outputs if not job.output_file(name).exists()} == stacked
    places = [place for name in stacked for place in result.outputs[name].values.places]
    assert bundles(job) == {place.bundle for place in places}
    job.mark_dismissed({"status": "dismissed"})
    job.tidy()
    assert not bundles(job)


def test_a_failed_job_keeps_none(store):
    job, _ = computed(store)
    assert bundles(job)
    with job.publishing_end({"status": "failed"}):
        pass
    job.tidy()
    assert not bundles(job)


def test_they_open_from_the_folder_alone_and_from_its_copy(tmp_path, bucket):
    folder = FolderStore(tmp_path / "data")
    job = ended(folder)
    copy_folder(folder, bucket, lambda done, count: None)
    whole = Result.load(folder.root / "jobs" / job.id / "end").outputs["ftle"].values
    assert isinstance(whole, np.ndarray)
    np.testing.assert_array_equal(Entry(bucket, "jobs", job.id).result()["ftle"], whole)
