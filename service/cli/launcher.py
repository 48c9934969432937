"""`corral serve`: the whole service on one machine, started and stopped together."""

import fcntl
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from redis import RedisError

from service.cli.broker import embedded_broker
from service.cli.children import Child
from service.cli.startup import (
    address_of,
    check_exposure,
    check_store,
    connect,
    listen,
    load_settings,
    stop_with,
    worker_command,
)
from worker.queue.ledger import Ledger

_WATCH_SECONDS = 0.05
_READY = """\
Corral is ready at {url}   (API reference: {url}/docs; Ctrl-C stops it)
Open that address in a browser, or try:
  curl {url}/processes/ftle/execution -H 'Prefer: wait=30' -d '{{"inputs": {{}}}}'
  curl {url}/jobs/JOB_ID/results/ftle.png -o ftle.png"""


def serve_locally(host: str, port: int, data_dir: Path, workers: int, anonymous: bool) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    settings = load_settings(data_dir, needs_broker=False)
    check_exposure(host, settings, anonymous)
    check_store(settings)
    with ExitStack() as stack:
        stack.enter_context(sole_user(settings.data_dir))
        listener = stack.enter_context(listen(host, port))
        children = []
        if not settings.redis_url:
            url, broker = stack.enter_context(embedded_broker(settings.data_dir / "broker"))
            settings = settings.model_copy(update={"redis_url": url})
            children.append(broker)
        ledger = connect(settings)
        server_name = children[0].program if children else "CORRAL_REDIS_URL"
        print(f"Starting, with {server_name} as the broker.", file=sys.stderr)
        children.append(Child("worker", *worker_command(settings, workers)))
        stack.callback(children[-1].stop, settings.drain_seconds)

        # Imported only now, so that the workers load at the same time.
        from service.cli.server import ApiServer

        server = ApiServer(settings)
        api = threading.Thread(target=server.run, args=([listener],))
        api.start()
        stack.callback(api.join)
        stack.callback(server.handle_exit, signal.SIGTERM, None)

        greeting = _READY.format(url=address_of(listener))
        while not stop.wait(_WATCH_SECONDS):
            for child in children:
                if not child.keep_alive():
                    stop_with(f"the {child.name} keeps failing: see the messages above")
            if not api.is_alive():
                stop_with("the API stopped: see the messages above")
            if greeting and server.started and _count_workers(ledger) >= workers:
                print(greeting, flush=True)
                greeting = ""


@contextmanager
def sole_user(data_dir: Path) -> Iterator[None]:
    """The system drops the lock when its holder dies, so a crash never blocks the next start."""
    with (data_dir / "launcher.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stop_with(f"Corral is already serving {data_dir}: stop it, or use another --data-dir")
        yield


def _count_workers(ledger: Ledger) -> int:
    try:
        return ledger.count_workers()
    except RedisError:
        return 0
