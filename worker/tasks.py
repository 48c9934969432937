"""The Celery worker: one task that drains the ledger, and a heartbeat in each process."""

import logging
import mmap
import threading
import time
import uuid
from functools import cache
from typing import Any

from celery import signals
from redis import RedisError

from worker.jobs.board import Board
from worker.jobs.doorbell import WORK_TASK, celery_app
from worker.jobs.settings import Settings
from worker.runner import Runner

_HEARTBEAT_SECONDS = 1.0
_PRESENT_FOR_SECONDS = 4.0

_log = logging.getLogger(__name__)
_settings = Settings()
# Shared with the forked processes, and free of any lock that a killed one could keep.
_stopping = mmap.mmap(-1, 1)

app = celery_app(_settings.broker_url)


@cache
def _in_this_process() -> tuple[Board, Runner]:
    board = Board(_settings)
    return board, Runner(board, lambda: bool(_stopping[0]))


def work() -> None:
    try:
        _in_this_process()[1].work()
    except RedisError as error:
        _log.warning("Lost the broker (%s). Work resumes when it is back.", error)


def _beat(board: Board, runner: Runner) -> None:
    name = uuid.uuid4().hex
    while True:
        try:
            board.ledger.announce(name, _PRESENT_FOR_SECONDS)
            if lease := runner.lease:
                board.ledger.renew(lease)
            board.recover()
            if not runner.lease and board.ledger.has_unclaimed_units():
                board.doorbell.ring()
        except (RedisError, OSError) as error:
            _log.warning("Heartbeat failed: %s", error)
        time.sleep(min(_HEARTBEAT_SECONDS, _settings.lease_seconds / 4))


def _start_heartbeat(**_: Any) -> None:
    threading.Thread(target=_beat, args=_in_this_process(), daemon=True).start()


def _stop_claiming(**_: Any) -> None:
    _stopping[0] = 1


app.task(name=WORK_TASK)(work)
signals.worker_process_init.connect(_start_heartbeat)
signals.worker_shutting_down.connect(_stop_claiming)
