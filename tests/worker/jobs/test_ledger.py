import time

import pytest

from service.cli.broker import embedded_broker
from worker.jobs.board import Board
from worker.jobs.folders import Folder, NewerFormatError
from worker.jobs.ledger import COMBINE, PLAN, Ledger
from worker.jobs.settings import Settings


@pytest.fixture
def url(tmp_path):
    with embedded_broker(tmp_path / 'a "quoted" folder') as (url, _):
        yield url


def planned(ledger, key, chunks):
    ledger.admit(key)
    lease = ledger.claim()
    assert (lease.key, lease.unit) == (key, PLAN)
    ledger.complete(lease, chunks)


def test_each_chunk_is_claimed_once_and_combining_comes_last(url):
    ledger = Ledger(url, 60)
    planned(ledger, "jobs-a", 3)
    ledger.admit("jobs-a")
    leases = list(iter(ledger.claim, None))
    assert [lease.unit for lease in leases] == ["0", "1", "2"]
    for lease in leases[:2] * 2:
        ledger.complete(lease)
    ledger.renew(leases[2], 0.5)
    assert ledger.claim() is None
    assert ledger.progress("jobs-a").percent == int(95 * 2.5 / 3)
    ledger.complete(leases[2])
    assert ledger.claim().unit == COMBINE


def test_an_expired_lease_is_offered_again_and_its_holder_is_fenced_out(url):
    ledger = Ledger(url, 0.01)
    planned(ledger, "jobs-a", 1)
    stale = ledger.claim()
    time.sleep(0.05)
    ledger.reap()
    fresh = ledger.claim()
    assert (fresh.unit, fresh.attempt) == ("0", 2)
    assert not ledger.renew(stale)
    ledger.complete(stale)
    assert ledger.progress("jobs-a").done == 0


def test_jobs_take_turns(url):
    ledger = Ledger(url, 60)
    planned(ledger, "jobs-a", 2)
    planned(ledger, "jobs-b", 2)
    assert [lease.key[-1] for lease in iter(ledger.claim, None)] == list("baba")


def test_open_work_is_readmitted_after_the_ledger_is_lost(url, tmp_path):
    board = Board(Settings(data_dir=tmp_path, redis_url=url))
    folder = Folder.create(tmp_path, "jobs")
    board.submit(folder, {"process": "ftle"}, {})
    board.ledger.forget(folder.key)
    board.recover()
    assert board.ledger.claim().key == folder.key


def test_the_first_to_publish_wins(tmp_path):
    folder = Folder.create(tmp_path, "jobs")
    for text in ("first", "late"):
        with folder.publishing(folder.chunk(0)) as draft:
            (draft / "file").write_text(text)
    assert (folder.chunk(0) / "file").read_text() == "first"


def test_a_later_format_is_refused_by_name(tmp_path):
    folder = Folder.create(tmp_path, "jobs")
    (folder.path / "request.json").write_text('{"format_version": 99}')
    with pytest.raises(NewerFormatError, match="format 99"):
        folder.request()
