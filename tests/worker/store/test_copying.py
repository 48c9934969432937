"""Copying a data folder into a bucket."""

import os

import numpy as np
import pytest

from worker.model.errors import StoreUnavailableError
from worker.store.copying import copy_folder
from worker.store.entries import Entry
from worker.store.folder import FolderStore
from worker.store.idempotency import IdempotencyKey, IdempotencyKeys
from worker.store.s3 import Bucket

LARGE = np.random.default_rng(1).bytes(100_000)
LAST_USED = 1_700_000_000.25


@pytest.fixture
def folder(tmp_path):
    return FolderStore(tmp_path / "data")


@pytest.fixture
def ended(folder):
    job = Entry.new(folder, "jobs")
    job.write_request({"owner": "ann"}, {"text": "x" * 100_000})
    with job.publishing_end({"status": "successful"}) as draft:
        (draft / "array").write_bytes(LARGE)
    with job.publishing_derived("a.png") as path:
        path.write_bytes(b"picture")
    os.utime(folder.root / "jobs" / job.id, (LAST_USED, LAST_USED))
    return job


def copy(folder, bucket):
    return copy_folder(folder, bucket, lambda done, total: None)


def test_ended_and_unfinished_work_arrives_whole_with_its_times(folder, bucket, ended):
    running = Entry.new(folder, "tracks")
    running.reserve_end({"status": "failed"})
    with running.publishing_uploads() as draft:
        (draft / "0").write_bytes(LARGE)
    running.write_request({"files": ["log"]}, {}, is_open=True)
    running.put_chunk(3, {"x": np.arange(4)})
    running.note_shown_progress(40, 1.5)
    IdempotencyKeys(folder).record(IdempotencyKey("name", "content"), ended)

    assert all(each.is_new and each.is_same for each in copy(folder, bucket))
    job = Entry.from_key(bucket, ended.key)
    assert (job.request(), job.inputs()) == (ended.request(), ended.inputs())
    assert (job.created_at(), job.used_at()) == (ended.created_at(), LAST_USED)
    assert bucket.read(f"jobs/{job.id}/end", "array") == LARGE
    assert job.derived_file("a.png").read_bytes() == b"picture"
    assert IdempotencyKeys(bucket).first_use("name").entry == job
    (track,) = Entry.all_open(bucket)
    assert (track.key, track.is_over(), track.shown_progress()) == (running.key, False, (40, 1.5))
    assert [path.read_bytes() for path in track.uploads()] == [LARGE]
    assert track.chunk(3)["x"].tolist() == [0, 1, 2, 3]


def test_a_copy_that_stopped_shows_no_half_job_and_goes_on(folder, bucket, ended, monkeypatch):
    create = Bucket.create

    def fail_at_picture(self, path, content):
        if "derived" in path:
            raise StoreUnavailableError
        return create(self, path, content)

    with monkeypatch.context() as patch, pytest.raises(StoreUnavailableError):
        patch.setattr(Bucket, "create", fail_at_picture)
        copy(folder, bucket)
    assert not Entry.from_key(bucket, ended.key).exists()
    copied = {each.key.rpartition("/")[2]: each for each in copy(folder, bucket)}
    assert (copied["end"].is_new, copied["request.json"].is_new) == (False, True)
    assert all(each.is_same for each in copied.values())


@pytest.mark.parametrize("name", ["end/array", "inputs.json"])
def test_a_file_that_cannot_be_read_stops_the_copy(folder, bucket, ended, name):
    path = folder.root / "jobs" / ended.id / name
    path.unlink()
    path.symlink_to("on a disk that is not mounted")
    with pytest.raises(OSError, match=name):
        copy(folder, bucket)
    assert not Entry.from_key(bucket, ended.key).exists()


def test_what_differs_in_the_bucket_is_reported_and_left(seaweed, folder, bucket, ended):
    bucket.put(inputs := f"jobs/{ended.id}/inputs.json", b"other")
    copy(folder, bucket)
    (part,) = [path for path in seaweed.objects(bucket) if path.endswith("array.0")]
    seaweed.client.put(part, LARGE[::-1])
    differing = {each.key for each in copy(folder, bucket) if not each.is_same}
    assert (differing, bucket.read(inputs)) == ({inputs, f"jobs/{ended.id}/end"}, b"other")
