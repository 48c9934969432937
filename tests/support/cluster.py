"""The broker, the API and workers started apart, sharing only a port and a store."""

import secrets
import signal
import socket
import sys
from contextlib import suppress

import psutil
import redis

from service.cli.broker import bundled_binary
from tests.support.stack import CORRAL, Api, Process, clean_environment, wait_for


def free_port():
    """Left in TIME_WAIT, so a server can bind it by number and nobody else is handed it first."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        with socket.create_connection(probe.getsockname()):
            probe.accept()[0].close()
        return probe.getsockname()[1]


def signal_all(processes, number=signal.SIGKILL):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class Cluster:
    """Starts with a broker and an API. Each can be killed, and started again on its port."""

    def __init__(self, folder, server=None, data_dir=None, **settings):
        self.folder, self.data_dir = folder, data_dir or folder / "data"
        self._server, self._password = server or bundled_binary(), secrets.token_hex(8)
        self._broker_port, self._api_port, self._started = free_port(), 0, []
        url = f"redis://:{self._password}@127.0.0.1:{self._broker_port}/0"
        self.redis = redis.Redis.from_url(url, retry=None)
        self.environment = clean_environment(
            redis_url=url, data_dir=self.data_dir, **{"log_level": "debug"} | settings
        )

    def __enter__(self):
        try:
            self.start_broker()
            self.start_api()
        except BaseException:
            self.kill_all()
            raise
        return self

    def __exit__(self, *_):
        self.kill_all()

    def start_broker(self):
        where = ["--bind", "127.0.0.1", "--port", self._broker_port, "--dir", self.folder]
        options = ["--requirepass", self._password, "--appendonly", "yes", "--save", ""]
        self.broker = self._start("broker", [self._server, *where, *options])
        self.broker.announced("(Ready) to accept")

    def start_api(self):
        self.front = self._start("api", [CORRAL, "api", "--port", self._api_port])
        self._api_port = self.front.announced(r"listening at \S+:(\d+)\s")
        self.url = f"http://127.0.0.1:{self._api_port}"
        self.api = Api(self.url)

    def url_for(self, login, options=""):
        return f"redis://{login}@127.0.0.1:{self._broker_port}{options}"

    def add_spawning_worker(self, cores=1):
        """With the start method that the pool has on macOS."""
        script = "import billiard, worker.__main__ as w; billiard.set_start_method('spawn')"
        return self._start("worker", [sys.executable, "-c", f"{script}; w.main({cores})"])

    def add_worker(self, cores=1, **settings):
        return self._start("worker", [CORRAL, "worker", "--workers", cores], **settings)

    def wait_for_cores(self, cores):
        wait_for(lambda: self.api.get("/health").json().get("workers", 0) == cores, 240)

    def kill(self, *parts):
        alive = [part for part in parts if part.popen.poll() is None]
        signal_all([process for part in alive for process in part.family()])
        for part in alive:
            part.popen.wait()

    def kill_all(self):
        self.kill(*self._started)

    def events(self, event, job=None):
        found = [entry for part in self._started for entry in part.events(event, job)]
        return sorted(found, key=lambda entry: entry["time"])

    def _start(self, name, command, **settings):
        own = {f"CORRAL_{setting.upper()}": str(value) for setting, value in settings.items()}
        log = self.folder / f"{len(self._started)}-{name}.log"
        self._started.append(Process(command, log, self.environment | own, self.folder))
        return self._started[-1]
