"""Calls that worked in the first release, and that no signature shows."""

import json
import zipfile

import numpy as np
import pytest

from api_schemas.base import SpecError
from api_schemas.flows import DatasetFlow, DoubleGyre
from api_schemas.studies import SPECS
from api_schemas.studies.ftle import FtleSpec
from tests.promises.record import RELEASES
from worker.flows import build_flow
from worker.studies import build_study, run_study


@pytest.fixture(scope="module")
def stored_dataset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with zipfile.ZipFile(RELEASES / "79a98e7.zip") as archive:
        archive.extractall(folder)
    return min(folder.rglob("end/dataset.json"))


def test_a_model_flow_needs_no_data_folder():
    from worker.studies import ComposedSeriesStudy, FtleStudy, Study

    flow = build_flow(DoubleGyre(), None)
    spec = FtleSpec(duration=2, grid={"x": [0, 2], "y": [0, 1], "nx": 9, "ny": 5})
    resolved = spec.resolve(flow.facts)
    whole = run_study(spec, None)["ftle"]
    for study in (FtleStudy(resolved, flow), build_study(resolved, None)):
        np.testing.assert_array_equal(study.run(lambda share: None)["ftle"], whole)
    assert issubclass(ComposedSeriesStudy, Study)


def test_a_dataset_is_found_in_the_folder_given_and_no_other(stored_dataset, monkeypatch):
    from worker.jobs.datasets import StoredDataset

    data_dir = stored_dataset.parents[3]
    spec = DatasetFlow(kind="dataset", id=stored_dataset.parents[1].name)
    dataset = StoredDataset.for_flow(data_dir, spec.id)
    assert dataset.info == build_flow(spec, data_dir).dataset.info
    monkeypatch.chdir(data_dir)
    with pytest.raises(SpecError, match="no dataset"):
        build_flow(spec, None)


def test_a_stored_document_is_read_where_the_manual_said(stored_dataset, tmp_path):
    import worker.jobs.folders

    stored = json.loads(stored_dataset.read_text())
    assert stored.pop("format_version") == 1
    assert worker.jobs.folders.read_document(stored_dataset) == stored
    (tmp_path / "later.json").write_text('{"format_version": 99}')
    with pytest.raises(worker.jobs.folders.NewerFormatError, match="format 99"):
        worker.jobs.folders.read_document(tmp_path / "later.json")


SMALL = {"grid": {"x": [0, 2], "y": [0, 1], "nx": 12, "ny": 6}}
DESIGN = {
    "flow": {"kind": "limit_cycle"},
    "grid": {"x": [-0.8, 0.8], "y": [-0.8, 0.8], "nx": 12, "ny": 12},
    "duration": 1,
    "center": [0.1, 0],
    "noise": {"sigma": 0.4},
    "min_mean_time": 1,
    "seed": 1,
}


@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("radial", {"intervals": 40, "gains": [0, 0.1]}),
        ("ftle", SMALL | {"duration": 4, "frames": {"count": 3, "compose": True}}),
        ("sweep", {"gains": [0, 0.1], "particles": 20, "max_duration": 20, "seed": 1}),
        ("corral-design", DESIGN),
    ],
)
def test_a_caller_may_run_the_chunks_or_the_members_itself(process, inputs):
    whole = run_study(SPECS[process](**inputs), None)

    def fresh():
        return build_study(whole.spec, None)

    def quiet(share):
        pass

    study = fresh()
    parts = [study.run_chunk(chunk, quiet) for chunk in study.chunks()[::-1]][::-1]
    combining = fresh()
    combining.run_chunk = None  # it has all that it needs
    results = [combining.combine(parts, quiet)]
    if process in ("sweep", "corral-design"):
        concluding = fresh()
        concluding.run_chunk = None
        results.append(concluding.conclude([each.run(quiet) for each in study.members], quiet))
    for result in results:
        assert result.summary == whole.summary
        for name, output in whole.outputs.items():
            assert isinstance(result.outputs[name].values, np.ndarray)
            np.testing.assert_array_equal(result[name], output.values)
