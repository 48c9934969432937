"""Several indexes of one store, as API processes keep them."""

import random
from collections import Counter

import pytest

from worker.model.documents import encode_document
from worker.store import index as index_module
from worker.store.entries import Entry
from worker.store.folder import FolderStore
from worker.store.index import Index


@pytest.fixture(autouse=True)
def few_marks(monkeypatch):
    monkeypatch.setattr(index_module, "_MOST_MARKS", 5)


def opened(store, owner="ann"):
    job = Entry.new(store, "jobs")
    job.write_request({"process": "ftle", "owner": owner}, {}, is_open=True)
    return job


def end(job, size=10):
    with job.publishing_end({"status": "successful"}) as draft:
        (draft / "array").write_bytes(bytes(size))
    job.note_change()
    job.mark_closed()
    return job


def count_reads(store, monkeypatch):
    reads = Counter()
    read = type(store).read

    def counted(self, key, member=""):
        reads[key.partition("/")[0]] += 1
        return read(self, key, member)

    monkeypatch.setattr(type(store), "read", counted)
    return reads


def test_every_index_agrees_with_the_store_whenever_it_is_asked(store):
    draw = random.Random(3)
    indexes = [Index(store) for _ in range(3)]
    truth = {}
    for _ in range(150 if isinstance(store, FolderStore) else 60):
        job = draw.choice(list(truth)) if truth else None
        step = draw.choice(["open", "open", "end", "end", "dismiss", "remove", "fold", "restart"])
        if step == "open" or not job:
            truth[opened(store, draw.choice(["ann", "bob"]))] = None
        elif step == "end" and not truth[job]:
            truth[end(job, draw.randrange(100))] = "successful"
        elif step in ("dismiss", "remove"):
            job.mark_dismissed({"status": "dismissed"})
            truth[job] = "dismissed"
            if step == "remove":
                job.withdraw()
                del truth[job]
            job.tidy()
            job.note_change()
            job.mark_closed()
        elif step == "fold":
            draw.choice(indexes).fold()
        elif step == "restart":
            indexes[draw.randrange(3)] = Index(store)
        index = draw.choices(indexes, [10, 3, 1])[0]  # so that some fall far behind
        anns = [job for job in reversed(truth) if job.owner() == "ann"]
        listed = [(row.key, row.status) for row in index.newest_first("ann", "jobs")]
        assert listed == [(job.key, truth[job]) for job in anns]
        assert index.sizes()["ann"] == sum(job.usage().size for job in anns)
    assert sum(name.startswith("rows") for name in store.names("index")) == 1


def test_only_what_has_changed_is_read_even_after_a_restart(store, monkeypatch):
    first, second = Index(store), Index(store)
    jobs = [end(opened(store)) for _ in range(20)]
    first.catch_up()
    second.catch_up()
    first.fold()
    assert sorted(store.names("index")) == ["folded-1", "rows-1"]
    reads = count_reads(store, monkeypatch)
    for index in (first, second, Index(store)):
        index.catch_up()
        index.reconcile()
        assert len(index.newest_first("ann", "jobs")) == len(jobs)
    assert reads["jobs"] == 0


@pytest.mark.parametrize("rows", [None, b"{", encode_document({"fields": ["key"], "rows": []})])
def test_entries_with_no_marks_are_found_whatever_became_of_the_copy(store, rows):
    jobs = [end(opened(store)) for _ in range(3)]
    store.delete("index")
    if rows:
        store.put("index/rows-7", rows)
    assert [row.key for row in Index(store).newest_first("ann", "jobs")] == [
        job.key for job in reversed(jobs)
    ]


def test_a_damaged_copy_in_a_bucket_is_made_again(bucket):
    job = end(opened(bucket))
    bucket.bucket.put("index/rows-7.manifest", b"[]")
    assert [row.key for row in Index(bucket).newest_first("ann", "jobs")] == [job.key]


def test_an_entry_that_cannot_be_read_harms_no_other_owner(store, monkeypatch):
    job = end(opened(store))
    store.put(f"jobs/{Entry.new(store, 'jobs').id}/request.json", b"\0\0")
    with monkeypatch.context() as later:
        later.setattr("worker.model.documents.FORMAT_VERSION", 99)
        end(opened(store, "bob"))
        if not isinstance(store, FolderStore):
            later.setattr("worker.store.manifest._VERSION", 99)
            end(opened(store, "bob"))
    index = Index(store)
    assert [row.key for row in index.newest_first("ann", "jobs")] == [job.key]
    assert [(row.process, row.status) for row in index.newest_first("bob", "jobs")] == [
        (None, None)
    ]
