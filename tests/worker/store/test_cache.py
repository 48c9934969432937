"""The local cache of a bucket's bundles."""

import multiprocessing
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

from worker.store.cache import Cache
from worker.store.chunks import StoredChunk, save_chunk


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path, 300)


def get(cache, name, size=100):
    return cache.get(name, size, lambda into: (into / "file").write_text(name * size)) / "file"


def kept(cache):
    return "".join(sorted(path.read_text()[0] for path in cache.root.glob("*/files/file")))


def test_the_least_lately_used_goes_first(cache):
    for name in "abcad":
        get(cache, name)
        time.sleep(0.02)
    assert kept(cache) == "acd"


def test_a_path_holds_its_bundle_and_a_map_outlives_it(cache):
    held = get(cache, "a")
    mapped = np.memmap(get(cache, "b"), mode="r")
    for name in "cdef":
        time.sleep(0.02)
        get(cache, name)
    assert (kept(cache), mapped.tobytes()) == ("aef", b"b" * 100)
    del held
    get(cache, "g")
    assert kept(cache) == "efg"


def test_a_bundle_larger_than_the_cache_is_kept_only_while_in_use(cache, caplog):
    large = get(cache, "a", 1000)
    get(cache, "b")
    assert large.read_text() == "a" * 1000
    assert "CORRAL_STORE_CACHE_BYTES" in caplog.text
    del large
    cache.trim()
    assert "a" not in kept(cache)


def test_simultaneous_readers_fetch_once(cache):
    fills = []

    def fill(into):
        fills.append(into)
        time.sleep(0.1)
        (into / "file").write_text("whole")

    with ThreadPoolExecutor(6) as pool:
        folders = list(pool.map(lambda _: cache.get("a", 5, fill), range(6)))
    assert ({(folder / "file").read_text() for folder in folders}, len(fills)) == ({"whole"}, 1)


def test_many_chunks_keep_no_files_open(cache):
    def fetch(number):
        return cache.get(f"n{number}", 100, partial(save_chunk, arrays={"x": np.array([number])}))

    before = psutil.Process().num_fds()
    chunks = [StoredChunk(partial(fetch, number), None) for number in range(20)]
    assert [chunk["x"][0] for chunk in chunks * 2] == [*range(20)] * 2
    assert psutil.Process().num_fds() < before + 10


def run_all(*calls):
    processes = [multiprocessing.get_context("fork").Process(target=call) for call in calls]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return {process.exitcode for process in processes}


def test_what_a_dead_process_left_is_neither_served_nor_kept(cache):
    def die(into):
        (into / "file").write_text("half")
        os._exit(9)

    def work():
        with cache.draft():
            cache.get("a", 100, die)

    assert run_all(work) == {9}
    assert get(cache, "a").read_text() == "a" * 100
    assert [slot.name for slot in cache.root.iterdir()] == ["a-100"]


def test_processes_read_whole_files_while_they_evict_each_others(cache):
    def read(seed):
        for name in random.Random(seed).choices("abcdefgh", k=100):
            with cache.draft() as draft:
                path = get(cache, name)
                time.sleep(0.001)
                assert (path.read_text(), draft.exists()) == (name * 100, True)

    assert run_all(*(partial(read, seed) for seed in range(4))) == {0}
    get(cache, "z")
    assert len(kept(cache)) <= 3
