import sys
from pathlib import Path

import psutil
import pytest

from api_schemas.base import SpecError
from tests.support import child_calls
from tests.support.stack import Process, are_gone, wait_for
from worker.fork_server import run_in_new_child, stop_idle_servers
from worker.processes import ChildDiedError, ChildLimits

ORPHANING = """
from tests.support.child_calls import hang
from worker.fork_server import run_in_new_child
from worker.processes import ChildLimits
run_in_new_child(hang, ChildLimits(60), lambda share: print(share, flush=True))
"""


@pytest.fixture(autouse=True)
def no_child_is_left():
    before = set(psutil.Process().children(recursive=True))
    yield
    family = set(psutil.Process().children(recursive=True)) - before
    stop_idle_servers()
    assert are_gone(family)


def run(call, stall_seconds=30, report=lambda share: None):
    return run_in_new_child(call, ChildLimits(stall_seconds, 2**29), report)


def test_progress_arrives_and_printing_goes_to_the_log(caplog):
    shares = []
    assert run(child_calls.chatter, report=shares.append) != psutil.Process().pid
    assert shares == sorted(shares)
    assert {0.25, 0.5, 0.75} & set(shares)
    assert "noise" in caplog.text


def test_calls_share_a_server_and_nothing_else():
    server, calls = run(child_calls.count_calls)
    with pytest.raises(ChildDiedError):
        run(child_calls.crash)
    assert run(child_calls.count_calls) == (server, calls) == (server, 1)


def test_a_server_that_has_ended_is_replaced():
    server = psutil.Process(run(child_calls.count_calls)[0])
    server.kill()
    wait_for(lambda: are_gone([server]))
    assert run(child_calls.count_calls)[0] != server.pid


def test_a_child_ends_with_its_server():
    server = psutil.Process(run(child_calls.count_calls)[0])
    forked = []

    def kill_server():
        forked.extend(server.children())
        server.kill()

    with pytest.raises(ChildDiedError, match="vanished"):
        run(child_calls.hang, report=lambda share: share and kill_server())
    assert forked
    wait_for(lambda: are_gone(forked), 10)


def test_a_refusal_keeps_its_field():
    with pytest.raises(SpecError) as refusal:
        run(child_calls.refuse)
    assert refusal.value.field == "slice"


def test_a_crash_a_hang_and_greed_are_told_apart():
    with pytest.raises(ChildDiedError, match="crashed"):
        run(child_calls.crash)
    with pytest.raises(ChildDiedError, match="stalled"):
        run(child_calls.hang, stall_seconds=1)
    if sys.platform == "linux":
        with pytest.raises(MemoryError):
            run(child_calls.hoard)


def test_cancelling_ends_the_child():
    server = psutil.Process(run(child_calls.count_calls)[0])
    family = [server]

    def cancel(share):
        if share:
            family.extend(server.children())
            raise InterruptedError

    with pytest.raises(InterruptedError):
        run(child_calls.hang, report=cancel)
    assert len(family) == 2
    assert are_gone(family)


def test_a_child_does_not_outlive_a_killed_parent(tmp_path):
    root = Path(__file__).parents[2]
    with Process([sys.executable, "-c", ORPHANING], tmp_path / "log", cwd=root) as parent:
        parent.announced(r"(0\.5)")
        family = parent.family()
        parent.popen.kill()
    assert len(family) == 3
    wait_for(lambda: are_gone(family), 10)
