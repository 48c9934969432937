"""The thread in each worker process that keeps its lease, and finds work that others have lost."""

import logging
import os
import time

import psutil
from redis import RedisError

from worker.logs import about
from worker.queue.ledger import Lease
from worker.runtime.runner import Runner
from worker.store.entries import Entry

_LONGEST_PERIOD_SECONDS = 1.0
_PRESENT_FOR_SECONDS = 4.0

_log = logging.getLogger(__name__)


def beat(runner: Runner, parent_pid: int) -> None:
    period = min(_LONGEST_PERIOD_SECONDS, runner.lifecycle.settings.lease_seconds / 4)
    failing = False
    while os.getppid() == parent_pid:
        try:
            _beat_once(runner)
            failing = False
        except Exception as error:  # without this thread, every long unit would lose its lease
            if not failing:
                unexpected = not isinstance(error, RedisError | OSError)
                _log.warning("heartbeat failed: %s", error, exc_info=unexpected)
            failing = True
        time.sleep(period)
    # With its parent killed, nothing would ever stop this process.
    os._exit(1)


def _beat_once(runner: Runner) -> None:
    lifecycle = runner.lifecycle
    worker = runner.worker
    ledger = runner.lifecycle.ledger
    ledger.announce(worker, 0 if runner.stop_began() else _PRESENT_FOR_SECONDS)
    if lease := runner.lease:
        ledger.renew(lease)
    for lease in ledger.leases_of(worker):
        if not _is_alive(lease.pid):
            ledger.note_death(lease)
            _note(runner, "worker process died", lease)
    for lease in ledger.reap():
        _note(runner, "lease ran out", lease)
    # Only an idle process looks through the store, which may be slow, so no lease suffers.
    if not runner.lease and not runner.stop_began():
        with runner.using_store():
            if ledger.is_due("recover", ledger.lease_seconds / 2):
                lifecycle.recover()
        if ledger.has_unclaimed_units():
            lifecycle.wakeup.send([worker])


def _is_alive(pid: int) -> bool:
    try:
        # The pool may take seconds to collect a dead process.
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _note(runner: Runner, event: str, lease: Lease) -> None:
    entry = Entry.from_key(runner.lifecycle.store, lease.key)
    _log.warning(event, extra=about(entry, unit=lease.unit))
