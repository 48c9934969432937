"""The runner in this process, on a real broker."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import redis

from api_schemas.studies import SPECS
from service.admission import admit
from tests.support import seas
from tests.support.stack import wait_for
from worker.build import BUILD
from worker.model.errors import StoreUnavailableError
from worker.queue.intake import Intake, InUseError
from worker.queue.ledger import Worker
from worker.queue.lifecycle import JobLifecycle
from worker.runtime import work as works
from worker.runtime.runner import Runner
from worker.settings import Settings
from worker.store.chunks import save_chunk
from worker.store.entries import Entry

WORKER = Worker("one", cores=1)
INPUTS = {"particles": 3000, "max_duration": 20, "seed": 1}


@pytest.fixture
def lifecycle(url, tmp_path):
    return JobLifecycle(Settings(data_dir=tmp_path / "data", redis_url=url))


def work(lifecycle):
    Runner(lifecycle, WORKER, lambda: None).work()


def accepted_by_a_release(lifecycle, inputs):
    job = Entry.new(lifecycle.store, "jobs")
    job.write_request({"process": "escape-time", "owner": ""}, inputs, is_open=True)
    lifecycle.recover()
    return job


@pytest.mark.parametrize("has_planned_before", [False, True])
def test_no_chunk_of_another_build_is_combined(lifecycle, study, has_planned_before):
    expected = study("escape-time", **INPUTS)
    job = accepted_by_a_release(lifecycle, expected.describe()["inputs"])
    ledger = lifecycle.ledger
    if has_planned_before:  # as when workers of both builds run side by side
        ledger.hand_back(ledger.claim(WORKER, BUILD))
    ledger.complete(ledger.claim(WORKER, "earlier"), 40)
    for index in range(20):
        with job.store.publishing(f"jobs/{job.id}/chunks/{index}") as draft:
            save_chunk(draft, {"times": np.zeros(75)})
        ledger.complete(ledger.claim(WORKER, "earlier"))
    work(lifecycle)
    assert job.result()["times"].tobytes() == expected["times"].tobytes()
    assert sorted(job.store.names(f"jobs/{job.id}")) == ["end", "inputs.json", "request.json"]


@pytest.mark.parametrize("fault", [{"particles": -1}, {"max_duration": 0}])
def test_a_job_that_this_release_refuses_fails_with_the_reason(lifecycle, fault):
    job = accepted_by_a_release(lifecycle, INPUTS | fault)
    work(lifecycle)
    assert f"this one refuses it ({next(iter(fault))}: " in job.final_status()["message"]


def test_an_upload_and_a_job_need_no_shared_folder(lifecycle, study, seaweed, tmp_path):
    store = seaweed.store(tmp_path / "local", store_cache_bytes=1)
    lifecycle.store = store
    intake = Intake(lifecycle)
    currents = seas.sea(seas.eddies((3, 40)))
    dataset = Entry.new(store, "datasets")
    with dataset.publishing_uploads() as files:
        currents.to_netcdf(files / "0")
    intake.submit(dataset, "ann", {"files": ["sea.nc"]}, {})
    work(lifecycle)

    inputs = {"points": [[3.5, 40]], "duration": "2d"}
    flow = {"kind": "dataset", "id": dataset.id}
    spec = admit(SPECS["trajectories"], inputs | {"flow": flow}, store, "ann", lifecycle.settings)
    request = {"process": spec.process, "uses": spec.uses()}
    job = intake.submit(Entry.new(store, "jobs"), "ann", request, spec.model_dump(mode="json"))
    with pytest.raises(InUseError):
        intake.remove(dataset)
    work(lifecycle)

    paths = job.result()["paths"]
    assert isinstance(paths, np.memmap)
    assert paths.tobytes() == study("trajectories", currents, **inputs)["paths"].tobytes()
    assert not lifecycle.settings.data_dir.exists()
    for entry in (job, dataset):
        intake.remove(entry)
    assert [path for path in seaweed.objects(store) if "/index/" not in path] == []


def test_a_worker_reads_only_what_the_jobs_owner_may(lifecycle):
    flow = seas.store(lifecycle.settings.data_dir, seas.sea(seas.still))
    job = Entry.new(lifecycle.store, "jobs")
    Intake(lifecycle).submit(job, "bob", {"process": "ftle"}, {"flow": flow})
    work(lifecycle)
    assert "There is no dataset" in job.final_status()["message"]


def test_a_worker_on_another_store_says_so_and_loses_no_job(lifecycle, url, tmp_path, caplog):
    job = submitted(lifecycle, "trajectories")
    work(JobLifecycle(Settings(data_dir=tmp_path / "other", redis_url=url)))
    assert "not in this store" in caplog.messages
    lifecycle.recover()
    work(lifecycle)
    assert job.final_status()["status"] == "successful"


def submitted(lifecycle, process, **inputs):
    spec = admit(SPECS[process], inputs, lifecycle.store, "", lifecycle.settings)
    job = Entry.new(lifecycle.store, "jobs")
    return Intake(lifecycle).submit(job, "", {"process": process}, spec.model_dump(mode="json"))


@pytest.mark.parametrize("is_quick", [True, False])
@pytest.mark.parametrize("is_combined_elsewhere", [True, False])
def test_a_sole_chunk_is_stored_unless_it_is_quick(
    lifecycle, study, monkeypatch, is_quick, is_combined_elsewhere
):
    monkeypatch.setattr(works, "_QUICK_SECONDS", 1000 if is_quick else 0)
    expected = study("trajectories", seed=1)["paths"].tobytes()
    job = submitted(lifecycle, "trajectories", seed=1)
    stored = []

    def stop_began():
        if lifecycle.ledger.progress(job.key).done:
            stored.append(job.has_chunk(0))
            return 1e300 if is_combined_elsewhere else None

    Runner(lifecycle, WORKER, stop_began).work()
    assert (stored[0], job.is_over()) == (not is_quick, not is_combined_elsewhere)
    work(lifecycle)
    assert job.result()["paths"].tobytes() == expected


@pytest.mark.parametrize("fault", ["death", "erasure", "cancel"])
def test_a_fault_between_stages_repeats_no_chunk(lifecycle, study, url, monkeypatch, fault):
    inputs = {"intervals": 60, "gains": [0, 0.1]}
    job = submitted(lifecycle, "radial", **inputs)
    first, *later = works.open_work(job, lifecycle.settings).stages
    ledger = lifecycle.ledger
    stored = []
    put_chunk = Entry.put_chunk
    monkeypatch.setattr(
        Entry, "put_chunk", lambda *given: (stored.append(given[1]), put_chunk(*given))
    )
    Runner(
        lifecycle, WORKER, lambda: 1e300 if ledger.progress(job.key).done == first else None
    ).work()
    lease = ledger.claim(WORKER, BUILD)
    assert (stored, lease.unit) == (list(range(first)), str(first))
    if fault == "cancel":
        Intake(lifecycle).dismiss(job)
        runner = Runner(lifecycle, WORKER, lambda: None)
        runner._just_open = job.key  # as for the process that ended the stage before
        runner._attempt(lease, job)
        assert sorted(job.store.names(f"jobs/{job.id}")) == ["dismissed.json", "request.json"]
    else:
        ledger.note_death(lease) if fault == "death" else redis.Redis.from_url(url).flushall()
        lifecycle.recover()
        work(lifecycle)
        assert stored == list(range(first + sum(later)))
        assert job.result().summary == study("radial", **inputs).summary
    assert (ledger.claim(WORKER), lifecycle.open_work()) == (None, [])


def test_a_waiting_process_is_called_once_and_celery_wakes_the_rest(lifecycle, url):
    ledger, broker = lifecycle.ledger, redis.Redis.from_url(url)
    with ThreadPoolExecutor(1) as pool:
        called = pool.submit(ledger.wait_for_call, WORKER, lambda: False)
        wait_for(lambda: broker.exists("corral:watch:one"))
        lifecycle.wakeup.send([WORKER])
        assert (called.result(), broker.llen("one")) == (True, 0)
    broker.delete("corral:watch:one")
    lifecycle.wakeup.send([WORKER])
    assert broker.llen("one") == 1
    broker.set("corral:watch:one", "another process")
    assert not ledger.wait_for_call(WORKER, lambda: False)


@pytest.mark.parametrize(("pause", "is_waited_out"), [(0, True), (3600, False)])
def test_an_outage_fails_no_job(lifecycle, study, monkeypatch, pause, is_waited_out):
    expected = study("escape-time", **INPUTS)
    job = accepted_by_a_release(lifecycle, expected.describe()["inputs"])
    put_chunk = Entry.put_chunk

    def fail_once(*_):
        monkeypatch.setattr(Entry, "put_chunk", put_chunk)
        raise StoreUnavailableError

    monkeypatch.setattr(Entry, "put_chunk", fail_once)
    monkeypatch.setattr(works, "_RETRY_SECONDS", pause)
    monkeypatch.setattr(works, "_QUICK_SECONDS", 0)  # or a fast machine stores no chunk
    work(lifecycle)
    assert (job.is_over(), lifecycle.ledger.leases_of(WORKER)) == (is_waited_out, [])
    work(lifecycle)
    assert job.result()["times"].tobytes() == expected["times"].tobytes()
