"""Whose unit a process gets. Keys here begin with their owner's letter."""

import random
from collections import Counter

import pytest
import redis

from worker.queue.ledger import COMBINE, PLAN, Ledger, Worker

WORKER = Worker("two", cores=2)


@pytest.fixture
def ledger(url):
    return Ledger(url, 60)


def submit(ledger, owner, count=1, first=0):
    ledger.admit(*(f"{owner}{n}" for n in range(first, first + count)), owner=owner)


def claim(ledger, chunks=1000, worker=WORKER):
    """The next unit but a plan."""
    while (lease := ledger.claim(worker)) and lease.unit == PLAN:
        ledger.complete(lease, chunks)
    return lease


def fill(ledger, processes):
    return [claim(ledger) for _ in range(processes)]


def owners(leases):
    return Counter(lease.key[0] for lease in leases)


@pytest.mark.parametrize("processes", [1, 2, 4], ids=["one core", "cores", "and spares"])
def test_one_job_gets_as_many_turns_as_another_owners_hundred(ledger, processes):
    submit(ledger, "a", 100)
    running = fill(ledger, processes)
    submit(ledger, "b")
    served, draw = [], random.Random(1)
    for _ in range(300):
        ledger.complete(running.pop(draw.randrange(processes)))
        running.append(claim(ledger))
        served += running
    # With one core, planning each of the hundred is a turn too.
    assert owners(served)["b"] / len(served) == pytest.approx(
        0.5, abs=0.17 if processes == 1 else 0.03
    )
    assert len({lease.key for lease in served}) > 50


def test_long_chunks_win_no_more_cores_than_short_ones(ledger):
    worker = Worker("many", cores=8)
    submit(ledger, "a")
    submit(ledger, "b")
    running = [claim(ledger, worker=worker) for _ in range(8)]
    for _ in range(20):  # only b's ever end
        ended = next(lease for lease in running if lease.key == "b0")
        ledger.complete(ended)
        running[running.index(ended)] = claim(ledger, worker=worker)
    assert owners(running) == {"a": 4, "b": 4}


def test_an_owner_with_every_process_gives_up_its_youngest_unit(ledger):
    submit(ledger, "a", 5)
    *older, youngest = fill(ledger, 3)
    submit(ledger, "b")
    tried = claim(ledger)
    assert (tried.key, tried.on_trial) == ("b0", True)
    assert ledger.judge(tried, WORKER, overdue=False) == "undecided"
    assert ledger.judge(tried, WORKER, overdue=True) == "stays"
    assert [ledger.renew(lease) for lease in (*older, youngest, tried)] == [1, 1, 0, 1]
    # Two to one is as even as three can be.
    submit(ledger, "b", first=1)
    second = claim(ledger)
    assert ledger.judge(second, WORKER, overdue=True) == "handed back"
    assert all(map(ledger.renew, older))


def test_a_long_job_of_short_chunks_leaves_the_last_process(ledger, url):
    submit(ledger, "a", 3)
    running = fill(ledger, 3)
    submit(ledger, "b")
    ledger.complete(claim(ledger))
    redis.Redis.from_url(url).hset("corral:record:b0", "spent", 11)
    assert not claim(ledger).on_trial
    assert [ledger.renew(lease) for lease in running] == [1, 1, 0]


def test_the_richest_owners_small_job_still_has_a_trial(ledger, url):
    submit(ledger, "a", 3)
    fill(ledger, 3)
    submit(ledger, "b")
    submit(ledger, "a", first=3)
    ledger.complete(lease := claim(ledger))
    assert lease.key == "b0"
    redis.Redis.from_url(url).zincrby("corral:served", -6, "a")
    assert ledger.claim(WORKER).key == "a3"


def test_an_ingest_that_gave_way_is_not_starved_by_a_stream_of_jobs(ledger):
    submit(ledger, "a", 3)
    running = fill(ledger, 3)
    ledger.admit("an-ingest", owner="a")
    ingest = claim(ledger, chunks=0)
    assert (ingest.unit, ledger.judge(ingest, WORKER, overdue=True)) == (COMBINE, "handed back")
    submit(ledger, "a", 50, first=3)
    running.append(claim(ledger))
    ledger.complete(running[0])
    again = ledger.claim(WORKER)
    assert (again.key, again.on_trial) == ("an-ingest", False)


def test_new_work_cannot_keep_old_work_from_a_core(ledger):
    submit(ledger, "a")
    served = []
    for n in range(1, 20):
        submit(ledger, "a", first=n)
        lease = ledger.claim(WORKER)
        served.append(lease.key)
        ledger.complete(lease, 5) if lease.key == "a0" else ledger.forget(lease.key)
    assert "a0" in served[served.index("a2") :]


def test_a_paused_owner_has_no_turn(ledger):
    submit(ledger, "a")
    ledger.pause(["a"], 60)
    assert (ledger.claim(WORKER), ledger.has_unclaimed_units()) == (None, False)
    assert ledger.progress("a0").is_paused
    ledger.pause([], 60)
    assert ledger.claim(WORKER).key == "a0"


@pytest.mark.parametrize("lost", ["turns:a", "served", "record:a0", "trials"])
def test_turns_are_mended_with_their_owner(ledger, url, lost):
    submit(ledger, "a")
    redis.Redis.from_url(url).delete(f"corral:{lost}")
    submit(ledger, "a")
    assert ledger.claim(WORKER).key == "a0"
    assert (ledger.claim(WORKER), ledger.owners()["a"].units) == (None, 1)
