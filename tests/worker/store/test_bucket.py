"""What only a bucket has, against a real server."""

import os
import pickle
import signal
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.support.relay import Relay
from worker.model.errors import DamagedError, StoreUnavailableError
from worker.store.cache import Cache
from worker.store.manifest import PART_BYTES
from worker.store.s3 import Bucket

LARGE = np.random.default_rng(1).bytes(200_000)


def elsewhere(store, folder):
    """The same bucket, seen from another machine."""
    return replace(store, cache=Cache(folder / "elsewhere", 2**30))


def publish(store, key, content=LARGE):
    with store.publishing(key) as draft:
        (draft / "file").write_bytes(content)


def parts_in(seaweed, store):
    return [path for path in seaweed.objects(store) if not path.endswith(".manifest")]


def test_a_large_array_streams_both_ways_and_is_mapped(bucket, tmp_path):
    values = np.arange(10 * PART_BYTES // 8 + 3)
    with bucket.publishing("a/end") as draft:
        np.save(draft / "x.npy", values)
        (draft / "empty").touch()
        tracemalloc.start()
    folder = elsewhere(pickle.loads(pickle.dumps(bucket)), tmp_path).fetch("a/end")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < values.nbytes / 2
    assert np.array_equal(np.load(folder / "x.npy", "r"), values)
    assert (folder / "empty").read_bytes() == b""


def test_of_many_writers_one_wins_whole_and_the_rest_leave_nothing(seaweed, bucket, monkeypatch):
    # The server queues them, and the last may wait longer than a request is usually given.
    monkeypatch.setattr("worker.store.s3._QUICK_SECONDS", 60)

    def write(number):
        content = LARGE + bytes([number])
        return bucket.publish("a/end", {"one": content, "two": content}) and content

    with ThreadPoolExecutor(4) as pool:  # SeaweedFS 4.18 may let only one through in a second
        (winner,) = filter(None, pool.map(write, range(4)))
    assert bucket.read("a/end", "one") == bucket.read("a/end", "two") == winner
    assert len(parts_in(seaweed, bucket)) == 2


def test_a_repeated_request_does_not_lose_to_itself(bucket, monkeypatch):
    create = Bucket.create
    monkeypatch.setattr(Bucket, "create", lambda *given: create(*given) and create(*given))
    assert bucket.put("key", LARGE)
    assert bucket.read("key") == LARGE


@pytest.mark.parametrize("has_rival", [False, True])
def test_a_dead_writers_parts_are_swept(seaweed, bucket, monkeypatch, has_rival):
    def die(*_):
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Bucket, "create", die)
        publish(bucket, "a/end")
    assert not bucket.exists("a/end")
    if has_rival:
        publish(bucket, "a/end", b"small")
    bucket.sweep()
    # With no rival, the writer may only be slow.
    assert (bucket.usage("a").size >= len(LARGE)) != has_rival
    monkeypatch.setattr("worker.store.bucket._ABANDONED_SECONDS", -5)
    bucket.sweep()
    assert parts_in(seaweed, bucket) == []
    assert bucket.exists("a/end") == has_rival


def test_the_sweep_spares_a_writer_that_died_after_it_won(seaweed, bucket, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Bucket, "delete", lambda *_: None)
        bucket.put("key", LARGE)
    monkeypatch.setattr("worker.store.bucket._ABANDONED_SECONDS", -5)
    bucket.sweep()
    assert (bucket.read("key"), len(parts_in(seaweed, bucket))) == (LARGE, 1)


def test_no_cache_serves_what_another_machine_deleted_or_replaced(seaweed, bucket, tmp_path):
    other = elsewhere(bucket, tmp_path)
    publish(bucket, "a/end")
    held = other.fetch("a/end")
    bucket.delete("a")
    assert (seaweed.objects(bucket), list(bucket.cache.root.iterdir())) == ([], [])
    with pytest.raises(FileNotFoundError):
        other.fetch("a/end")
    publish(bucket, "a/end", LARGE[::-1])
    assert (other.fetch("a/end") / "file").read_bytes() == LARGE[::-1]
    assert (held / "file").read_bytes() == LARGE


@pytest.mark.parametrize("damage", ["changed", "missing"])
def test_a_damaged_part_is_named_and_never_served(seaweed, bucket, tmp_path, damage):
    publish(bucket, "a/end")
    (part,) = parts_in(seaweed, bucket)
    if damage == "changed":
        seaweed.client.put(part, LARGE[::-1])
    else:
        seaweed.client.delete(part)
    for _ in range(2):
        with pytest.raises(DamagedError, match="a/end"):
            elsewhere(bucket, tmp_path).fetch("a/end")


def test_a_cached_bundle_costs_one_request(seaweed, tmp_path):
    with Relay(seaweed.port) as relay:
        store = seaweed.store(tmp_path, port=relay.port)
        publish(store, "a/end")
        relay.requests.clear()
        assert (store.fetch("a/end") / "file").read_bytes() == LARGE
        assert len(relay.requests) == 1


def test_touching_a_prefix_overrides_its_copied_date(bucket):
    bucket.put("a/request", b"")
    bucket.date("a", 1e9 + 0.5)
    assert bucket.modified("a") == 1e9 + 0.5
    time.sleep(1.1)  # a server keeps whole seconds
    bucket.touch("a")
    assert bucket.modified("a") == pytest.approx(time.time(), abs=30, rel=0)
    assert bucket.names("a") == ["request"]


def test_a_missing_bucket_is_an_outage_and_not_an_absent_key(seaweed, tmp_path):
    store = seaweed.store(tmp_path, store_url="s3://no-such-bucket")
    for use in (store.exists, store.read, store.fetch, store.names, store.delete):
        with pytest.raises(StoreUnavailableError, match="NoSuchBucket"):
            use("key")


def test_a_hung_server_is_an_outage_until_it_answers(seaweed, tmp_path, monkeypatch):
    monkeypatch.setattr("worker.store.s3._QUICK_SECONDS", 1)
    with Relay(seaweed.port) as relay:
        store = seaweed.store(tmp_path, port=relay.port)
        relay.cut()
        with pytest.raises(StoreUnavailableError, match="does not answer"):
            store.exists("key")
        relay.mend()
        monkeypatch.undo()
        time.sleep(0.6)
        assert store.put("key", b"")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_is_refused_where_it_would_hang(bucket):
    bucket.ping()
    if not (child := os.fork()):
        try:
            signal.alarm(20)
            bucket.ping()
        except RuntimeError:
            os._exit(7)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
