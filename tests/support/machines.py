"""A cluster whose API and workers each have a network and a folder that no other can see.

It needs Linux, `ip` and `unshare`, and must itself run under `in_private_network`.
"""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tests.support.cluster import Cluster
from tests.support.relay import Relay
from tests.support.stack import CORRAL, Api, Process

_LOOPBACK_UP = "ip link set lo up"
# Puts one machine's folder over the one that holds them all.
_HIDE_OTHERS = 'mount --bind "$0" "$1" && cd "$1" && shift && exec "$@"'


def in_private_network(code, seconds):
    """Run Python code where there is loopback alone, and return its status. Whatever it starts
    ends with it, as do the namespaces, so the host is left as it was."""
    unshare = ["unshare", "--net", "--pid", "--kill-child", "--mount-proc"]
    unshare += ["--map-root-user"] * bool(os.geteuid())
    shell = ["sh", "-c", f'{_LOOPBACK_UP} && exec "$@"', "sh"]
    return subprocess.run(
        [*unshare, *shell, sys.executable, "-c", code], timeout=seconds
    ).returncode


class Machine:
    """A thread in a new network namespace, where the sockets and processes that it makes stay."""

    def __init__(self, folder, ports):
        """`ports` are those of the servers that it can reach, each through a relay."""
        self.folder = folder
        (folder / "tmp").mkdir(parents=True)
        self._thread = ThreadPoolExecutor(1, initializer=_leave_network)
        listen = partial(self.run, socket.create_server)
        self.links = {name: Relay(port, listen=listen) for name, port in ports.items()}

    def run(self, function, *arguments):
        return self._thread.submit(function, *arguments).result()


class Machines(Cluster):
    """With no `seaweed` they share the data folder, over the same network."""

    def __init__(self, folder, seaweed=None, **settings):
        super().__init__(folder, **settings)
        self.seaweed = seaweed
        self.machine_of = {}
        self._door = None

    def start_api(self):
        machine = self.machine_of[self.front] if self._door else self._new_machine()
        self.front = self._start_on(machine, "api", "--port", 0)
        self._door = self._door or Relay(0, new_socket=partial(machine.run, socket.socket))
        self._door.target_port = int(self.front.announced(r"listening at \S+:(\d+)\s"))
        self.url = f"http://127.0.0.1:{self._door.port}"
        self.api = Api(self.url)

    def add_worker(self, cores=1):
        """On the machine of one that has died, if any, with what that left in its cache."""
        taken = {machine for part, machine in self.machine_of.items() if part.popen.poll() is None}
        free = set(self.machine_of.values()) - taken - {self.machine_of[self.front]}
        machine = free.pop() if free else self._new_machine()
        return self._start_on(machine, "worker", "--workers", cores)

    def _new_machine(self):
        ports = {"redis": self._broker_port}
        if self.seaweed:
            ports["bucket"] = self.seaweed.port
        return Machine(self.folder / "machines" / str(len(self._started)), ports)

    def _start_on(self, machine, name, *options):
        home = machine.folder.parent
        redis_url = f"redis://:{self._password}@127.0.0.1:{machine.links['redis'].port}/0"
        settings = {"redis_url": redis_url}
        if self.seaweed:
            settings |= self.seaweed.settings(port=machine.links["bucket"].port)
            settings["data_dir"] = home / "data"
        environment = self.environment | {"TMPDIR": str(home / "tmp")}
        environment |= {f"CORRAL_{key.upper()}": str(value) for key, value in settings.items()}
        apart = ["unshare", "--mount", "sh", "-c", _HIDE_OTHERS, machine.folder, home]
        log = self.folder / f"{len(self._started)}-{name}.log"
        part = machine.run(Process, [*apart, CORRAL, name, *options], log, environment)
        self._started.append(part)
        self.machine_of[part] = machine
        return part


def _leave_network():
    os.unshare(os.CLONE_NEWNET)
    subprocess.run(_LOOPBACK_UP.split(), check=True)
