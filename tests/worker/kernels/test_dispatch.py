import fcntl
import subprocess
import sys
import time
from pathlib import Path

import numba
import pytest
from numba import types

from tests.support.stack import Served, clean_environment, wait_for
from worker.kernels.compiler import kernel
from worker.kernels.dispatch import KERNELS
from worker.kernels.flows.limit_cycle import limit_cycle_velocity
from worker.kernels.warming import all_kernels, fill_cache

DOUBLING = types.float64(types.float64)
RACER = """
from worker.kernels.fronts.march import room_for_a_step as room
print("imported", flush=True)
input()
room(1, 1)
print(sum(room.stats.cache_misses.values()))
"""


def double(value):
    return 2 * value


@pytest.fixture
def declare(tmp_path, monkeypatch):
    monkeypatch.setenv("CORRAL_CACHE_DIR", str(tmp_path))
    before = len(KERNELS)
    yield lambda: kernel(DOUBLING)(double)
    del KERNELS[before:]


def test_a_kernel_is_compiled_on_first_use_and_for_its_signature_alone(declare):
    doubled = declare()
    assert not doubled.is_cached
    assert repr(doubled(3)) == "6.0"
    assert doubled.is_cached
    with pytest.raises(TypeError, match="No matching definition"):
        doubled(1j)


def test_first_use_may_be_by_another_kernel_or_as_an_argument(declare):
    called, passed = declare(), declare()
    assert repr(numba.njit(lambda: called(3))()) == "6.0"
    apply = numba.njit(types.float64(types.FunctionType(DOUBLING)))(lambda function: function(3.0))
    assert apply(passed) == 6


def test_only_a_missing_kernel_needs_a_writable_cache(declare):
    first = declare()
    lock = Path(first._lock_path)
    lock.mkdir()  # which even root cannot open for writing
    with pytest.raises(RuntimeError, match="CORRAL_CACHE_DIR to a writable"):
        first(1.0)
    lock.rmdir()
    first(1.0)
    lock.unlink()
    lock.mkdir()
    assert declare()(4.0) == 8


def test_a_worker_that_cannot_keep_kernels_says_so_in_one_line(tmp_path):
    (tmp_path / "file").touch()
    environment = clean_environment(cache_dir=tmp_path / "file")
    command = [sys.executable, "-m", "worker", "1"]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    (line,) = ended.stderr.splitlines()
    assert (ended.returncode, "CORRAL_CACHE_DIR" in line) == (1, True)


def test_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    environment = clean_environment(cache_dir=tmp_path)
    command = [sys.executable, "-c", RACER]
    racers = [subprocess.Popen(command, env=environment, **pipes) for _ in range(2)]
    for racer in racers:
        assert racer.stdout.readline() == "imported\n"
    for racer in racers:
        racer.stdin.write("\n")
    assert sorted(int(racer.communicate()[0]) for racer in racers) == [0, 1]


def test_a_job_waits_for_a_kernel_says_so_and_keeps_its_lease(tmp_path):
    fill_cache()
    cache = tmp_path / "cache"
    held = Path(limit_cycle_velocity._lock_path)
    (cache / held.parent.name).mkdir(parents=True)
    for folder in {Path(each._lock_path).parent for each in all_kernels()} - {held.parent}:
        (cache / folder.name).symlink_to(folder)
    with (cache / held.parent.name / held.name).open("a") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)  # as a compiler at work does
        with Served(tmp_path, workers=1, cache_dir=cache, lease_seconds=2) as served:
            api = served.api
            api.run("trajectories")
            job = api.submit(
                "trajectories", flow={"kind": "limit_cycle"}, points=[[0.5, 0]], duration=1
            )
            wait_for(lambda: "kernel limit_cycle_velocity" in api.get(job).json()["message"])
            time.sleep(3)
            lock.close()
            api.finish(job)
            assert not served.events("lease ran out")
