import os
import time

from tests.support.stack import wait_for
from worker.queue.ledger import COMBINE, PLAN, Ledger, Worker
from worker.queue.lifecycle import JobLifecycle
from worker.settings import Settings
from worker.store.entries import Entry

LARGE, SMALL = Worker("large", cores=100), Worker("small", cores=1)


def planned(ledger, key, chunks):
    ledger.admit(key)
    lease = ledger.claim(LARGE)
    assert (lease.key, lease.unit, lease.pid) == (key, PLAN, os.getpid())
    ledger.complete(lease, chunks)


def claim_all(ledger, worker=LARGE):
    return list(iter(lambda: ledger.claim(worker), None))


def test_each_chunk_is_claimed_once_and_combining_comes_last(url):
    ledger = Ledger(url, 60)
    planned(ledger, "jobs-a", 3)
    ledger.admit("jobs-a")
    leases = claim_all(ledger)
    assert [lease.unit for lease in leases] == ["0", "1", "2"]
    for lease in leases[:2] * 2:
        ledger.complete(lease)
    ledger.renew(leases[2], 0.5)
    assert ledger.claim(LARGE) is None
    assert ledger.progress("jobs-a").percent == int(95 * 2.5 / 3)
    ledger.complete(leases[2])
    assert ledger.claim(LARGE).unit == COMBINE


def test_a_stage_is_offered_once_the_one_before_has_ended(url):
    ledger = Ledger(url, 60)
    ledger.admit("jobs-a")
    assert ledger.complete(ledger.claim(LARGE), 2, 0, 1, 3) == 2
    for units, offers in ((["0", "1"], [0, 1]), (["2"], [3]), (["3", "4", "5"], [0, 0, 0])):
        ledger.admit("jobs-a")  # finds nothing to mend
        leases = claim_all(ledger)
        assert [lease.unit for lease in leases] == units
        assert [ledger.complete(lease) for lease in leases] == offers
    assert ledger.claim(LARGE).unit == COMBINE


def test_an_expired_lease_is_offered_again_and_its_holder_is_fenced_out(url):
    ledger = Ledger(url, 0.2)
    planned(ledger, "jobs-a", 1)
    stale = ledger.claim(LARGE)
    assert wait_for(ledger.reap) == [stale]
    fresh = ledger.claim(LARGE)
    assert (fresh.unit, fresh.deaths, fresh.lapses) == ("0", 0, 1)
    assert not ledger.renew(stale)
    ledger.complete(stale)
    assert ledger.progress("jobs-a").done == 0


def test_leases_outlast_a_spell_in_which_nobody_could_renew_them(url):
    ledger = Ledger(url, 0.05)
    planned(ledger, "jobs-a", 1)
    ledger.reap()
    lease = ledger.claim(LARGE)
    time.sleep(0.1)
    assert ledger.reap() == []
    assert ledger.renew(lease)


def test_work_without_chunks_reports_the_progress_of_its_last_unit(url):
    ledger = Ledger(url, 60)
    planned(ledger, "jobs-a", 0)
    ledger.renew(ledger.claim(LARGE), 0.5)
    assert ledger.progress("jobs-a").percent == 47


def test_jobs_take_turns(url):
    ledger = Ledger(url, 60)
    ledger.admit("jobs-a", "jobs-b")
    for plan in claim_all(ledger):
        ledger.complete(plan, 2)
    assert [lease.key[-1] for lease in claim_all(ledger)] == list("baba")


def test_spare_processes_serve_only_jobs_that_stand_still_and_the_last_is_kept_free(url):
    ledger = Ledger(url, 60)
    for key in ("jobs-a", "jobs-b"):
        ledger.admit(key)
        ledger.complete(ledger.claim(SMALL), 5)
        assert [(lease.key, lease.on_trial) for lease in claim_all(ledger, SMALL)] == [(key, False)]
    ledger.admit("jobs-c")
    (last,) = claim_all(ledger, SMALL)
    assert last.on_trial
    assert ledger.judge(last, SMALL, overdue=False) == "undecided"
    ledger.admit("jobs-d")
    assert ledger.judge(last, SMALL, overdue=False) == "handed back"
    (last,) = claim_all(ledger, SMALL)
    assert last.key == "jobs-d"
    assert ledger.judge(last, SMALL, overdue=True) == "handed back"
    assert ledger.claim(SMALL) is None


def test_open_work_is_readmitted_after_the_ledger_is_lost_and_progress_holds(url, tmp_path):
    lifecycle = JobLifecycle(Settings(data_dir=tmp_path, redis_url=url))
    entry = Entry.new(lifecycle.store, "jobs")
    lifecycle.record(entry, {"process": "ftle"}, {})
    planned(lifecycle.ledger, entry.key, 1)
    lifecycle.ledger.renew(lifecycle.ledger.claim(LARGE), 0.5)
    before = lifecycle.status(entry)
    lifecycle.ledger.forget(entry.key)
    lifecycle.recover()
    assert lifecycle.ledger.claim(LARGE).key == entry.key
    after = lifecycle.status(entry)
    assert (after["status"], after["progress"], after["started"]) == (
        "running",
        47,
        before["started"],
    )


def test_another_build_plans_again_but_only_once(url):
    ledger = Ledger(url, 60)
    planned(ledger, "jobs-a", 3)
    stale = ledger.claim(LARGE)
    plan = ledger.claim(LARGE, "later")
    assert plan.unit == PLAN
    assert not ledger.renew(stale)
    ledger.complete(plan, 2)
    assert [ledger.claim(LARGE, build).unit for build in ("", "later")] == ["0", "1"]
