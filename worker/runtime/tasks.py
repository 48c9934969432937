"""The Celery worker: one task that drains the ledger, and a heartbeat in each process."""

import gc
import logging
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from billiard.sharedctypes import RawValue
from celery import current_app, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from redis import RedisError

from worker.kernels.dispatch import Kernel
from worker.logs import start_logging
from worker.queue.ledger import Ledger, Worker
from worker.queue.lifecycle import JobLifecycle
from worker.queue.wakeup import WORK_TASK, celery_app
from worker.runtime.heartbeat import beat
from worker.runtime.runner import Runner
from worker.settings import Settings

_RECONNECT_SECONDS = 0.25

_log = logging.getLogger(__name__)
_settings = Settings()

app = celery_app(_settings.broker_url)


def run_worker(worker: Worker) -> None:
    # These are about pickled messages and late acknowledgement, and neither is used here.
    for message in (".*superuser privileges", r"\s*In Celery 5.1 we introduced"):
        warnings.filterwarnings("ignore", message=message)
    # Where the pool spawns its processes, as on macOS, they inherit this configuration alone.
    app.conf.update(
        imports=[__name__],
        corral_worker=worker,
        corral_parent_pid=os.getpid(),
        # Shared memory, free of any lock that a killed process could keep.
        corral_stop_began=RawValue("d", 0.0),
        task_default_queue=worker.name,
        worker_consumer=f"{__name__}:{PromptConsumer.__name__}",
        worker_redirect_stdouts=False,
    )
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    pool = [f"--concurrency={worker.processes}", f"--hostname={worker.name}"]
    app.worker_main(["--quiet", "worker", *pool, *options])


def work() -> None:
    runner = _runner()
    try:
        runner.work()
        while runner.lifecycle.ledger.wait_for_call(runner.worker, runner.stop_began):
            runner.work()
    except RedisError as error:
        _log.warning("lost the broker: %s", error)


class PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's pauses between reconnections grow to 30 s, which would hold work up."""

    def ensure_connected(self, conn: Any) -> Any:
        ledger = Ledger(_settings.broker_url, _settings.lease_seconds)
        while True:
            maybe_shutdown()
            try:
                ledger.workers()
                for warning in ledger.configuration_warnings():
                    _log.warning(warning)
            except RedisError:
                time.sleep(_RECONNECT_SECONDS)
            else:
                return super().ensure_connected(conn)


@cache
def _runner() -> Runner:
    gc.freeze()  # so that collecting after each job need not look through the libraries
    worker = current_app.conf.corral_worker
    stop_began = current_app.conf.corral_stop_began
    return Runner(JobLifecycle(_settings), worker, lambda: stop_began.value or None)


@contextmanager
def _explaining_wait(kernel: str) -> Iterator[None]:
    """The heartbeat keeps the lease meanwhile."""

    def note(what: str) -> None:
        if lease := _runner().lease:
            with suppress(RedisError):
                _runner().lifecycle.ledger.note_wait(lease, what)

    note(f"the kernel {kernel} to be compiled, which happens only once")
    yield
    note("")


def _watch_compiling(**_: Any) -> None:
    Kernel.waiting = _explaining_wait


def _start_heartbeat(**_: Any) -> None:
    parent_pid = current_app.conf.corral_parent_pid
    threading.Thread(target=beat, args=(_runner(), parent_pid), daemon=True).start()


def _start_logging(**_: Any) -> None:
    start_logging(_settings)


def _begin_to_stop(**_: Any) -> None:
    stop_began = app.conf.corral_stop_began
    stop_began.value = stop_began.value or time.monotonic()


app.task(name=WORK_TASK)(work)
signals.setup_logging.connect(_start_logging)
signals.worker_process_init.connect(_start_heartbeat)
signals.worker_process_init.connect(_watch_compiling)
signals.worker_shutting_down.connect(_begin_to_stop)
