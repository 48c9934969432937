"""Celery delivers one message, "there is work". What the work is stays in the ledger, so a
message that is lost or delivered twice does no harm. One idle process of each worker stays in its
task and listens to the ledger, since a call there costs a tenth as much."""

import logging
from collections.abc import Iterable
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError
from redis.connection import parse_url

from worker.queue.ledger import Ledger, Worker

WORK_TASK = "corral.work"
_TRANSPORT_OPTIONS = (
    "client_name",
    "health_check_interval",
    "socket_connect_timeout",
    "socket_keepalive",
    "socket_timeout",
)

_log = logging.getLogger(__name__)


def celery_app(redis_url: str) -> Any:
    app = Celery("corral", broker=_celery_url(redis_url), set_as_current=False)
    options = parse_url(redis_url)
    app.conf.update(
        broker_transport_options={n: options[n] for n in _TRANSPORT_OPTIONS if n in options},
        task_default_queue="corral",
        task_ignore_result=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_lost_wait=1,
        worker_proc_alive_timeout=60,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
    )
    return app


class Wakeup:
    def __init__(self, redis_url: str, ledger: Ledger) -> None:
        self._ledger = ledger
        self._app = celery_app(redis_url)
        self._app.conf.broker_transport_options = {
            "max_retries": 0,
            "socket_timeout": 3,
            "socket_connect_timeout": 3,
            **self._app.conf.broker_transport_options,
        }

    def send(self, workers: Iterable[Worker]) -> None:
        """Wake one process of each. From a shared queue, a busy worker could take the call."""
        try:
            for worker in workers:
                if not self._ledger.call(worker):
                    self._app.send_task(WORK_TASK, queue=worker.name)
        except (OperationalError, RedisError, OSError) as error:
            _log.warning("Could not wake a worker (%s); idle ones look for work each second", error)


def _celery_url(redis_url: str) -> str:
    """Celery reads few of the options that redis-py takes in a URL, and fails on the rest."""
    parts = urlsplit(redis_url)
    options = parse_url(redis_url)
    user, password = (quote(options.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    database = options.get("db", 0)
    if parts.scheme == "unix":
        return f"redis+socket://{login}{options['path']}?virtual_host={database}"
    address = f"{parts.scheme}://{login}{parts.netloc.rpartition('@')[2]}/{database}"
    if parts.scheme == "redis":
        return address
    tls = {name: value for name, value in parse_qsl(parts.query) if name.startswith("ssl_")}
    # Celery would otherwise skip the certificate check that redis-py makes.
    return f"{address}?{urlencode({'ssl_cert_reqs': 'required'} | tls)}"
