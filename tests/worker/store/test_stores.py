"""What every store must do, and whose entries a catalog shows."""

import errno
import os

import numpy as np
import pytest

from api_schemas.base import SpecError
from worker.model.errors import NewerFormatError, NotFoundError
from worker.store.catalog import Catalog, Viewer
from worker.store.entries import ANONYMOUS, Entry
from worker.store.folder import FolderStore


def test_the_first_to_publish_wins(store):
    assert [store.put("a/object", text) for text in (b"first", b"late", b"")] == [1, 0, 0]
    with store.publishing("a/bundle") as late:
        (late / "file").write_text("late")
        assert store.names("a") == ["object"]
        with store.publishing("a/bundle") as first:
            (first / "file").write_text("first")
    assert store.read("a/object") == store.read("a/bundle", "file") == b"first"
    assert (store.fetch("a/bundle") / "file").read_text() == "first"
    assert store.published("a", "object", "bundle", "other") == {"object", "bundle"}
    assert 10 <= store.usage("a").size < 500  # a bucket's manifests count


def test_a_failed_draft_and_a_deleted_key_leave_nothing(store):
    with pytest.raises(InterruptedError), store.publishing("a/bundle") as draft:
        (draft / "file").write_text("half")
        raise InterruptedError
    store.put("b/c/d", b"1")
    store.put("bb", b"2")
    store.delete("b")
    store.delete("b")
    assert (store.usage("b").size, store.usage("a").size, store.exists("bb")) == (0, 0, True)
    for use in (store.read, store.fetch, store.modified):
        with pytest.raises(FileNotFoundError):
            use("a/bundle")


def test_a_folder_needs_no_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    store = FolderStore(tmp_path)
    assert [store.put("key", text) for text in (b"first", b"late")] == [True, False]
    assert store.read("key") == b"first"


def test_work_that_cannot_be_read_is_not_taken_for_removed(tmp_path):
    job = Entry.new(FolderStore(tmp_path), "jobs")
    (tmp_path / "jobs").symlink_to("jobs")  # which fails for root too
    with pytest.raises(OSError, match="symbolic links"):
        job.is_over()


def test_an_array_that_was_cut_short_is_never_published(store):
    with pytest.raises(OSError, match="No space"), store.publishing("bundle") as draft:
        np.save(draft / "x.npy", np.zeros(100))
        os.truncate(draft / "x.npy", 900)
    assert not store.exists("bundle")


def test_a_later_format_is_refused_by_name(store):
    job = Entry.new(store, "jobs")
    store.put(f"jobs/{job.id}/request.json", b'{"format_version": 99}')
    with pytest.raises(NewerFormatError, match="format 99"):
        job.request()


@pytest.mark.parametrize("stranger", ["bob", ANONYMOUS, Viewer.NOBODY, None, Viewer.OPERATOR.value])
def test_only_the_owner_and_the_operator_see_an_entry(store, stranger):
    entry = Entry.new(store, "datasets")
    entry.write_request({"owner": "ann"}, {})
    for owner in ("ann", Viewer.OPERATOR):
        assert Catalog(store, owner).find("datasets", entry.id) == entry
    catalog = Catalog(store, stranger)
    with pytest.raises(NotFoundError):
        catalog.find("datasets", entry.id)
    with pytest.raises(SpecError, match="There is no dataset"):
        catalog.dataset(entry.id)


def test_an_export_replaces_those_of_other_editions(store):
    job = Entry.new(store, "jobs")
    with job.publishing_end({"status": "successful"}) as draft:
        (draft / "array").write_bytes(b"kept")
    names = ["a.png", "old-a.csv", "new-a.png", "new-all.nc"]
    for name in names:
        with job.publishing_derived(name) as path:
            path.write_bytes(b"export")
    assert [name for name in names if job.derived_file(name)] == names[2:]
    assert store.read(f"jobs/{job.id}/end", "array") == b"kept"
