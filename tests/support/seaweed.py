"""A real S3 server, SeaweedFS, on loopback alone and with no telemetry."""

import os
import secrets
import shutil
import signal
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from obstore.exceptions import BaseError
from obstore.store import S3Store

from tests.support.stack import Process, wait_for
from worker.settings import Settings
from worker.store import open_store

_INSTALLED = Path(__file__).parents[2] / ".seaweedfs" / "bin"
WEED = shutil.which("weed", path=_INSTALLED) or shutil.which("weed")
NO_WEED = (
    "needs SeaweedFS 4.18 or later: put `weed` on PATH, or in the project's folder run "
    "`micromamba create -y -p ./.seaweedfs -c conda-forge seaweedfs=4.18`"
)
BUCKET = "corral"
PRIVATE = ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]
_PORTS = [
    f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")
]


def port_options():
    """A free port for each of its servers. The first is S3's."""
    with ExitStack() as held:
        probes = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in _PORTS]
        return [f"-{n}={probe.getsockname()[1]}" for n, probe in zip(_PORTS, probes, strict=True)]


def kill_weed(process):
    """With the unix sockets that it would leave in /tmp."""
    if process.popen.poll() is None:
        sockets = psutil.Process(process.popen.pid).net_connections("unix")
        process.stop(signal.SIGKILL)
        for path in {found.laddr for found in sockets if "seaweedfs-" in found.laddr}:
            Path(path).unlink(missing_ok=True)


class Seaweed:
    """It can be killed, and started again on its ports."""

    def __init__(self, folder):
        self._folder = folder / "seaweed"
        self._folder.mkdir()
        self._ports = port_options()
        self.port = int(self._ports[0].partition("=")[2])
        self.access_key = secrets.token_hex(8)
        self.secret_key = secrets.token_hex(16)
        self.client = S3Store(
            BUCKET,
            aws_endpoint_url_s3=f"http://127.0.0.1:{self.port}",
            access_key_id=self.access_key,
            secret_access_key=self.secret_key,
            client_options={"allow_http": True},
            retry_config={"max_retries": 3},
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def settings(self, prefix="", port=None):
        """`port` is that of a relay."""
        return {
            "store_url": f"s3://{BUCKET}/{prefix}",
            "store_endpoint": f"http://127.0.0.1:{port or self.port}",
            "store_access_key": self.access_key,
            "store_secret_key": self.secret_key,
        }

    def store(self, folder, prefix=None, port=None, **changes):
        """By default under a prefix of its own."""
        settings = self.settings(prefix or secrets.token_hex(4), port) | changes
        return open_store(Settings(data_dir=folder, **settings))

    def objects(self, store):
        """Their paths, from a client that knows nothing of keys or manifests."""
        prefix = store.bucket.url.removeprefix(f"s3://{BUCKET}/")
        return sorted(found["path"] for found in self.client.list(prefix).collect())

    def start(self):
        options = ["-s3", "-s3.port.iceberg=0", "-dir=.", "-volume.max=64"]
        command = [WEED, "server", *PRIVATE, *self._ports, *options, "-master.peers=none"]
        login = {"AWS_ACCESS_KEY_ID": self.access_key, "AWS_SECRET_ACCESS_KEY": self.secret_key}
        self._process = Process(command, self._folder / "log", os.environ | login, self._folder)
        try:
            wait_for(self._takes_writes, 120)
            sockets = psutil.Process(self._process.popen.pid).net_connections()
            assert {found.laddr.ip.removeprefix("::ffff:") for found in sockets} == {"127.0.0.1"}
        except BaseException:
            self.kill()
            raise

    def kill(self, grace_seconds=0):
        """In its grace, S3 still answers, while the parts behind it stop."""
        if grace_seconds:
            self._process.popen.terminate()
            time.sleep(grace_seconds)
        kill_weed(self._process)

    def _takes_writes(self):
        assert self._process.popen.poll() is None, self._process.log.read_text()
        # The first write makes the bucket. Later ones wait until the server is 15 s old.
        with suppress(BaseError, OSError):
            return [self.client.put("ready", b"1") for _ in range(2)]
